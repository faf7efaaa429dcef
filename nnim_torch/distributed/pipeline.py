"""The paper's five steps, with the users divided among ranks."""

from dataclasses import replace
from functools import partial
from typing import Any

import torch

from ..core.split import split_network
from ..dynamics.nnim import nnim
from ..graph import Network
from ..options import Options
from ..result import Result, result_of
from ..runtime.device import plain_arithmetic
from .population import SpreadPopulation
from .ranks import Ranks, joined
from .shards import deal


def run(
    graph: Any,
    labels: Any = None,
    *,
    method: str = "nnim",
    core: Any = "auto",
    k: int | str = "log",
    alpha: float = 0.0,
    pca: float | None = 0.95,
    tol: float = 1e-3,
    max_iter: int = 100,
    search: str = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
    top: int | None = None,
) -> Result:
    """As :func:`nnim_torch.run`, called by every rank with the same labels and options.

    It uses the caller's process group, or joins the one that ``torchrun`` describes.

    Args:
        graph: this rank's edges. The ranks may divide them in any way; shares may overlap or be empty.

    Returns:
        The rows of this rank's users: rank 0 has the first ⌈n / ranks⌉ nodes, and so on. ``core`` and
        ``periphery`` count within those rows; ``prevalence`` and ``history`` are of the whole network.
    """
    options = Options(method, k, alpha, pca, tol, max_iter, search, seed, progress, top)
    check_spread(options)
    with joined(device) as ranks:
        return run_on(ranks, deal(graph, labels, ranks), core, options)


def check_spread(options: Options) -> None:
    if options.method != "nnim":
        raise ValueError(
            f"method: {options.method!r} is not spread over ranks. Use 'nnim'; or fit a model in one "
            "process, and spread `nnim predict --model`."
        )
    if options.search == "faiss":
        raise ValueError("search: 'faiss' is not spread over ranks. Use 'auto', 'exact' or 'approximate'.")


def run_on(ranks: Ranks, network: Network, core: Any, options: Options) -> Result:
    """The run on this rank's part of a ``network``, as :func:`deal` gives it."""
    settings = replace(options, progress=False), core.tolist() if hasattr(core, "tolist") else core
    if len(set(ranks.objects(repr(settings)))) > 1:
        raise ValueError("core: it, or another option, differs between the ranks. Give all ranks the same.")
    options = replace(options, progress=options.progress if ranks.rank == 0 else False)
    edges = sum(ranks.objects(network.edge_count))
    with plain_arithmetic(ranks.device, edges):
        split = split_network(network, core, ranks.device, ranks, options.top)
        prediction = nnim(split, options, partial(SpreadPopulation, ranks))
    return result_of(prediction, network, split, options.method)
