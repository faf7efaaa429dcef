"""Each label's share of some users, by prediction-powered inference (Angelopoulos et al., 2023).

The labelled users count with their labels. The rest count with their mean score, corrected by the mean error
that the scores make on a random sample. The interval is Wilson's, for as many users as the sample is worth
with the help of the scores.
"""

from collections.abc import Sequence
from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from torch import Tensor

from .runtime.arrays import Array

LEAST_SAMPLE = 30  # for an interval
MOST_MISSED = 0.02  # the share of a group that a sample may miss, and still count as one of the whole group
NO_SAMPLE = (
    f"No random sample of {LEAST_SAMPLE} users or more speaks for these users, so there are only mean "
    "scores, which may be far from the shares. For shares, label one: nnim suggest --size 150 --random 150."
)


class Survey(NamedTuple):
    """Samples that together speak for one population: all users, or one account's followers."""

    population: Array | None  # its rows, or None for all users
    rows: Array  # (m,) the sampled users
    weights: Array  # (m,) in proportion to how many users each stands for
    missed: float = 0.0  # the share of the population that came after the samples were drawn
    unanswered: float = 0.0  # the share of the drawn users who were skipped, or of whom nobody could tell


class SampleScores(NamedTuple):
    """Users who were drawn at random, on the CPU."""

    rows: Tensor  # (m,)
    truth: Tensor  # (m, d) their labels
    scores: Tensor  # (m, d) from fits that did not see those labels; NaN leaves a label to the sample alone
    weights: Array | None = None  # (m,) that sum to 1; None for equal ones
    missed: float = 0.0  # the share of the users for whom it cannot speak: the new and the unanswered

    def speaking_for(self, users: Array | None, surveys: Sequence[Survey]) -> "SampleScores | None":
        """Those who speak for the rows ``users``, or for everyone, by the ``surveys`` that cover them all."""
        covering = [
            each
            for each in surveys
            if each.population is None or (users is not None and np.isin(users, each.population).all())
        ]
        covering = [each for each in covering if each.missed <= MOST_MISSED] or covering
        rows, weights = self.rows.numpy(), np.zeros(len(self.rows))
        is_in = np.ones(len(rows), dtype=bool) if users is None else np.isin(rows, users)
        for survey in covering:
            weight_of = dict(zip(survey.rows.tolist(), survey.weights.tolist(), strict=True))
            own = is_in * np.array([weight_of.get(row, 0.0) for row in rows.tolist()])
            if own.any():  # each survey counts with its effective size
                weights += own * own.sum() / np.square(own).sum()
        if not (kept := np.flatnonzero(weights).tolist()):
            return None
        missed = max(1 - (1 - each.missed) * (1 - each.unanswered) for each in covering)
        return SampleScores(
            self.rows[kept], self.truth[kept], self.scores[kept], weights[kept] / weights.sum(), missed
        )

    def only(self, labels: Any) -> "SampleScores":
        return self._replace(truth=self.truth[:, labels], scores=self.scores[:, labels])

    def errors(self, mean_score: Array) -> Array:
        """(m, d). ``mean_score`` (d,) stands in for the scores that are NaN."""
        scores = self.scores.double().numpy()
        errors: Array = self.truth.numpy() - np.where(np.isnan(scores), mean_score, scores)
        return errors

    @property
    def shares(self) -> Array:
        """(m,) the weights."""
        return np.full(len(self.truth), 1 / len(self.truth)) if self.weights is None else self.weights


class Tally(NamedTuple):
    """What a run knows of some users."""

    labelled: Array  # (d,) the sum of the labelled users' labels
    predicted: Array  # (d,) the sum of the others' scores
    users: int
    unlabelled: int

    @property
    def others_score(self) -> Array:
        """(d,) the mean among the unlabelled."""
        return self.predicted / max(self.unlabelled, 1)

    def missed_by(self, sample: SampleScores) -> float:
        """The share of the unlabelled for whom it cannot speak. Those whom it misses are all among them."""
        return min(sample.missed * self.users / max(self.unlabelled, 1), 1)

    def columns(self, share: Array, low: Array, high: Array) -> dict[str, Array]:
        """Those of all these users, from a share and its interval among the unlabelled ones."""
        of_others = {"share": share, "low": low, "high": high, "mean_score": self.others_score}
        return {
            name: ((self.labelled + self.unlabelled * each) / max(self.users, 1)).clip(0, 1)
            for name, each in of_others.items()
        }


def check_level(level: Any) -> None:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level: got {level!r}. Pass a number between 0 and 1, such as 0.95.")


def is_enough(sample: SampleScores | None) -> TypeGuard[SampleScores]:
    return sample is not None and len(sample.truth) >= LEAST_SAMPLE


def estimate_shares(tally: Tally, sample: SampleScores | None, level: float) -> dict[str, Array]:
    """The columns ``share``, ``low``, ``high`` and ``mean_score``. Only the last needs no ``sample``."""
    if not is_enough(sample):
        unknown = np.full_like(tally.predicted, np.nan if tally.unlabelled else 0)
        return tally.columns(unknown, unknown, unknown)
    share = corrected(tally.others_score, sample)
    low, high = _interval(share, sample.errors(tally.others_score), sample.shares, tally.unlabelled, level)
    # Those whom the sample misses are in the mean score too, and may have pulled it away from the sample's.
    missed, sampled = tally.missed_by(sample), sample.shares @ sample.truth.numpy()
    pull = np.clip((1 - missed) * (share - sampled), -missed * share, missed * (1 - share))
    low, high = widened(low, high, missed)
    return tally.columns(share, (low - pull.clip(0)).clip(0), (high - pull.clip(max=0)).clip(max=1))


def corrected(mean_score: Array, sample: SampleScores) -> Array:
    """(d,) the ``mean_score`` plus the ``sample``'s mean error."""
    share: Array = (mean_score + sample.shares @ sample.errors(mean_score)).clip(0, 1)
    return share


def widened(low: Array, high: Array, missed: float, least: Any = 0, most: Any = 1) -> tuple[Array, Array]:
    """So as to hold even if that share of the users, of whom nothing is known, all lie at one end."""
    return low - missed * (low - least).clip(0), high + missed * (most - high).clip(0)


def z_for(level: float) -> float:
    """So many standard errors each way hold the truth with that chance."""
    return NormalDist().inv_cdf((1 + level) / 2)


def wilson(share: Array, users: Array | float, z: float) -> tuple[Array, Array]:
    """Wilson's interval for a ``share`` that was seen among so many ``users``."""
    pull = z**2 / users
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return np.minimum((centre - half) / (1 + pull), share), np.maximum((centre + half) / (1 + pull), share)


def percent(share: float, digits: int = 1) -> str:
    """It never says 0% or 100% of what is neither."""
    least = 10.0**-digits / 100
    if 0 < share < least or 1 - least < share < 1:
        return f"<{least:.{digits}%}" if share < least else f">{1 - least:.{digits}%}"
    return f"{share:.{digits}%}"


def _interval(
    share: Array, errors: Array, weights: Array, unlabelled: int, level: float
) -> tuple[Array, Array]:
    from scipy.special import stdtrit

    m = max(1 / np.square(weights).sum(), 2)  # the effective size
    variance = m * np.square(weights) @ np.square(errors - weights @ errors) * m / (m - 1)
    # The share of a label's variance that the scores leave. One more user is imagined whom they miss wholly,
    # so for a label that the sample hardly shows they are not taken to help at all.
    left = (m * variance + 1) / (m * share * (1 - share) + 1)
    worth = 1 / (left * (1 / m + 1 / max(unlabelled, 1)))
    return wilson(share, worth, float(stdtrit(m - 1, (1 + level) / 2)))
