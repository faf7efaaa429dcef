"""Shares in a group of which few users were sampled: small-area estimation.

The group's mean score is corrected as everyone's is, and moved a little toward its own sampled members.
Its interval must then allow for the model's own error in this group. That is stated as the number of
sampled members that the scores are worth, for which Wilson's interval is taken:

    1 / worth = 1 / (what the scores are worth) + 1 / (unlabelled members) + 1 / (everyone's sample)

The error cannot be read off the held-out users. Each is scored with the others' labels, so the errors of two
followers of one account cancel more often than they agree.
"""

from typing import NamedTuple

import numpy as np

from .runtime.arrays import Array
from .shares import SampleScores, Tally, corrected, estimate_shares, is_enough, widened, wilson, z_for


class Trust(NamedTuple):
    """How far the scores are believed in one kind of group, in sampled users."""

    at_most: float  # what they are worth before any member is sampled
    per_member: float  # what each sampled member adds
    halfway: float  # with so many sampled members, half of their mean error is taken on

    def worth(self, own: SampleScores | None, everyones: SampleScores) -> float:
        return min(self.at_most, len(everyones.truth) / _SAMPLED_PER_WORTH) + self.per_member * size_of(own)

    def pull(self, own: SampleScores | None) -> float:
        return size_of(own) / (size_of(own) + self.halfway)


# The model sees who follows an account, and has learned from the sampled followers too. So each counts twice,
# and their errors add little. These were set on eleven networks with 300 random labels.
AN_AUDIENCE = Trust(at_most=15, per_member=2, halfway=40)
# Any other group may have been chosen by something that the model cannot see.
ANY_GROUP = Trust(at_most=2, per_member=1, halfway=2)

_SAMPLED_PER_WORTH = 20  # with few labels the model misses whole communities
# Where the labels are far, a mean of hedged scores lies too near everyone's share. So the interval also
# covers a share that is up to so much further from it, in log odds.
_HEDGING = 0.5
_NEAR_AN_END = 1e-9


class Everyone(NamedTuple):
    """What a small group borrows from."""

    sample: SampleScores | None
    others_score: Array  # (d,) the mean among all unlabelled users


def shares_in_a_group(
    tally: Tally, own: SampleScores | None, everyone: Everyone, trust: Trust, level: float
) -> dict[str, Array]:
    """The columns of :func:`estimate_shares`. ``own`` are the sampled users who speak for this group."""
    sample = everyone.sample
    if is_enough(own) or not is_enough(sample):
        return estimate_shares(tally, own, level)
    score, baseline = tally.others_score, corrected(everyone.others_score, sample)
    share = _with_odds_changed(score, everyone.others_score, baseline)
    if own is not None:
        share += trust.pull(own) * (corrected(score, own) - share)

    worth = 1 / (1 / trust.worth(own, sample) + 1 / max(tally.unlabelled, 1) + 1 / size_of(sample))
    further = _HEDGING * trust.at_most / (trust.at_most + size_of(own))
    usual = baseline.clip(1 / size_of(sample), 1 - 1 / size_of(sample))
    bolder = _from_log_odds(_log_odds(share) + further * (_log_odds(share) - _log_odds(usual)))
    lows, highs = wilson(np.stack([share, bolder]), worth, z_for(level))
    low, high = widened(lows.min(0), highs.max(0), tally.missed_by(sample))
    users = max(tally.unlabelled, 1)  # whole ones, so that "all of them" and "none" can be inside
    return tally.columns(share, np.floor(low * users) / users, np.ceil(high * users) / users)


def _with_odds_changed(score: Array, before: Array, after: Array) -> Array:
    """By the factor that takes the odds of ``before`` to those of ``after``. A sum would sink rare labels."""
    changed = _from_log_odds(_log_odds(score) + _log_odds(after) - _log_odds(before))
    return np.where(after > 0, changed, 0)


def _log_odds(share: Array) -> Array:
    share = share.clip(_NEAR_AN_END, 1 - _NEAR_AN_END)
    log_odds: Array = np.log(share / (1 - share))
    return log_odds


def _from_log_odds(log_odds: Array) -> Array:
    share: Array = 1 / (1 + np.exp(-log_odds))
    return share


def size_of(sample: SampleScores | None) -> float:
    """How many users of equal weight it is worth."""
    return 0 if sample is None else float(1 / np.square(sample.shares).sum())
