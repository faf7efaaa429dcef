"""Scoring everyone, a batch at a time."""

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from ..core.split import Split
from ..core.target import Measurement
from ..means import Estimates
from ..options import Options
from ..result.prediction import Prediction
from ..runtime.arrays import Array
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace
from ..runtime.peers import ALONE
from ..runtime.progress import progress_bar, stage
from ..runtime.sparse import CSR
from ..runtime.threads import each, for_each
from ..shares import SampleScores
from . import Fitted, fit_plus
from .estimator import Estimator
from .predictor import Predictor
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
    @property
    def estimator(self) -> Estimator | None: ...


def nnim_plus(split: Split, options: Options) -> Prediction:
    workspace = Workspace(split.core.device, may_retry=split.peers is ALONE)
    return predict_everyone(fit_plus(split, options, workspace), split, options, workspace)


def predict_everyone(
    fitted: Fitted, split: Split, options: Options, workspace: Workspace, into: ScoreMatrix | None = None
) -> Prediction:
    predictor = fitted.predictor
    users = fitted.data.users.in_batches()
    device = split.core.device
    d = len(split.mean)
    places, core = split.peers.local(split.core, users.network_size)
    is_other = fitted.data.is_scored & ~predictor.is_core
    if not is_other.any():
        split.require_periphery()
    is_indirect, is_unreached = is_other.index_fill(0, split.periphery, False), ~fitted.data.is_scored

    def fill(rows: Tensor) -> Tensor:
        return fill_scores(
            scores, predictor, users, split.local(rows), workspace, options.progress, estimated
        )

    def write_core(batch: slice) -> None:
        scores.put(core[batch], split.sparse_labels.take_rows(places[batch]).to_dense())

    with stage("scores", device):
        if split.peers is not ALONE:  # the one batch for which the ranks need each other
            predictor(users.take(core[:0]))
        scores = into or ScoreMatrix(len(users), d, options.top, device)
        estimated = unknown_estimates(predictor, len(users))
        # Each side has shares of its own, so the sums are kept apart.
        on_sides = [split.is_among(rows) for rows in split.nodes.by_side]
        is_periphery = torch.zeros_like(is_other).index_fill_(0, split.periphery, True)
        groups = [_rows(kind & on_side) for on_side in on_sides for kind in (is_periphery, is_indirect)]
        sums = split.peers.total(torch.stack([*map(fill, groups)])).view(len(on_sides), 2, d)
        # These come last: first writes to fresh memory are slow, and all threads should share them.
        scores.put(split.local(_rows(is_unreached)), predictor.fallback[None])
        workspace.retrying(lambda: for_each(write_core, workspace.batches(len(core), 24 * d)))
    of_all = sums[:, 0 if len(split.periphery) else 1].sum(0)
    unreached = torch.stack([(is_unreached & on_side).sum() for on_side in on_sides])
    totals = sums.sum(1) + unreached[:, None] * predictor.fallback + split.labelled_sums
    known = split.target.numbers if isinstance(split.target, Measurement) else None
    return Prediction(
        scores.finished(),
        (of_all / (len(split.periphery) or is_indirect.sum())).float(),
        validation=fitted.validation,
        indirect=split.local(_rows(is_indirect)),
        totals=totals,
        sample=fitted.sample_scores,
        meaning=predictor.meaning,
        estimates=estimates_from(estimated, predictor, split.core, known, fitted.sample_numbers),
    )


def scores_of(fitted: Fitted, rows: Tensor) -> Tensor:
    """(len(rows), d), for a few users outside the core."""
    predictor, data = fitted.predictor, fitted.data
    return predictor(data.users.take(rows)).where(data.is_scored[rows, None], predictor.fallback)


def numbers_of(fitted: Fitted, rows: Tensor) -> Array:
    """(len(rows),) the same for a measurement, in its own units."""
    predictor, data = fitted.predictor, fitted.data
    estimated, unknown = predictor.with_estimates(data.users.take(rows))[1], unknown_estimates(predictor, 1)
    assert predictor.estimator is not None and unknown is not None
    return predictor.estimator.scale.numbers(
        estimated.where(data.is_scored[rows, None], unknown)[:, 0].numpy(force=True)
    )


def unknown_estimates(scorer: Scorer, users: int) -> Tensor | None:
    """(users, 3), as for users of whom nothing is known; None unless it estimates a measurement."""
    return scorer.estimator.of_scores(scorer.fallback[None]).repeat(users, 1) if scorer.estimator else None


def estimates_from(
    estimated: Tensor | None, scorer: Scorer, core: Tensor, known: Array | None, sample: SampleScores | None
) -> Estimates | None:
    if estimated is None or known is None or not (estimator := scorer.estimator):
        return None
    errors, rows = estimator.errors.double().numpy(force=True), core.numpy(force=True)
    return Estimates.of(
        estimator.scale, estimated, errors, rows, known, is_checked=estimator.is_checked, sample=sample
    )


def summed_scores(
    fitted: Fitted, split: Split, groups: CSR, workspace: Workspace, progress: bool | str
) -> Tensor:
    """(groups + 1, d): the scores of the followers outside the core, summed in each group and in all.

    ``groups`` is (groups, n). No user's scores are kept.
    """
    rows, by_user = _rows(split.is_among(split.nodes.followers) & ~fitted.data.is_core), groups.transposed()

    def sums_of(batch: slice) -> tuple[int, Tensor]:
        scores = scores_of(fitted, rows[batch])
        in_groups = by_user.take_rows(rows[batch]).transposed().times(scores)
        return len(scores), torch.cat([in_groups, scores.sum(0, keepdim=True)])

    zeros = fitted.predictor.fallback.new_zeros(groups.height + 1, len(split.mean))
    return _in_batches(sums_of, len(rows), zeros, fitted.predictor, workspace, progress)


def fill_scores(
    scores: ScoreMatrix,
    scorer: Scorer,
    users: Users,
    rows: Tensor,
    workspace: Workspace,
    progress: bool | str = False,
    estimated: Tensor | None = None,
) -> Tensor:
    """Write the scores of those ``rows`` of ``users``, and return their sum, (d,) float64.

    For a measurement, what the estimator gives goes into ``estimated`` (users, 3).
    """

    def write(batch: slice) -> tuple[int, Tensor]:
        some = users.take(rows[batch])
        if estimated is not None and isinstance(scorer, Predictor):
            predicted, estimated[rows[batch]] = scorer.with_estimates(some)
        else:
            predicted = scorer(some)
        scores.put(rows[batch], predicted)
        return len(predicted), predicted.sum(0)

    return _in_batches(write, len(rows), scorer.fallback, scorer, workspace, progress)


def _in_batches(
    work: Callable[[slice], tuple[int, Tensor]],
    users: int,
    like: Tensor,
    scorer: Scorer,
    workspace: Workspace,
    progress: bool | str,
) -> Tensor:
    """The float64 sum of what ``work`` gives for each batch of the ``users``, beside the batch's size."""

    def attempt() -> Tensor:
        total = torch.zeros_like(like, dtype=torch.float64)
        bar.reset()
        # A batch is some hundred operations, so on a CPU it pays to let it outgrow the cache.
        bytes_each = scorer.bytes_per_user // (2 if workspace.is_cache_sized else 1)
        for count, sums in each(work, workspace.batches(users, bytes_each, at_least=_LEAST_BATCH)):
            total += sums
            bar.update(count)
        return total

    with progress_bar(users > 0 and progress, "Scoring", total=users, unit=" users") as bar:
        return workspace.retrying(attempt)


def _rows(mask: Tensor) -> Tensor:
    return mask.nonzero().squeeze(1)
