"""How far a run can be trusted, judged on the best users at hand whose labels it did not see."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import torch

from ..core.split import Split
from ..evaluation.errors import Figures, of_a_sample
from ..evaluation.verdict import Z_95, beats_the_constant
from ..graph import Network
from ..metrics import LEAST_OF_EACH_CLASS, auc, macro_labels, measure
from ..plus import Fitted
from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..shares import LEAST_SAMPLE, wilson

_MOST_CELLS, _LEAST_USERS, _MOST_USERS = 1 << 20, 100, 3_000
_BINS, _LEAST_IN_A_BIN = 10, 10


class Bin(NamedTuple):
    """Some like scores, and how often the label was there."""

    score: float
    observed: float
    low: float
    high: float


@dataclass(frozen=True)
class Trust:
    judged_on: Literal["sample", "others", "core"]
    labels: Array  # the columns that were judged
    truth: Array  # (users, those labels) each
    scores: Array
    figures: Figures
    errors: Figures
    constant: Figures

    @property
    def signal(self) -> tuple[bool, bool]:
        """Whether the best label, and whether the ranking within a label, clearly beats the constant's."""
        return beats_the_constant(self.figures, self.errors, self.constant, len(self.labels))

    @property
    def macro_labels(self) -> int:
        """How many labels the macro AUC is the mean of."""
        return len(macro_labels(self.truth >= 0.5))

    def interval(self, figure: str) -> tuple[float, float]:
        half = Z_95 * self.errors[figure]
        return max(self.figures[figure] - half, 0), min(self.figures[figure] + half, 100)

    def auc_of(self, label: int) -> float:
        """NaN where too few of the users have it, or lack it."""
        for place in np.flatnonzero(self.labels == label):
            has = self.truth[:, place] >= 0.5
            if min(has.sum(), (~has).sum()) >= LEAST_OF_EACH_CLASS:
                return auc(has, self.scores[:, place].copy())
        return math.nan

    @property
    def calibration(self) -> list[Bin]:
        place = np.minimum(self.scores * _BINS, _BINS - 1).astype(int).ravel()
        counts, scores, held = (
            np.bincount(place, each, _BINS) for each in (None, self.scores.ravel(), self.truth.ravel())
        )
        kept = counts >= _LEAST_IN_A_BIN
        means, shares = scores[kept] / counts[kept], held[kept] / counts[kept]
        return [*map(Bin, means, shares, *wilson(shares, counts[kept], Z_95))]


def trust_of(network: Network, split: Split, fitted: Fitted, random_state: RandomState) -> Trust | None:
    """On the random sample; else on labelled users outside the core; else on the run's own held-out users."""
    d, labels = len(split.mean), torch.arange(len(split.mean), device=split.core.device)
    others = network.known.to(labels.device).index_fill(0, split.core, False).nonzero().squeeze(1)
    judged_on: Literal["sample", "others", "core"]
    if fitted.sample and len(fitted.sample.rows) >= LEAST_SAMPLE:
        judged_on, truth, scores = "sample", fitted.sample.truth, fitted.sample.scores
    elif len(others) >= LEAST_SAMPLE:
        rows = others[random_state.choose(min(max(_MOST_CELLS // d, _LEAST_USERS), _MOST_USERS), len(others))]
        scores = fitted.predictor(fitted.data.users.take(rows)).where(
            fitted.data.is_scored[rows, None], fitted.predictor.fallback
        )
        judged_on, truth = "others", network.labels_of(rows)
    elif fitted.held_out:
        judged_on, (labels, truth, scores) = "core", fitted.held_out
    else:
        return None
    arrays = truth.numpy(force=True), scores.numpy(force=True)
    constant = np.tile(split.mean[labels].numpy(force=True), (len(truth), 1))
    return Trust(
        judged_on,
        labels.numpy(force=True),
        *arrays,
        *of_a_sample(*arrays, seed=0),
        measure(arrays[0], constant),
    )
