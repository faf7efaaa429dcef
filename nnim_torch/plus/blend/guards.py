"""Corrections to the trained blend, for what real networks show and generated ones do not."""

from dataclasses import replace

import torch
from torch import Tensor

from ..targets import LabelShares
from .evidence import Evidence
from .formula import Blend

_GLOBAL, _LOCAL = ("community", "factors"), "log odds of the walk"
_WALKS = ("walk", "near walk", "far walk", _LOCAL)
_MOVED_SHARE, _LARGE_CORE = 0.6, 2_000  # at most so much of a global signal's gate moves, from such a core on
_CLEAR_PART = 0.3  # of the stacking weights: with so much, the walks clearly add something
_IDLE_PART = 0.035  # of the sum of the gates
_ENOUGH_TO_JUDGE = 40  # core users; with fewer, a z-score is mostly noise
_SIGNIFICANT, _LEAST_TRUST = 3.0, 0.5  # the best signal seldom reaches that z-score by chance
_SURE = 50.0  # the z-score at which the shares may move by a whole standard deviation of the labels
_MATCHING_STEPS = 6
_TINY = 1e-7


def guarded(blend: Blend, evidence: Evidence, shares: LabelShares, typical: Tensor) -> Blend:
    """``typical`` (users, signals, d + 2) are some users' signals."""
    if evidence.core_size < _ENOUGH_TO_JUDGE:
        return blend
    scores = blend.probabilities(blend.logits(blend.mix(typical)))
    blend = without_idle_signals(with_rare_labels_local(blend, evidence))
    blend = with_weak_signals_damped(blend, evidence)
    return with_shares(blend, typical, restrained_shares(scores, evidence, shares))


def with_rare_labels_local(blend: Blend, evidence: Evidence) -> Blend:
    """The folds judge on the commonest labels. Rarer ones live in small groups, which only the walks see.

    So the more labels went unjudged, the more of the global signals' gates goes to the walk. That needs some
    sign of small groups: even on the commonest labels, the walks must add to the global signals.
    """
    if _LOCAL not in (names := evidence.signal_names):
        return blend
    is_global, is_walk, is_local = (
        blend.gates.new_tensor([name in some for name in names]) for some in (_GLOBAL, _WALKS, [_LOCAL])
    )
    stacked = evidence.signals["positive stacking weight"]
    is_useful = (is_walk @ stacked / (_CLEAR_PART * (is_walk + is_global) @ stacked + _TINY)).clamp(max=1)
    share = _MOVED_SHARE * evidence.unjudged * min(evidence.core_size / _LARGE_CORE, 1) * is_useful.square()
    moved = share * is_global * blend.gates.relu()
    return replace(blend, gates=blend.gates - moved + is_local * moved.sum())


def without_idle_signals(blend: Blend) -> Blend:
    """A gate near 0 becomes 0, which saves computing its signal. It fades out, so rounding cannot flip it."""
    least = _IDLE_PART * blend.gates.abs().sum() + _TINY
    return replace(blend, gates=blend.gates * (blend.gates.abs() / least - 1).mul_(2).clamp(0, 1))


def with_weak_signals_damped(blend: Blend, evidence: Evidence) -> Blend:
    """Where even the best signal may be chance, users' scores differ less from each other."""
    return replace(blend, outer=blend.outer * (_z_score(evidence) / _SIGNIFICANT).clamp(_LEAST_TRUST, 1))


def restrained_shares(scores: Tensor, evidence: Evidence, shares: LabelShares) -> Tensor:
    """(d,): the mean of typical users' ``scores``, but no further from the core's than there is reason for.

    The reasons are the core's sampling error, differences among the users, and a clearly significant signal.
    """
    shift = scores.mean(0) - shares.mean
    by_chance = 2 / evidence.core_size + (_z_score(evidence) / _SURE).square()
    allowed = by_chance * shares.spread.square().sum() + scores.var(0, correction=0).sum() / 4
    return shares.mean + shift * (allowed / (shift.square().sum() + _TINY)).sqrt().clamp(max=1)


def with_shares(blend: Blend, typical: Tensor, wanted: Tensor) -> Blend:
    """With the base at which typical users' mean scores are ``wanted``."""
    logits, shift = blend.logits(blend.mix(typical)), torch.zeros_like(wanted)
    for _ in range(_MATCHING_STEPS):
        both = torch.stack([wanted, blend.probabilities(logits + shift).mean(0)]).clamp(_TINY, 1 - _TINY)
        goal, now = both.log() if blend.is_exclusive else both.logit()
        shift += goal - now
    return replace(blend, base=blend.base + shift)


def _z_score(evidence: Evidence) -> Tensor:
    """The best signal's, on held-out users."""
    return evidence.network["significance"].sinh().relu()
