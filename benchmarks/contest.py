"""One contender on one generated network: its times, memory, AUC and neighbour recall."""

from typing import Any
from unittest import mock

import numpy as np
import torch
from harness import logged, peak_gb, pokec_like, timed
from torch import Tensor

import nnim_torch
from nnim_torch.dynamics.meanfield import Population
from nnim_torch.graph import network_of
from nnim_torch.metrics import auc, macro_auc
from nnim_torch.neighbors import Neighbors

_RECALL_SAMPLE = 1_000
_FLAT_SAMPLE = 10_000


def ours(users: int, device: str, repeats: int = 3, quality: bool = False, **options: Any) -> dict[str, Any]:
    """The median of some runs from a graph in memory to the scores."""
    graph, runs = pokec_like(users), []
    for _ in range(repeats):
        result = None  # so that two results are never held at once
        with logged("nnim_torch.runtime.progress") as stages:
            seconds, result = timed(nnim_torch.run, graph, device=device, progress=False, **options)
        runs.append({"seconds": seconds, **dict(stages), "n rounds": result.n_iter})
    row = {**sorted(runs, key=lambda run: run["seconds"])[repeats // 2], "peak GB": peak_gb()}
    if device != "cpu":
        row["torch GPU GB"] = torch.cuda.max_memory_allocated(device) / 1e9
    if quality:
        row |= _accuracy(
            graph, result.periphery.numpy(force=True), result.scores[result.periphery].numpy(force=True)
        )
    if quality and not options:
        row["recall"] = _described(_our_recalls(graph, device))
    return row


def rival(users: int, device: str, kind: str, rounds: int | None = None) -> dict[str, Any]:
    """With ``rounds``, only a sample of one round's queries is timed, and scaled up to so many rounds."""
    from rivals import annoy_finder, faiss_finder, recipe

    graph, recalls = pokec_like(users), []
    find = annoy_finder(device) if kind == "annoy" else faiss_finder(kind, device, rounds and _FLAT_SAMPLE)

    def watch(state: np.ndarray, found: np.ndarray) -> None:
        asked = torch.linspace(0, len(found) - 1, _RECALL_SAMPLE).long()
        hits = torch.from_numpy(found)[asked]
        sizes = torch.ones(len(state), dtype=torch.int64)
        recalls.append(_recall(torch.from_numpy(state), sizes, asked, hits, hits >= 0, hits.shape[1]))

    periphery, scores, stages = recipe(graph, find, watch=watch)
    if rounds:
        stages["rounds"] *= rounds * max(len(periphery) / _FLAT_SAMPLE, 1)
        return {"seconds": sum(stages.values()), **stages, "n rounds": rounds}
    row = {"seconds": sum(stages.values()), **stages, "n rounds": len(recalls), "peak GB": peak_gb()}
    return row | _accuracy(graph, periphery, scores) | {"recall": _described(recalls)}


def _accuracy(graph: nnim_torch.Graph, periphery: np.ndarray, scores: np.ndarray) -> dict[str, str]:
    has = network_of(graph).labels.values[periphery].astype(bool).toarray()
    # Rounded, so that neither our order of ties nor a rival's rounding noise counts.
    scores = scores.round(4)
    return {"AUC": f"{auc(has, scores):.2f} / {macro_auc(has, scores):.2f}"}


def _described(recalls: list[float]) -> str:
    return f"{np.mean(recalls):.3f} ({', '.join(f'{recall:.2f}' for recall in recalls)})"


def _our_recalls(graph: nnim_torch.Graph, device: str) -> list[float]:
    recalls, neighbors = [], Population.neighbors

    def watched(self: Population) -> list[Neighbors]:
        state, k, answers = self.state, self.k, list(neighbors(self))
        # A group that is not searched is at rest: all its neighbours are its own.
        hits = torch.arange(len(state), device=state.device)[:, None].repeat(1, k + 1)
        weights = torch.zeros_like(hits, dtype=torch.float32).index_fill_(1, hits.new_zeros(1), k)
        for found in answers:
            hits[found.queries, : found.points.shape[1]] = found.points
            weights[found.queries, : found.points.shape[1]] = found.weights
        asked = self.group_of[torch.linspace(0, len(self.group_of) - 1, _RECALL_SAMPLE).long()]
        recalls.append(_recall(state, self.sizes, asked, hits[asked], weights[asked], k))
        return answers

    with mock.patch.object(Population, "neighbors", watched):
        nnim_torch.run(graph, device=device, progress=False)
    return recalls


def _recall(state: Tensor, sizes: Tensor, asked: Tensor, hits: Tensor, weights: Tensor, k: int) -> float:
    """The share of the users found who are no further than the true k-th nearest."""
    good, lengths = 0.0, torch.linalg.vector_norm(state, dim=1).square()
    for some in torch.arange(len(asked)).split(50):
        distances = torch.addmm(lengths, state[asked[some]], state.T, alpha=-2)
        nearest, points = distances.topk(k, largest=False)
        needed = (sizes[points].cumsum(1) < k).sum(1, keepdim=True)
        close = distances.gather(1, hits[some].clamp(min=0)) <= nearest.gather(1, needed) + 1e-5
        good += float((close * weights[some]).sum())
    return good / (k * len(asked))
