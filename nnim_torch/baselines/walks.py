"""node2vec, by the library ``fastnode2vec``."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from .regression import regress_on
from .shape import baseline


@baseline
def node2vec(
    split: Split, seed: int, *, dimensions: int = 128, walks: int = 10, length: int = 80, window: int = 10
) -> Tensor:
    """Grover and Leskovec (2016), with p = q = 1. It ignores the seed, so runs differ a little."""
    try:
        import fastnode2vec
    except ImportError:
        raise ImportError("node2vec needs the extra [baselines]: pip install fastnode2vec") from None
    n, m = split.follows.height, len(split.follows.columns)
    require(12 * n * dimensions + 300 * m, CPU, f"graph: node2vec on {m:,} edges", "Choose another method.")

    def embed(adjacency: Any) -> Array:
        pairs = np.column_stack(adjacency.nonzero()).tolist()
        # Both directions are listed already.
        graph = fastnode2vec.Graph(pairs, directed=True, weighted=False, verbose=False)
        # No seed: given one, the library restarts its random stream for every batch of walks,
        # which costs several points of AUC.
        model = fastnode2vec.Node2Vec(graph, dimensions, length, window, workers=torch.get_num_threads())
        callers_state = np.random.get_state()  # the library shuffles with NumPy's global generator
        try:
            model.train(epochs=walks, verbose=False)
        finally:
            np.random.set_state(callers_state)
        vectors = np.zeros((adjacency.shape[0], dimensions), dtype=np.float32)
        vectors[graph.node_names] = model.wv[list(graph.node_names)]
        return vectors

    return regress_on(embed, split)
