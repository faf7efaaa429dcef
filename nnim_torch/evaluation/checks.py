"""The checks of ``nnim doctor``: each path of a large run on one device, against the CPU."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import psutil
import torch
from torch import Tensor

from ..arrays.edges import EdgeList
from ..core.split import split_network
from ..datasets import synthetic
from ..dynamics.meanfield import Population, iterate
from ..dynamics.mixtures import MixedPopulation, Mixtures
from ..dynamics.projection import Projection, fit_projection
from ..graph import Graph, network_of
from ..graph.adjacency import WORTH_SENDING, to_adjacency
from ..metrics import macro_auc
from ..model import fit
from ..neighbors import choose_search
from ..neighbors.faiss_install import card_problem, faiss_problem
from ..neighbors.faiss_search import MOST_FLAT
from ..neighbors.interface import MANY_DIMENSIONS
from ..options import Options, neighbor_count
from ..pipeline import run
from ..plus.scoring import nnim_plus
from ..runtime.device import CPU, RandomState, plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from ..suggestion import suggest

_MOST_AUC_GAP = 1.5
_LEAST_SAME_USERS = 14  # of 20 suggested: one tie broken the other way changes the later choices
_MOST_SCORE_GAP = 0.005  # on average: a tie broken the other way moves single scores further
_MOST_RELATIVE_GAP = 0.05  # the same, where scores are small since the labels are many
_LEAST_RECALL = 0.9

Finding = tuple[bool, str]


class Check(NamedTuple):
    name: str
    verdict: str  # ok, FAILED or skipped
    finding: str
    seconds: float = 0
    peak_bytes: int = 0


def run_checks(device: torch.device) -> Iterator[Check]:
    checks: dict[str, Callable[[torch.device], Finding]] = {
        "exact": partial(_against_the_cpu, search="exact"),
        "approximate": partial(_against_the_cpu, search="approximate"),
        "large k": _large_k,
        "many labels": _many_labels,
        "mixtures": _mixtures,
        "faiss": partial(_against_the_cpu, search="faiss"),
        "faiss blocks": _faiss_on_a_line,
        "long rows": _long_rows,
        "nnim+": partial(_against_the_cpu, method="nnim+", labels=340, users=2_000),
        "bfloat16": _large_settings,
        "features": _features_and_sample,
        "suggest": _suggest,
        "edge sort": _edge_sort,
        "top": _top,
        "model": _model,
    }
    for name, check in checks.items():
        if name.startswith("faiss") and (problem := _why_no_faiss(device)):
            yield Check(name, "skipped", problem)
            continue
        if device.type == "cuda":
            torch.cuda.reset_peak_memory_stats(device)
        began = time.perf_counter()
        try:
            with plain_arithmetic(device):
                passed, finding = check(device)
            peak = torch.cuda.max_memory_allocated(device) if device.type == "cuda" else _peak_of_process()
        except Exception as error:  # whatever a broken driver raises is the finding
            passed, finding, peak = False, f"{type(error).__name__}: {error}", 0
        yield Check(name, "ok" if passed else "FAILED", finding, time.perf_counter() - began, peak)


def _why_no_faiss(device: torch.device) -> str | None:
    if sys.platform == "darwin":  # loading it can crash the process
        return "faiss and torch clash on macOS."
    return faiss_problem(device) or card_problem(device)


def _peak_of_process() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@cache
def _network(users: int = 4_000, labels: int = 32) -> Graph:
    return synthetic(users, labels=labels, communities=8, homophily=0.8)


@cache
def _scores(graph: Graph, device: torch.device, **options: Any) -> tuple[Tensor, float]:
    result = run(graph, device=device, tol=0, max_iter=3, progress=False, **options)
    scores = result.scores[result.periphery].cpu()
    return scores, macro_auc(graph.labels[result.periphery.cpu()].numpy() >= 0.5, scores.numpy())


def _against_the_cpu(
    device: torch.device, users: int = 4_000, labels: int = 32, beside: str = "exact", **options: Any
) -> Finding:
    """A run ``beside`` the CPU's with that search."""
    graph = _network(users, labels)
    scores, auc = _scores(graph, device, **options)
    right_scores, right_auc = _scores(graph, CPU, **options | {"search": beside})
    gap = float((scores - right_scores).abs().mean())
    most = _MOST_SCORE_GAP * (5 if options.get("search") == "approximate" else 1)
    finding = f"scores differ by {gap:.4f} on average; macro AUC {auc:.1f} against {right_auc:.1f}"
    return abs(auc - right_auc) <= _MOST_AUC_GAP and gap <= most, finding


def _large_k(device: torch.device) -> Finding:
    """The search by a radius must match the exact one where its window holds everyone.

    On a longer line it loses up to three points of AUC on any device, so there it must match the CPU's.
    """
    check = partial(_against_the_cpu, device, search="approximate", k=80, alpha=1)
    is_exact, finding = check(users=400)
    return check(beside="approximate") if is_exact else (False, finding)


def _wide_start(device: torch.device) -> tuple[Tensor, Mixtures, Projection]:
    """With so many labels that the PCA is a reflection, and equal neighbours are joined before the mean."""
    split = split_network(network_of(_network(3_000, 200)), 1_000, device)
    projection = fit_projection(split.sparse_labels, 180)
    assert projection.factors, "the PCA is no reflection"
    start = Mixtures(split.follows_core.take_rows(split.periphery), projection.reduce(split.sparse_labels))
    return torch.arange(len(start), device=device), start, projection


def _after_two_rounds(population: Population, projection: Projection) -> Tensor:
    """(users, labels) on the CPU."""
    iterate(population, projection, Options(tol=0, max_iter=2, progress=False))
    return projection.invert(population.state[population.group_of]).cpu()


def _many_labels(device: torch.device) -> Finding:
    """Against the round as the paper writes it, without the reflection's shortcut."""
    users, start, projection = _wide_start(device)
    scores = _after_two_rounds(
        Population(users, start[users], Options(search="exact"), Workspace(device)), projection
    )
    users, start, projection = _wide_start(CPU)
    states = replace(projection, factors=()).invert(start[users]).double()
    for _ in range(2):
        nearest = torch.cdist(states, states).topk(neighbor_count("log", len(users)), largest=False).indices
        states = states[nearest].mean(1)
    gap = float((scores - states).abs().mean() / states.abs().mean())
    return gap <= _MOST_RELATIVE_GAP, f"scores differ by {gap:.1%} of their size on average"


def _mixtures(device: torch.device) -> Finding:
    """The rounds that ``top`` takes for very many labels, against those on whole states."""
    (users, start, projection), options = _wide_start(device), Options(search="approximate")
    mixed, right = (
        _after_two_rounds(population, projection)
        for population in (
            MixedPopulation(users, start, projection, options, Workspace(device)),
            Population(users, start[users], options, Workspace(device)),
        )
    )
    gap = float((mixed - right).abs().mean() / right.abs().mean())
    return gap <= _MOST_RELATIVE_GAP, f"scores differ by {gap:.1%} of their size on average"


def _faiss_on_a_line(device: torch.device) -> Finding:
    """With more points than are compared pair by pair."""
    count, p, k, draws = MOST_FLAT + 1000, MANY_DIMENSIONS, 10, RandomState(0, device)
    points = draws.uniform(500, p)[draws.integers(500, count)] + 0.1 * draws.uniform(count, p)
    sizes, queries = torch.ones_like(points[:, 0], dtype=torch.int64), draws.choose(200, count)
    found, right = (torch.zeros(count, k + 1, dtype=torch.int64, device=device) for _ in range(2))
    for name, hits in (("faiss", found), ("exact", right)):
        search = choose_search(name, count, p, k, device, Workspace(device), 0)
        for neighbors in search(points, sizes, queries, k):
            hits[neighbors.queries] = neighbors.points
    recall = float((found[queries, :, None] == right[queries, None]).any(1).float().mean())
    return recall >= _LEAST_RECALL, f"recall {recall:.2f} among {count:,} points"


def _long_rows(device: torch.device) -> Finding:
    """The product for an account with a million followers."""
    followers = torch.arange(1_000_000, device=device)
    matrix = CSR.from_sorted(followers // 999_000, followers, 2, len(followers))
    sums = matrix.times((followers % 3).float()[:, None])[:, 0].tolist()
    return sums == [999_000, 999], f"sums of {sums[0]:,.0f} and {sums[1]:,.0f}"


def _large_settings(device: torch.device) -> Finding:
    """Those of the largest graphs, whose tables have half precision."""
    network, options = network_of(_network(2_000)), Options("nnim+", progress=False, budget=0)
    scores, right = (
        nnim_plus(split_network(network, "auto", each), options).scores.cpu() for each in (device, CPU)
    )
    gap = float((scores - right).abs().mean())
    return gap <= _MOST_SCORE_GAP, f"scores differ by {gap:.4f} on average"


def _features_and_sample(device: torch.device) -> Finding:
    import pandas as pd

    graph, draws = _network(1_000, 8), RandomState(0, CPU)
    known, labels = draws.choose(200, graph.num_nodes), graph.labels
    table = pd.DataFrame((labels + 2 * draws.uniform(*labels.shape)).numpy())
    table["bio"] = [f"likes topic{best} and word{row % 40}" for row, best in enumerate(table.idxmax(axis=1))]
    graph = Graph(
        graph, pd.DataFrame(labels[known].numpy(), known.numpy()), features=table, random_sample=known[:80]
    )
    shares, right = (
        run(graph, method="nnim+", device=each, progress=False).shares() for each in (device, CPU)
    )
    gap = float((shares - right).abs().max(axis=None, skipna=False))
    return (
        gap <= 2 * _MOST_SCORE_GAP,
        f"with a random sample, shares and intervals differ by {gap:.4f} at most",
    )


def _suggest(device: torch.device) -> Finding:
    edges = _network(1_000, 8).edge_index
    chosen, right = (
        set(suggest(edges, 20, random=0, device=each, progress=False).id) for each in (device, CPU)
    )
    return len(chosen & right) >= _LEAST_SAME_USERS, f"{len(chosen & right)} of its 20 users are the CPU's"


def _edge_sort(device: torch.device) -> Finding:
    """Of enough edges for a GPU to get them, with weights."""
    ends, weights = RandomState(0, CPU).integers(5_000, 2, WORTH_SENDING).numpy(), np.ones(WORTH_SENDING)
    edges = EdgeList(ends[0], ends[1], range(5_000), weights=weights)
    found, right = (to_adjacency(edges, 5_000, each)[0].to(CPU) for each in (device, CPU))
    is_same = found.columns.equal(right.columns) and found.values_or_ones().allclose(right.values_or_ones())
    return is_same, f"{len(found.columns):,} distinct edges, against {len(right.columns):,}"


def _top(device: torch.device) -> Finding:
    graph = _network(2_000, 3_000)
    dense, best = (run(graph, device=device, max_iter=2, progress=False, top=top).top(1) for top in (None, 3))
    same = float((dense.label_1 == best.label_1).mean())
    return same > 0.95, f"the best of 3,000 labels is the same for {same:.1%} of the users"


def _model(device: torch.device) -> Finding:
    graph = Graph(_network(2_000), directed=False, weights=True)
    right = run(graph, method="nnim+", device=CPU, progress=False)
    scores = (
        fit(graph, device=device, progress=False).predict(graph).to_pandas().loc[right.periphery.tolist()]
    )
    gap = float(abs(scores.to_numpy() - right.scores[right.periphery].numpy()).mean())
    return gap <= _MOST_SCORE_GAP, f"its scores differ from a run's by {gap:.4f} on average"
