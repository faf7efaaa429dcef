"""The checks of ``nnim doctor``: each path of a large run on one device, against the CPU."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import psutil
import torch
from torch import Tensor

from ..core.split import split_network
from ..datasets import synthetic
from ..graph import Graph, network_of
from ..graph.adjacency import WORTH_SENDING, to_adjacency
from ..graph.edges import EdgeList
from ..metrics import macro_auc
from ..model import fit
from ..neighbors import choose_search
from ..neighbors.faiss_install import card_problem, faiss_problem
from ..neighbors.faiss_search import MOST_FLAT
from ..options import Options
from ..pipeline import run
from ..plus.scoring import nnim_plus
from ..runtime.device import CPU, RandomState, plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from ..suggestion import suggest

_MOST_AUC_GAP = 1.5
_LEAST_SAME_USERS = 14  # of 20 suggested: one tie broken the other way changes the later choices
_MOST_SCORE_GAP = 0.005  # on average: a tie broken the other way moves single scores further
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
        "large k": partial(_against_the_cpu, search="approximate", k=80, alpha=1),
        "faiss": partial(_against_the_cpu, search="faiss"),
        "faiss IVF": _ivf,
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


def _against_the_cpu(device: torch.device, users: int = 4_000, labels: int = 32, **options: Any) -> Finding:
    graph = _network(users, labels)
    scores, auc = _scores(graph, device, **options)
    right_scores, right_auc = _scores(graph, CPU, **options | {"search": "exact"})
    gap = float((scores - right_scores).abs().mean())
    most = _MOST_SCORE_GAP * (5 if options.get("search") == "approximate" else 1)
    finding = f"scores differ by {gap:.4f} on average; macro AUC {auc:.1f} against {right_auc:.1f}"
    return abs(auc - right_auc) <= _MOST_AUC_GAP and gap <= most, finding


def _ivf(device: torch.device) -> Finding:
    """Two rounds on more points than a flat index gets, so that the index is trained, and then refilled."""
    count, k, draws = MOST_FLAT + 1000, 10, RandomState(0, device)
    points = draws.uniform(500, 24)[draws.integers(500, count)] + 0.1 * draws.uniform(count, 24)
    sizes, queries = torch.ones_like(points[:, 0], dtype=torch.int64), draws.choose(200, count)
    ivf, exact = (
        choose_search(name, count, 24, k, device, Workspace(device), 0) for name in ("faiss", "exact")
    )
    recalls = []
    for moved in (points, points.flip(0)):
        found, right = (torch.zeros(count, k + 1, dtype=torch.int64, device=device) for _ in range(2))
        for search, hits in ((ivf, found), (exact, right)):
            for neighbors in search(moved, sizes, queries, k):
                hits[neighbors.queries] = neighbors.points
        recalls.append(float((found[queries, :, None] == right[queries, None]).any(1).float().mean()))
    return min(recalls) >= _LEAST_RECALL, f"recall {min(recalls):.2f} among {count:,} points"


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
    chosen, right = (set(suggest(edges, 20, device=each, progress=False).id) for each in (device, CPU))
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
