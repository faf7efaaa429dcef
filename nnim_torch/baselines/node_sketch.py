"""NodeSketch, from its definition."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from torch import Tensor

from ..core.split import Split
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from .regression import regress_on
from .shape import baseline


@baseline
def nodesketch(
    split: Split, seed: int, *, dimensions: int = 32, order: int = 2, decay: float = 0.01
) -> Tensor:
    """Yang et al. (2019). ``order`` counts the sketches made, the first of the adjacency rows alone."""
    n, m = split.follows.height, len(split.follows.columns)
    require(48 * dimensions * (m + n), CPU, f"graph: nodesketch on {m:,} edges", "Choose another method.")

    def embed(adjacency: Any) -> Any:
        hashes = 1 - np.random.default_rng(seed).random((dimensions, adjacency.shape[0]))
        entries = sketch(adjacency, hashes, order, decay)
        # Entries are categories. One-hot, their inner product is the Hamming similarity.
        codes, columns = np.unique(entries * dimensions + np.arange(dimensions), return_inverse=True)
        return _counts(columns.reshape(entries.shape), len(codes))

    return regress_on(embed, split)


def sketch(adjacency: Any, hashes: Array, order: int, decay: float) -> Array:
    """(n, dimensions): entry j of a row is argmin_i -log(h_j(i)) / V_i. ``hashes`` is (dimensions, n)."""
    dimensions, n = hashes.shape
    with_loops = (adjacency + sp.eye_array(n)).tocsr()
    entries = _sample(with_loops, hashes)
    for _ in range(order - 1):
        entries = _sample(
            (with_loops + decay / dimensions * (adjacency @ _counts(entries, n))).tocsr(), hashes
        )
    return entries


def _sample(weights: Any, hashes: Array) -> Array:
    starts, lengths = weights.indptr[:-1], np.diff(weights.indptr)
    entries = []
    for clock in -np.log(hashes):
        arrivals = clock[weights.indices] / weights.data
        earliest = np.flatnonzero(arrivals == np.minimum.reduceat(arrivals, starts).repeat(lengths))
        entries.append(weights.indices[earliest[earliest.searchsorted(starts)]])
    return np.column_stack(entries).astype(np.int64)


def _counts(entries: Array, width: int) -> Any:
    """How often each number below ``width`` stands in each row of ``entries``, as a sparse matrix."""
    rows = np.arange(len(entries), dtype=np.int32).repeat(entries.shape[1])
    return sp.csr_array((np.ones(len(rows)), (rows, entries.ravel().astype(np.int32))), (len(entries), width))
