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
from ..runtime.memory import Workspace, require
from ..runtime.peers import ALONE
from ..runtime.progress import progress_bar, stage
from ..runtime.sparse import CSR
from ..runtime.threads import each, for_each
from ..shares import SampleScores
from . import Fitted, fit_plus
from .across import Across
from .estimator import Estimator
from .predictor import Predictor
from .users import Users

_LEAST_BATCH = 32
_TINY = 1e-20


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
    predictor, device = fitted.predictor, split.core.device
    is_other = fitted.data.is_scored & ~predictor.is_core
    if not is_other.any():
        split.require_periphery()
    is_indirect = is_other.index_fill(0, split.periphery, False)
    with stage("scores", device):
        scores = into or ScoreMatrix(len(fitted.data.users), len(split.mean), options.top, device)
        estimated = unknown_estimates(predictor, len(fitted.data.users))
        # Each side has shares of its own, so the sums are kept apart.
        labelled, *other = split.nodes.by_side
        sums = [
            _fill_side(scores, predictor, labelled, fitted, split, workspace, options.progress, estimated)
        ]
        for side in other:
            scorer = scorer_for(side, fitted, split, workspace, scores if scores.is_dense else None)
            sums.append(
                _fill_side(scores, scorer, side, fitted, split, workspace, options.progress, estimated)
            )
    by_role = torch.stack(sums)
    of_all, totals = by_role[:, 0 if len(split.periphery) else 1].sum(0), by_role.sum(1) + split.labelled_sums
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


def _fill_side(
    scores: ScoreMatrix,
    scorer: Scorer,
    side: range,
    fitted: Fitted,
    split: Split,
    workspace: Workspace,
    progress: bool | str = False,
    estimated: Tensor | None = None,
) -> Tensor:
    """Write that ``side``'s scores.

    Return their sums (3, d): in the periphery, the indirect and the unreached.
    """
    data, on_side = fitted.data, split.is_among(side)
    users, is_open = data.users.in_batches(), on_side & ~data.is_core
    is_periphery = torch.zeros_like(on_side).index_fill_(0, split.periphery, True)
    if split.peers is not ALONE:  # the one batch for which the ranks need each other
        scorer(users.take(split.core[:0]))
    sums = [
        fill_scores(scores, scorer, users, split.local(_rows(is_open & role)), workspace, progress, estimated)
        for role in (is_periphery, data.is_scored & ~is_periphery)
    ]
    # These come last: first writes to fresh memory are slow, and all threads should share them.
    unreached = _rows(is_open & ~data.is_scored)
    scores.put(split.local(unreached), scorer.fallback[None])
    places, core = split.peers.local(split.core, users.network_size)

    def write_core(batch: slice) -> None:
        scores.put(core[batch], split.sparse_labels.take_rows(places[batch]).to_dense())

    if side == split.nodes.labelled:
        workspace.retrying(lambda: for_each(write_core, workspace.batches(len(core), 24 * len(split.mean))))
    return torch.cat([split.peers.total(torch.stack(sums)), len(unreached) * scorer.fallback.double()[None]])


def scorer_for(
    side: range, fitted: Fitted, split: Split, workspace: Workspace, scored: ScoreMatrix | None = None
) -> Predictor | Across:
    """``scored`` may have all scores of the labelled side already."""
    predictor, data = fitted.predictor, fitted.data
    if side == split.nodes.labelled or split.knows_the_other_side:
        return predictor
    n, d, device = len(data.users), len(split.mean), split.core.device
    if scored is None:
        top = data.effort.kept_labels
        require(
            ScoreMatrix.bytes_needed(n, d, top),
            device,
            f"labels: {d:,} for each of {n:,} nodes",
            "Keep fewer.",
        )
        scored = ScoreMatrix(n, d, top, device)
        _fill_side(scored, predictor, split.nodes.labelled, fitted, split, workspace)
    scored.put(split.local(_rows(split.is_among(side))), torch.zeros_like(predictor.fallback)[None])
    table = scored.as_table()
    edges = data.users.degree[:, 0] * split.peers.own(split.is_on_side)
    by_edges = edges @ table if isinstance(table, Tensor) else table.transposed().times(edges[:, None])[:, 0]
    usual = split.peers.total(by_edges) / split.peers.total(edges.sum()).clamp(min=_TINY)
    return Across(table, usual, predictor.is_core, predictor.meaning, predictor.estimator)


def scores_of(fitted: Fitted, rows: Tensor, scorer: Scorer | None = None) -> Tensor:
    """(len(rows), d), for a few users outside the core. Those on the other side need its ``scorer``."""
    scorer, data = scorer or fitted.predictor, fitted.data
    return scorer(data.users.take(rows)).where(data.is_scored[rows, None], scorer.fallback)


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
    scorer = scorer_for(split.nodes.followers, fitted, split, workspace)

    def sums_of(batch: slice) -> tuple[int, Tensor]:
        scores = scores_of(fitted, rows[batch], scorer)
        in_groups = by_user.take_rows(rows[batch]).transposed().times(scores)
        return len(scores), torch.cat([in_groups, scores.sum(0, keepdim=True)])

    zeros = fitted.predictor.fallback.new_zeros(groups.height + 1, len(split.mean))
    return _in_batches(sums_of, len(rows), zeros, scorer, workspace, progress)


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
        if estimated is not None and isinstance(scorer, Predictor | Across):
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
