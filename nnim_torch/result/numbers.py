"""The mean of a measurement in a group of users."""

import logging
from collections.abc import Sequence

from ..means import Borrowing, Estimates
from ..runtime.arrays import Array
from ..shares import SampleScores, Survey
from ..small_groups import ANY_GROUP, Trust

_FEW = 3  # sampled users whose held-out estimates lie where none of the group's others do


def mean_in_a_group(
    estimates: Estimates, rows: Array, surveys: Sequence[Survey], trust: Trust, level: float
) -> tuple[dict[str, Array], SampleScores | None]:
    """The columns of :meth:`Estimates.mean_of`, and the sampled users who speak for those ``rows``."""
    own = estimates.sample and estimates.sample.speaking_for(rows, surveys)
    if own and trust is ANY_GROUP and _is_chosen_by(estimates, own, rows):
        logging.getLogger(__name__).warning(
            "average: these users seem to be chosen by their estimates. The labelled ones among them are "
            "then no sample of the rest, so the mean rests on the estimates alone, and has no interval."
        )
        return estimates.mean_of(rows, None, level), None
    everyones = estimates.sample and estimates.sample.speaking_for(None, surveys)
    return estimates.mean_of(rows, own, level, Borrowing(everyones, trust)), own


def _is_chosen_by(estimates: Estimates, own: SampleScores, rows: Array) -> bool:
    """As ``selection.py`` explains, a labelled user enters such a group by her own number."""
    others = estimates.values[rows][estimates.spreads[rows] > 0]
    if not len(others):
        return False
    outside = (own.scores < others.min()) | (own.scores > others.max())
    return int(outside.sum()) >= _FEW + 6 * len(outside) / len(others)
