"""How far a run can be trusted, judged on the best users at hand whose labels it did not see."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import torch

from ..core.split import Split
from ..evaluation.compare import scores_on_the_sample
from ..evaluation.errors import Z_95, Figures, auc_by_chance, of_a_sample
from ..evaluation.verdict import beats_the_constant
from ..graph import Network
from ..metrics import LEAST_OF_EACH_CLASS, auc, macro_labels, measure
from ..plus import Fitted
from ..plus.guessing import by_her_own
from ..plus.scoring import scores_of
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
        return beats_the_constant(
            self.figures, self.errors, self.constant, len(self.labels), auc_by_chance(self.truth)
        )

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


def trust_of(network: Network, split: Split, fitted: Fitted, seed: int) -> Trust | None:
    """On the random sample; else on labelled users outside the core; else on the run's own held-out users."""
    d, device, drawn = len(split.mean), split.core.device, network.labels.drawn
    labels = np.arange(d)
    others = network.known.to(device).index_fill(0, split.core, False).nonzero().squeeze(1)
    judged_on: Literal["sample", "others", "core"]
    if drawn is not None and drawn.sum() >= LEAST_SAMPLE:
        judged_on, (truth, scores) = "sample", scores_on_the_sample(network, "nnim+", device, seed)
    elif len(others) >= LEAST_SAMPLE:
        count = min(max(_MOST_CELLS // d, _LEAST_USERS), _MOST_USERS)
        judged_on, rows = "others", others[RandomState(seed, device).choose(count, len(others))]
        truth, scores = (
            each.numpy(force=True) for each in (network.labels_of(rows), scores_of(fitted, rows))
        )
    elif fitted.held_out:
        judged_on, (labels, truth, scores) = "core", (each.numpy(force=True) for each in fitted.held_out)
    else:
        return None
    constant = measure(truth, np.tile(truth.mean(0), (len(truth), 1)))  # the best one for these very users
    return Trust(judged_on, labels, truth, scores, *of_a_sample(truth, scores, seed), constant)


def by_guesses_alone(network: Network, split: Split, fitted: Fitted) -> tuple[float, int] | None:
    """The top-1 on the random sample of a fit that saw no labels, and the sample's size."""
    if fitted.guesser is None or network.labels.drawn is None or not network.labels.drawn.any():
        return None
    rows = torch.from_numpy(np.flatnonzero(network.labels.drawn)).to(split.core.device)
    guesser = replace(fitted.guesser, from_guesses=by_her_own(fitted.guesser))
    truth, scores = network.labels_of(rows), guesser(fitted.data.users.take(rows))
    return measure(truth.numpy(force=True), scores.numpy(force=True))["top1"], len(rows)
