"""The paper's five steps, with the users divided among ranks."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ..core.split import Split, core_rows, periphery_rows, require_room_for_scores
from ..dynamics.groups import group_equal, start_fingerprints
from ..dynamics.meanfield import has_converged, iterate
from ..dynamics.projection import Projection, fit_projection
from ..dynamics.scores import lay_out
from ..neighbors import torch_search
from ..options import Options, neighbor_count
from ..result import Prediction, Result
from ..runtime.device import plain_arithmetic
from ..runtime.memory import Workspace
from .population import SpreadPopulation
from .ranks import Ranks, joined
from .shards import Shard, deal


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
) -> Result:
    """As :func:`nnim_torch.run`, called by every rank with the same labels and options.

    It uses the caller's process group, or joins the one that ``torchrun`` describes.

    Args:
        graph: this rank's edges. The ranks may divide them in any way; shares may overlap or be empty.

    Returns:
        The rows of this rank's users: rank 0 has the first ⌈n / ranks⌉ nodes, and so on. ``core`` and
        ``periphery`` count within those rows; ``prevalence`` and ``history`` are of the whole network.
    """
    options = Options(method, k, alpha, pca, tol, max_iter, search, seed, progress)
    check_spread(options)
    with joined(device) as ranks:
        return run_on(ranks, deal(graph, labels, ranks), core, options)


def check_spread(options: Options) -> None:
    if options.method != "nnim":
        raise ValueError(f"method: {options.method!r} is not spread over ranks. Use 'nnim', or one process.")
    if options.search == "faiss":
        raise ValueError("search: 'faiss' is not spread over ranks. Use 'auto', 'exact' or 'approximate'.")


def run_on(ranks: Ranks, shard: Shard, core: Any, options: Options) -> Result:
    network, rows, device = shard.nodes, shard.rows, ranks.device
    progress = options.progress if ranks.rank == 0 else False
    options = replace(options, progress=False)
    with ranks.together():
        network.require_labels()
        require_room_for_scores(len(rows), len(network.labels.names), device)
    if len(set(ranks.objects(repr((options, core.tolist() if hasattr(core, "tolist") else core))))) > 1:
        raise ValueError("core: it, or another option, differs between the ranks. Give all ranks the same.")

    def own(numbers: Tensor) -> Tensor:
        return (numbers >= rows.start) & (numbers < rows.stop)

    with plain_arithmetic(device):
        workspace = Workspace(device)
        core = core_rows(core, shard.follows, network.known.to(device), network.node_ids, ranks.total)
        labels, follows_core = network.labels_of(core), shard.follows.take_columns(core)
        periphery = periphery_rows(ranks.gather(follows_core.row_sums()) > 0, core)
        here = Split(
            shard.follows,
            follows_core,
            core[own(core)] - rows.start,
            periphery[own(periphery)] - rows.start,
            labels[own(core)],
        )
        projection = _first_ranks(fit_projection(labels, options.pca), ranks)

        prints = start_fingerprints(follows_core, labels, workspace)
        group_of, firsts = group_equal(ranks.gather(prints[here.periphery]))
        held = own(periphery[firsts]).nonzero().squeeze(1)
        start = follows_core.take_rows(periphery[firsts[held]] - rows.start).mean_of(
            projection.reduce(labels)
        )

        k = neighbor_count(options.k, len(periphery))
        search = torch_search(options.search, len(firsts), start.shape[1], k, workspace, options.seed)
        population = SpreadPopulation(group_of, start, k, options.alpha, search, workspace, held, ranks)
        del start
        history = iterate(population, projection, replace(options, progress=progress))

        needed, among_them = population.group_of[own(periphery)].unique(return_inverse=True)
        by_group = projection.restore(population.fetch(population.state, needed))
        del population
        prevalence = ranks.total(torch.bincount(among_them).float() @ by_group) / len(periphery)
        scores = lay_out(here, by_group, among_them, labels.mean(0), projection)
    prediction = Prediction(scores, prevalence, history, has_converged(history, options.tol), search.name, k)
    result = Result._of(prediction, network, here.core, here.periphery, options.method)
    return replace(result, node_ids=result.node_ids[rows.start : rows.stop])


def _first_ranks(projection: Projection, ranks: Ranks) -> Projection:
    """Rank 0's projection: on unlike machines, eigenvectors may come out with other signs."""
    if projection.components is None:
        return projection
    return replace(
        projection, components=ranks.gather(projection.components[: None if ranks.rank == 0 else 0])
    )
