"""Everything that a report shows, from one run of ``nnim+``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..audiences import estimates, lifts_of, most_followed
from ..core.split import Split, split_network
from ..core.target import Measurement
from ..graph import Network
from ..options import Options
from ..plus import Fitted, fit_plus
from ..plus.scoring import predict_everyone
from ..result import Result
from ..result.assembly import result_of
from ..result.best_labels import best_labels
from ..runtime.arrays import Array
from ..runtime.best import ScoreMatrix, rows_of_scores
from ..runtime.memory import Workspace
from ..suggestion.choice import choose
from .first_look import LARGEST_ACCOUNTS, Asked
from .map import Map
from .numbers import NumberFindings, number_findings
from .trust import Trust, by_guesses_alone, trust_of

_SHOWN_LABELS, _LIKELIEST_USERS, _LIKES, _TO_LABEL = 30, 10, 4, 20
_LEAST_LIKED = 0.02  # the share of an audience. The lift of a rarer label is mostly noise
_TYPICAL_CELLS = 1 << 22


class LabelFinding(NamedTuple):
    name: Any
    share: float  # without a sample, its mean score; and NaN where the scores only rank
    low: float  # these two are NaN without a sample
    high: float
    auc: float
    likeliest: list[tuple[Any, float]]  # unlabelled followers, with their scores
    on_the_other_side: tuple[float, float, float] | None  # its share or mean score there, and the interval


class Liking(NamedTuple):
    """One label among an account's followers."""

    name: Any
    share: float  # or its mean score, where no sample speaks for them
    low: float  # these two are then NaN
    high: float
    lift: float


class AccountFinding(NamedTuple):
    id: Any
    followers: int
    likes: list[Liking]  # the highest lift first


@dataclass(frozen=True)
class Findings:
    network: Network
    result: Result
    is_likeness: bool  # the scores only rank lookalikes
    is_unchecked: bool  # they rest on guesses or topics
    by_guesses_alone: tuple[float, int] | None  # their top-1 on the random sample, and its size
    trust: Trust | None
    labels: list[LabelFinding]  # the commonest first
    accounts: list[AccountFinding]
    on_the_map: list[
        tuple[int, float] | None
    ]  # each dot's best label and its score, if the method reached her
    to_label: list[Any]
    number: NumberFindings | None  # for a measurement, in place of the trust and the accounts


class _ShownScores(ScoreMatrix):
    """Each user's best score, and her scores for the labels that the page shows."""

    def __init__(self, n: int, d: int, shown: Tensor) -> None:
        super().__init__(n, d, 1, shown.device)
        self.shown = shown
        self.of_shown = torch.empty(n, len(shown), dtype=torch.float32, device=shown.device)

    def put(self, rows: Tensor, scores: Tensor) -> None:
        super().put(rows, scores)
        self.of_shown.index_copy_(0, rows, scores[:, self.shown].expand(len(rows), -1))


def find(
    network: Network,
    asked: Asked,
    its_map: Map | None,
    options: Options,
    device: torch.device,
    step_done: Callable[[], object],
) -> Findings:
    split = split_network(network, "auto", device, scores_kept=_SHOWN_LABELS, uses_guesses=True)
    workspace = Workspace(device)
    fitted = fit_plus(split, options, workspace)
    scores = _ShownScores(network.adjacency.height, len(split.mean), _commonest(fitted, split))
    result = result_of(predict_everyone(fitted, split, options, workspace, scores), network, split, "nnim+")
    step_done()

    is_open = network.is_open.to(device)
    count = min(_TO_LABEL, int(is_open.sum()))
    to_label = choose(split, is_open, is_open, count, options, fitted).tolist() if count else []
    step_done()

    is_likeness = split.target.has_only_examples and not split.is_unchecked
    accounts, is_numeric = (
        asked.accounts or _shown_accounts(network, asked),
        isinstance(split.target, Measurement),
    )
    has_labels_shares = not (is_likeness or is_numeric or split.is_unchecked)
    trust = trust_of(network, split, fitted, options.seed) if has_labels_shares else None
    return Findings(
        network=network,
        result=result,
        is_likeness=is_likeness,
        is_unchecked=split.is_unchecked,
        by_guesses_alone=by_guesses_alone(network, split, fitted),
        trust=trust,
        labels=_labels(result, split, scores, trust),
        accounts=_accounts(network, split, fitted, scores, accounts, asked.rival)
        if has_labels_shares
        else [],
        on_the_map=_best_labels(result, fitted, its_map.rows) if its_map and not is_likeness else [],
        to_label=[network.node_ids[row] for row in to_label],
        number=number_findings(
            network, split, fitted, result, [*dict.fromkeys(accounts + asked.rival)], options.seed
        )
        if is_numeric
        else None,
    )


def _commonest(fitted: Fitted, split: Split) -> Tensor:
    """The labels to show, by their mean score among some typical users."""
    predictor = fitted.predictor
    typical = fitted.data.typical.take(slice(0, _TYPICAL_CELLS // len(split.mean) + 1))
    if isinstance(split.target, Measurement):  # a measurement's ranges keep their order
        return torch.arange(len(split.mean), device=split.core.device)
    means = predictor.blend.probabilities(predictor.logits(typical)).mean(0)
    count = (
        int(split.mean.count_nonzero())
        if split.target.has_only_examples and not split.is_unchecked
        else len(means)
    )
    return means.argsort(descending=True, stable=True)[: min(_SHOWN_LABELS, count)]


def _labels(result: Result, split: Split, scores: _ShownScores, trust: Trust | None) -> list[LabelFinding]:
    shares, others = np.full((len(split.mean), 3), np.nan), None
    if not (split.target.has_only_examples or split.is_unchecked):
        shares = _shares(result)
        others = _shares(result.of(split.nodes.other_side)) if split.nodes.has_two_sides else None
    rows = split.is_among(split.nodes.followers).index_fill(0, split.core, False).nonzero().squeeze(1)
    findings = []
    for place, label in enumerate(scores.shown.tolist()):
        best, places = scores.of_shown[rows, place].topk(min(_LIKELIEST_USERS, len(rows)))
        users = [result.node_ids[row] for row in rows[places].tolist()]
        auc = trust.auc_of(label) if trust else np.nan
        share, low, high = shares[label]
        findings.append(
            LabelFinding(
                result.label_names[label],
                share,
                low,
                high,
                auc,
                [*zip(users, best.tolist(), strict=True)],
                None if others is None else tuple(others[label]),
            )
        )
    return (
        findings
        if isinstance(split.target, Measurement)
        else sorted(findings, key=lambda each: -np.nan_to_num(each.share))
    )


def _shares(result: Result) -> Array:
    """(d, 3): each label's share, or else its mean score; and the ends of its interval."""
    table = result._shares()
    return np.stack([table.share.fillna(table.mean_score), table.low, table.high], axis=1)


def _best_labels(result: Result, fitted: Fitted, rows: Tensor) -> list[tuple[int, float] | None]:
    labels, scores = (each[:, 0].tolist() for each in best_labels(rows_of_scores(result.scores, rows), 1))
    are_scored = fitted.data.is_scored[rows].tolist()
    return [(labels[dot], scores[dot]) if is_scored else None for dot, is_scored in enumerate(are_scored)]


def _shown_accounts(network: Network, asked: Asked) -> list[int]:
    """Those whose followers are divided or have been sampled, and the largest."""
    sampled = {draw.group.account for draw in network.labels.draws} - {None}
    rows = [
        row for row, user in enumerate(network.nodes.account_ids if sampled else ()) if str(user) in sampled
    ]
    rows, largest = asked.divided + rows, most_followed(network, LARGEST_ACCOUNTS)
    shown = [row for row in dict.fromkeys(rows + largest) if row not in asked.rival]
    return shown[: max(len(rows), LARGEST_ACCOUNTS)]


def _accounts(
    network: Network, split: Split, fitted: Fitted, scores: _ShownScores, rows: list[int], rival: list[int]
) -> list[AccountFinding]:
    if not rows:
        return []
    followers = network.followers_of(rows + rival)
    predicted = scores.of_shown * (split.is_among(split.nodes.followers) & ~fitted.data.is_core)[:, None]
    sums = torch.cat([followers.to(predicted.device).times(predicted), predicted.sum(0, keepdim=True)])
    *groups, everyone = estimates(network, split, fitted, followers, sums, 0.95, scores.shown.tolist())
    names, findings = [network.labels.names[label] for label in scores.shown.tolist()], []
    for row, count, group in zip(rows, followers.row_counts().tolist(), groups, strict=False):
        lifts, order = lifts_of(group, groups[-1] if rival else everyone, is_within=not rival)
        shares = np.where(np.isnan(group.share), group.mean_score, group.share)
        likes = [
            Liking(names[label], shares[label], group.low[label], group.high[label], lifts[label])
            for label in order
            if shares[label] >= min(_LEAST_LIKED, shares.max()) and lifts[label] > 0
        ]
        findings.append(AccountFinding(network.node_ids[row], count, likes[:_LIKES]))
    return [finding for finding in findings if finding.likes]
