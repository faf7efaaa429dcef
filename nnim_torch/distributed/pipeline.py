"""A run of either method, with the users divided among ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import torch

from ..core.split import split_network
from ..dynamics.nnim import nnim
from ..graph import Network
from ..options import Options
from ..plus.scoring import nnim_plus
from ..result import Result
from ..result.assembly import result_of
from ..result.methods import method_for, rounds_mean_nnim, with_reason
from ..runtime.device import plain_arithmetic
from ..runtime.progress import stage
from .peers import joined
from .population import SpreadPopulation
from .ranks import Ranks
from .shards import deal


@rounds_mean_nnim
def run(
    graph: Any,
    labels: Any = None,
    *,
    method: str = "auto",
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
    """As :func:`nnim_torch.run`, called by every rank with the same labels, features, sample and options.

    It uses the caller's process group, or joins the one that ``torchrun`` describes.

    Args:
        graph: this rank's edges. The ranks may divide them in any way; shares may overlap or be empty.

    Returns:
        The rows of this rank's users: rank 0 has the first ⌈n / ranks⌉ nodes, and so on. ``core`` and
        ``periphery`` count within those rows; ``prevalence``, ``history``, ``validation`` and ``shares()``
        are of the whole network.
    """
    options = Options(method, k, alpha, pca, tol, max_iter, search, seed, progress, top)
    check_spread(options)
    with joined(device) as ranks:
        return run_on(ranks, deal(graph, labels, ranks), core, options)


def check_spread(options: Options) -> None:
    if options.search == "faiss":
        raise ValueError("search: 'faiss' is not spread over ranks. Use 'auto', 'exact' or 'approximate'.")


def run_on(ranks: Ranks, network: Network, core: Any, options: Options) -> Result:
    """The run on this rank's part of a ``network``, as :func:`deal` gives it."""
    with in_step(ranks, network, core, options) as options:
        with stage("core", ranks.device):
            split = split_network(network, core, ranks.device, ranks, options.top)
        method, reason = method_for(options.method, core, network, split)
        if method == "nnim+":
            prediction = nnim_plus(split, options)
        else:
            prediction = nnim(split, options, partial(SpreadPopulation, ranks))
    return with_reason(result_of(prediction, network, split, method), reason)


@contextmanager
def in_step(ranks: Ranks, network: Network, core: Any, options: Options) -> Iterator[Options]:
    """A block for work that all ranks do alike. It gives the options, with progress on the first alone."""
    settings = replace(options, progress=False), core.tolist() if hasattr(core, "tolist") else core
    if len(set(ranks.objects(repr(settings)))) > 1:
        raise ValueError("core: it, or another option, differs between the ranks. Give all ranks the same.")
    with plain_arithmetic(ranks.device, ranks.count(network.edge_count)):
        yield replace(options, progress=options.progress if ranks.rank == 0 else False)
