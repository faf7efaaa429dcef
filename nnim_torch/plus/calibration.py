"""The last stage: a slope and a shift for each label, fitted to the held-out users.

    calibrated logit(u, l) = centre_l + shift_l + slope_l (logit(u, l) - centre_l)

The centre is typical users' mean logit. Users who were drawn at random count in full, and set the shifts
wherever they disagree with the rest of the core. The others count as far as they resemble typical users.
The fit starts from the blend, or from nearer the constant if chance could explain the held-out record.
"""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.split import LEAST_CORE
from ..runtime.device import CPU
from ..runtime.transfer import moved_together
from .blend import Blend
from .logistic import FEW_EXAMPLES, likeliest_changes
from .record import Record
from .shrinkage import shrunk_toward
from .targets import LabelShares

_SLOPE_SPREAD = 0.25  # the prior's: about how far off nnim+ is on a network that it has not seen
_CHANCE_Z = 2.0  # the best of several useless signals often reaches this z-score
_LEAST_BELIEF = 0.3  # a small core can miss a real signal
_SLOPES = (0.2, 3.0)  # a slope near 0 would erase the ranking
_UNDERSTATED = 0.2  # a rare label's slope seems so much lower, since its held-out holder is missed in the fit
_TRUST_IN_PATTERNS = 0.5  # at least: together, even labels with few examples show a common error
_NEWTON_STEPS = 12
_DAMPING = 0.7  # the parameters move at once, each as if the others stood still
_IMAGINED_USERS = 5.0  # with the core's mean labels, beside the sample's unreached ones
_LEAST_PLAUSIBILITY = 1e-4  # of a class without examples. Above 0, so that it still ranks the users
_COMMON_SHARE = 0.05  # a core of m users misses a class of that share with a chance of exp(-0.05 m)
_TINY = 1e-9


class Calibrated(NamedTuple):
    blend: Blend
    fallback: Tensor  # (d,) for the users of whom nothing is known
    is_on_a_sample: bool
    slope: Tensor  # (d,) by which the blend's logits were multiplied


def calibrated(
    blend: Blend,
    record: Record | None,
    shares: LabelShares,
    likeness: Tensor,
    z_score: Tensor,
    guessed: Tensor,
) -> Calibrated:
    """``likeness`` () is 1 where the core is as well connected as typical users, and else nearer to 0.

    ``z_score`` () is that of the signal which does best on the held-out users. ``guessed`` (d,) is
    how surely guesses show that someone has each label.
    """
    shifts = _plausibility(shares).maximum(guessed).log()
    if record is None:
        return Calibrated(
            _rescaled(blend, torch.ones_like(likeness), shifts), shares.mean, False, torch.ones_like(likeness)
        )
    has_sample, unreached = int(record.is_sampled.sum()) >= LEAST_CORE, record.is_sampled & ~record.is_scored
    counts = record.among(unreached).labels.transposed().row_sums()
    fallback = (counts + _IMAGINED_USERS * shares.mean) / (unreached.sum() + _IMAGINED_USERS)

    belief = 1 - (1 - _LEAST_BELIEF) / (1 + (z_score.relu() / _CHANCE_Z) ** 4)
    constant = (1 - belief) * (shares.prior.log() if shares.is_exclusive else shares.prior.logit())
    blend = _rescaled(blend, belief, constant)
    record = _moved(record.among(record.is_scored), belief, constant)
    centre = record.typical.mean(0)
    slope = _slopes(record, likeness, shares)
    shifts += (1 - slope) * centre
    # The users say little of any one rare label, so the shifts share a pattern: all labels may move together.
    together = torch.ones_like(centre)
    shifts += _shifts(_moved(record, slope, shifts), likeness, shares, [together])
    if has_sample:
        # The chosen users' labels may also lose together, and likely labels may gain on unlikely ones.
        # Both patterns leave out what the sample's own labels add, or they would bear themselves out.
        sample = _moved(record.among(record.is_sampled), slope, shifts)
        chosen = (shares.counts - sample.labels.transposed().row_sums()).relu().log1p()
        likely = centre - (shares.counts.log1p() - chosen)
        shifts += _shifts(sample, torch.ones_like(likeness), shares, [together, chosen, likely])
    return Calibrated(_rescaled(blend, slope, shifts), fallback, has_sample, belief * slope)


def _plausibility(shares: LabelShares) -> Tensor:
    """(d,): 1, but for a class without examples the chance that anyone has it.

    Classes that were seen once or twice tell how many were missed at least (Chao, 1984). That bound is low,
    so each one seen once stands for one more. A small core may also miss a common class. Other empty columns
    are no classes at all, such as the numbers below a column of years.
    """
    is_empty = (shares.counts == 0) & shares.is_exclusive
    once, twice = ((shares.counts.ceil() == examples).float().sum() for examples in (1, 2))
    missed = once + once * (once - 1) / (2 * (twice + 1))
    missed = missed + shares.counts.count_nonzero() * (-_COMMON_SHARE * shares.counts.sum()).exp()
    return (missed / is_empty.sum().clamp(min=1)).clamp(_LEAST_PLAUSIBILITY, 1).where(is_empty, 1)


def _rescaled(blend: Blend, slope: Tensor, shifts: Tensor) -> Blend:
    return replace(blend, base=slope * blend.base + shifts, outer=slope * blend.outer)


def _moved(record: Record, slope: Tensor, shifts: Tensor) -> Record:
    logits = slope.expand_as(shifts)[record.judged] * record.logits + shifts[record.judged]
    return replace(record, logits=logits, typical=slope * record.typical + shifts)


def _slopes(record: Record, likeness: Tensor, shares: LabelShares) -> Tensor:
    """(d,): the likeliest slope, which is lower for rare labels if the held-out users call for that.

    One example says much where a label keeps to a small group, and little where it is spread thinly. That
    holds for the famous as for the rest, so for the rare labels' factor all users count in full.
    """
    x, weights = record.logits - record.typical.mean(0)[record.judged], record.weights(likeness)
    is_used, rarity = shares.counts[record.judged] >= FEW_EXAMPLES, (1 + shares.counts / FEW_EXAMPLES).rsqrt()
    effects = torch.stack([x, x * rarity[record.judged]])
    of_all, of_rare = likeliest_changes(record, effects, _SLOPE_SPREAD, torch.ones_like(weights), is_used)
    shortfall = (-of_rare / (1 + of_all).clamp(*_SLOPES) - _UNDERSTATED).relu()
    factors = (1 - shortfall * rarity).clamp(min=_SLOPES[0])

    lowered = x * factors[record.judged]
    record = replace(record, logits=record.logits - x + lowered)
    change = likeliest_changes(record, lowered[None], _SLOPE_SPREAD, weights, is_used)
    slopes: Tensor = factors * (1 + change).clamp(*_SLOPES)
    return slopes


def _shifts(record: Record, weight: Tensor, shares: LabelShares, patterns: list[Tensor]) -> Tensor:
    """(d,): those at which the ``record``'s users are expected to have each label as often as they do.

    They are expected to be like typical users, but for what their held-out scores say of the judged labels.
    """
    users, probabilities = len(record.places), record.blend.probabilities
    observed, shifts = record.labels.transposed().row_sums(), torch.zeros_like(shares.mean)
    is_judged = torch.zeros_like(shifts, dtype=torch.bool).index_fill_(0, record.judged, True)
    # A label that is far rarer than predicted has shown that, however few its examples are.
    examples = shares.counts.maximum(users * probabilities(record.typical).mean(0) - 2 * observed)
    trust = weight * (examples / (examples + FEW_EXAMPLES)).clamp(min=_TRUST_IN_PATTERNS)
    patterns = moved_together(patterns, CPU)  # shrinkage is hundreds of tiny steps
    for _ in range(_NEWTON_STEPS):
        moved = replace(record, logits=record.logits + shifts[record.judged], typical=record.typical + shifts)
        typical, held_out = probabilities(moved.typical), moved.scores()
        share = typical.mean(0)
        expected = (users * share).index_copy_(0, record.judged, held_out.sum(0))
        # How fast the expected count grows with the shift; and the variance of the observed one.
        growth = users * (typical * (1 - typical)).mean(0)
        variance = growth.where(is_judged, users * share * (1 - share)) + _TINY
        information = trust * growth.square() / variance
        pull = information * shifts + trust * (observed - expected) * growth / variance
        likeliest = shrunk_toward(patterns, *moved_together([pull, information], CPU)).to(shifts.device)
        shifts += _DAMPING * (likeliest - shifts).clamp(-1, 1)
    return shifts
