"""Scoring everyone, a batch at a time."""

from typing import Protocol

import torch
from torch import Tensor

from ..core.split import Split
from ..neighbors import torch_search
from ..options import Options, neighbor_count
from ..result import Prediction
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar, stage
from ..runtime.threads import each, for_each
from . import Fitted, fit_plus
from .users import Users

_LEAST_BATCH = 32


class Scorer(Protocol):
    """A predictor of any format version."""

    def __call__(self, users: Users) -> Tensor: ...
    @property
    def fallback(self) -> Tensor: ...
    @property
    def is_core(self) -> Tensor: ...
    @property
    def meaning(self) -> str: ...
    @property
    def bytes_per_user(self) -> int: ...


def nnim_plus(split: Split, options: Options) -> Prediction:
    workspace = Workspace(split.core.device)
    return predict_everyone(fit_plus(split, options, workspace), split, options, workspace)


def predict_everyone(
    fitted: Fitted, split: Split, options: Options, workspace: Workspace, into: ScoreMatrix | None = None
) -> Prediction:
    predictor, users, device, d = fitted.predictor, fitted.data.users, split.core.device, len(split.mean)
    is_other = fitted.data.is_scored & ~predictor.is_core
    if not is_other.any():
        split.require_periphery()
    is_indirect, is_unreached = is_other.index_fill(0, split.periphery, False), ~fitted.data.is_scored

    def fill(rows: Tensor) -> Tensor:
        return fill_scores(scores, predictor, users, rows, workspace, options.progress)

    def write_core(batch: slice) -> None:
        scores.put(split.core[batch], split.sparse_labels.take_rows(batch).to_dense())

    with stage("scores", device):
        scores = into or ScoreMatrix(len(users), d, options.top, device)
        scores.put(_rows(is_unreached), predictor.fallback[None])
        workspace.retrying(lambda: for_each(write_core, workspace.batches(len(split.core), 24 * d)))
        # Shares concern the side of a bipartite graph that the labels are on, so its sum is kept apart.
        on_side = split.is_on_side
        of_periphery, of_side, of_other_side = map(
            fill, (split.periphery, _rows(is_indirect & on_side), _rows(is_indirect & ~on_side))
        )
    of_all = of_periphery if len(split.periphery) else of_side + of_other_side
    totals = of_side + of_periphery * on_side[split.periphery].any() + len(split.core) * split.mean
    totals += (is_unreached & on_side).sum() * predictor.fallback

    # No rounds follow, but a result still names the search and the k that rounds would take.
    count = max(len(split.periphery), 1)
    k = neighbor_count(options.k, count)
    search = (
        "faiss"
        if options.search == "faiss"
        else torch_search(options.search, count, d, k, workspace, options.seed).name
    )
    return Prediction(
        scores.finished(),
        (of_all / (len(split.periphery) or is_indirect.sum())).float(),
        search=search,
        k=k,
        validation=fitted.validation,
        indirect=_rows(is_indirect),
        totals=totals,
        sample=fitted.sample,
        meaning=predictor.meaning,
    )


def fill_scores(
    scores: ScoreMatrix,
    scorer: Scorer,
    users: Users,
    rows: Tensor,
    workspace: Workspace,
    progress: bool | str = False,
) -> Tensor:
    """Write the scores of those ``rows`` of ``users``, and return their sum, (d,) float64."""

    def write(batch: slice) -> tuple[int, Tensor]:
        predicted = scorer(users.take(rows[batch]))
        scores.put(rows[batch], predicted)
        return len(predicted), predicted.sum(0)

    def attempt() -> Tensor:
        total = torch.zeros_like(scorer.fallback, dtype=torch.float64)
        bar.reset()
        # A batch is some hundred operations, so on a CPU it pays to let it outgrow the cache.
        bytes_each = scorer.bytes_per_user // (2 if workspace.is_cache_sized else 1)
        for count, sums in each(write, workspace.batches(len(rows), bytes_each, at_least=_LEAST_BATCH)):
            total += sums
            bar.update(count)
        return total

    with progress_bar(len(rows) > 0 and progress, "Scoring", total=len(rows), unit=" users") as bar:
        return workspace.retrying(attempt)


def _rows(mask: Tensor) -> Tensor:
    return mask.nonzero().squeeze(1)
