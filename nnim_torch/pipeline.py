"""``run``: the paper's five steps."""

from typing import Any

import torch

from .core.split import Split, split_network
from .dynamics.groups import group_equal, start_fingerprints
from .dynamics.meanfield import Population, has_converged, iterate
from .dynamics.projection import fit_projection
from .dynamics.scores import lay_out
from .graph import network_of
from .neighbors import choose_search
from .options import Options, neighbor_count
from .plus import nnim_plus
from .result import Prediction, Result
from .runtime.device import plain_arithmetic, resolve_device
from .runtime.memory import Workspace
from .runtime.progress import stage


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
    """Predict every user's interests from the labels of the core.

    Args:
        graph, labels: a :class:`Graph`, or what it takes. An edge (u, v) means that u follows v.
        method: ``"nnim"``, the paper's, or ``"nnim+"``, which learns a better start from the core.
        core: node ids; a budget for :func:`select_core`; or ``"auto"``: the labelled users, or,
            where everyone has labels, those whom :func:`select_core` chooses.
        k: the number of neighbours: an int, ``"log"`` (⌈ln |U|⌉) or ``"sqrt"`` (⌈√|U|⌉).
        alpha: stubbornness, the weight of a user's start beside her k neighbours.
        pca: the share of variance to keep (a float), a number of components (an int), or ``None``.
        tol: stop when the mean absolute change of a score is at most this.
        max_iter: stop after so many rounds at the latest.
        search: ``"auto"``, ``"exact"``, ``"approximate"`` or ``"faiss"``.
        device: ``"auto"`` (CUDA where there is one), ``"cpu"``, ``"cuda"`` or ``"cuda:N"``.
        seed: one seed gives one result on the CPU.
        progress: ``True``, ``False``, or ``"auto"``: a bar for long runs in a terminal or a notebook.

    Example:
        >>> result = run([(2, 0), (3, 0), (3, 1)], {0: "jazz", 1: "chess"}, k=1, device="cpu")
        >>> result.label_names, result.scores[3].tolist()
        (['chess', 'jazz'], [0.5, 0.5])
    """
    options = Options(method, k, alpha, pca, tol, max_iter, search, seed, progress)
    device = resolve_device(device)
    network = network_of(graph, labels)
    with plain_arithmetic(device):
        with stage("core", device):
            split = split_network(network, core, device)
        return Result._of(predict(split, options), network, split.core, split.periphery, method)


def predict(split: Split, options: Options) -> Prediction:
    return nnim_plus(split, options) if options.method == "nnim+" else nnim(split, options)


def nnim(split: Split, options: Options) -> Prediction:
    """Steps two to five, once the core is known."""
    device = split.core.device
    workspace = Workspace(device)
    with stage("pca", device):
        projection = fit_projection(split.labels, options.pca)

    with stage("start", device):
        prints = start_fingerprints(split.follows_core, split.labels, workspace)
        group_of, firsts = group_equal(prints[split.periphery])
        start = split.follows_core.take_rows(split.periphery[firsts]).mean_of(projection.reduce(split.labels))

    with stage("rounds", device):
        k = neighbor_count(options.k, len(split.periphery))
        search = choose_search(options.search, len(start), start.shape[1], k, device, workspace, options.seed)
        population = Population(group_of, start, k, options.alpha, search, workspace)
        del start  # the population frees it after the first round
        history = iterate(population, projection, options)

    with stage("scores", device):
        by_group = projection.restore(population.state)
        prevalence = population.mean_of(by_group)
        scores = lay_out(split, by_group, population.group_of, split.labels.mean(0), projection)
    return Prediction(scores, prevalence, history, has_converged(history, options.tol), search.name, k)
