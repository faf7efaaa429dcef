"""Each label's share of some users, by prediction-powered inference (Angelopoulos et al., 2023).

The labelled users count with their labels. The rest count with their mean score, corrected by the mean error
that the scores make on a random sample. The interval is Wilson's, for as many users as the sample is worth
with the help of the scores.
"""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from .runtime.arrays import Array

LEAST_SAMPLE = 30  # for an interval


class SampleScores(NamedTuple):
    """The users who were drawn at random, on the CPU."""

    rows: Tensor  # (m,)
    truth: Tensor  # (m, d) their labels
    scores: Tensor  # (m, d) from fits that did not see those labels; NaN leaves a label to the sample alone

    def among(self, is_in: Tensor) -> "SampleScores":
        """Those whose row is true in ``is_in`` (n,)."""
        kept = is_in[self.rows]
        return SampleScores(*(part[kept] for part in self))


def estimate_shares(
    labelled: Array, predicted: Array, users: int, unlabelled: int, sample: SampleScores | None, level: float
) -> dict[str, Array]:
    """The columns ``share``, ``low`` and ``high``.

    Args:
        labelled, predicted: (d,) the sums of the labelled users' labels, and of the others' scores.
        users, unlabelled: how many users there are in all, and how many of them have only scores.
    """
    rest = predicted / max(unlabelled, 1)
    low = high = np.full_like(rest, np.nan)
    if sample is not None:
        scores = sample.scores.double().numpy()
        errors = sample.truth.numpy() - np.where(np.isnan(scores), rest, scores)
        rest = (rest + errors.mean(0)).clip(0, 1)
        if len(errors) >= LEAST_SAMPLE:
            low, high = _interval(rest, errors, unlabelled, level)
    columns = {"share": rest, "low": low, "high": high}
    return {
        name: ((labelled + unlabelled * each) / max(users, 1)).clip(0, 1) for name, each in columns.items()
    }


def wilson(share: Array, users: Array | int, z: float) -> tuple[Array, Array]:
    """Wilson's interval for a ``share`` that was seen among so many ``users``."""
    pull = z**2 / users
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return np.minimum((centre - half) / (1 + pull), share), np.maximum((centre + half) / (1 + pull), share)


def _interval(share: Array, errors: Array, unlabelled: int, level: float) -> tuple[Array, Array]:
    from scipy.special import stdtrit

    m = len(errors)
    # The share of a label's variance that the scores leave. One more user is imagined whom they miss wholly,
    # so for a label that the sample hardly shows they are not taken to help at all.
    left = (m * errors.var(0, ddof=1) + 1) / (m * share * (1 - share) + 1)
    worth = 1 / (left * (1 / m + 1 / max(unlabelled, 1)))
    return wilson(share, worth, float(stdtrit(m - 1, (1 + level) / 2)))
