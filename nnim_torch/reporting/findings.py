"""Everything that a report shows, from one run of ``nnim+``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..core.split import Split, split_network
from ..graph import Network
from ..options import Options
from ..plus import Fitted, fit_plus
from ..plus.scoring import predict_everyone
from ..result import Result, result_of
from ..runtime.best import ScoreMatrix
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..suggestion.choice import choose
from .map import Point, map_of
from .trust import Trust, trust_of

_SHOWN_LABELS, _LIKELIEST_USERS, _LARGEST_ACCOUNTS, _LIKES, _TO_LABEL = 30, 10, 10, 3, 20
_TYPICAL_CELLS = 1 << 22


class LabelFinding(NamedTuple):
    name: Any
    share: float  # these three are NaN where they are not known
    low: float
    high: float
    auc: float
    likeliest: list[tuple[Any, float]]  # unlabelled users, with their scores


class AccountFinding(NamedTuple):
    id: Any
    followers: int
    likes: list[tuple[Any, float, float]]  # a label, its mean score among her followers, and among everyone


@dataclass(frozen=True)
class Findings:
    network: Network
    result: Result
    is_likeness: bool  # the scores only rank lookalikes
    trust: Trust | None
    labels: list[LabelFinding]  # the commonest first
    accounts: list[AccountFinding]
    points: list[Point]
    to_label: list[Any]


class _ShownScores(ScoreMatrix):
    """Each user's best score, and her scores for the labels that the page shows."""

    def __init__(self, n: int, d: int, shown: Tensor) -> None:
        super().__init__(n, d, 1, shown.device)
        self.shown, self.of_shown = (
            shown,
            torch.empty(n, len(shown), dtype=torch.float32, device=shown.device),
        )

    def put(self, rows: Tensor, scores: Tensor) -> None:
        super().put(rows, scores)
        self.of_shown.index_copy_(0, rows, scores[:, self.shown].expand(len(rows), -1))


def find(
    network: Network, options: Options, device: torch.device, step_done: Callable[[], object]
) -> Findings:
    split, workspace = split_network(network, "auto", device, scores_kept=_SHOWN_LABELS), Workspace(device)
    fitted = fit_plus(split, options, workspace)
    scores = _ShownScores(network.adjacency.height, len(split.mean), _commonest(fitted, split))
    result = result_of(predict_everyone(fitted, split, options, workspace, scores), network, split, "nnim+")
    step_done()

    is_open = network.is_open.to(device)
    count = min(_TO_LABEL, int(is_open.sum()))
    to_label = choose(split, is_open, count, options, fitted).tolist() if count else []
    step_done()

    is_likeness, random_state = split.has_only_examples, RandomState(options.seed, device)
    trust = None if is_likeness else trust_of(network, split, fitted, random_state)
    return Findings(
        network=network,
        result=result,
        is_likeness=is_likeness,
        trust=trust,
        labels=_labels(result, split, scores, trust),
        accounts=[] if is_likeness else _accounts(network, fitted, scores),
        points=[] if is_likeness else map_of(fitted.data, result, random_state),
        to_label=[network.node_ids[row] for row in to_label],
    )


def _commonest(fitted: Fitted, split: Split) -> Tensor:
    """The labels to show, by their mean score among some typical users."""
    predictor, typical = (
        fitted.predictor,
        fitted.data.typical.take(slice(0, _TYPICAL_CELLS // len(split.mean) + 1)),
    )
    means = predictor.blend.probabilities(predictor.logits(typical)).mean(0)
    count = int(split.mean.count_nonzero()) if split.has_only_examples else len(means)
    return means.argsort(descending=True, stable=True)[: min(_SHOWN_LABELS, count)]


def _labels(result: Result, split: Split, scores: _ShownScores, trust: Trust | None) -> list[LabelFinding]:
    shares = np.full((len(split.mean), 3), np.nan) if split.has_only_examples else result._shares().to_numpy()
    others = split.is_on_side if split.side and split.side.start else torch.ones_like(split.is_on_side)
    rows = others.index_fill(0, split.core, False).nonzero().squeeze(1)
    findings = []
    for place, label in enumerate(scores.shown.tolist()):
        best, places = scores.of_shown[rows, place].topk(min(_LIKELIEST_USERS, len(rows)))
        users = [result.node_ids[row] for row in rows[places].tolist()]
        auc = trust.auc_of(label) if trust else np.nan
        share, low, high = shares[label]
        findings.append(
            LabelFinding(
                result.label_names[label], share, low, high, auc, [*zip(users, best.tolist(), strict=True)]
            )
        )
    return sorted(findings, key=lambda finding: -np.nan_to_num(finding.share))


def _accounts(network: Network, fitted: Fitted, scores: _ShownScores) -> list[AccountFinding]:
    followers = fitted.data.users.followers.with_values(None)
    counts, rows = followers.row_counts().sort(descending=True, stable=True)
    counts, rows = counts[:_LARGEST_ACCOUNTS], rows[:_LARGEST_ACCOUNTS]
    means, everyones = (
        followers.take_rows(rows).mean_of(scores.of_shown).cpu(),
        scores.of_shown.mean(0).tolist(),
    )
    names = [network.labels.names[label] for label in scores.shown.tolist()]
    return [
        AccountFinding(
            network.node_ids[row],
            count,
            [
                (names[p], float(mean[p]), everyones[p])
                for p in mean.argsort(descending=True, stable=True)[:_LIKES].tolist()
            ],
        )
        for row, count, mean in zip(rows.tolist(), counts.tolist(), means, strict=True)
        if count
    ]
