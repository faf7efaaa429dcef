"""Correcting the blend by how its scores did on held-out core users.

The blend's network sets how sure the scores are from experience with other networks. Where every label has
many examples, this network's own held-out users know better.
"""

from dataclasses import replace

from torch import Tensor

from .blend import Blend, Evidence
from .blend.guards import with_shares
from .targets import LabelShares
from .validation import HeldOutScores

# Examples of the rarest label: from the first number on the correction sets in, and at the second it is
# whole. Held-out users understate what is known of a label that has few.
_EXAMPLES = (20, 80)
_LEAST_SLOPE = 0.5
_TINY = 1e-9


def corrected(
    blend: Blend, held_out: HeldOutScores | None, evidence: Evidence, shares: LabelShares, typical: Tensor
) -> Blend:
    """``typical`` (users, signals, d + 2) are some users' signals."""
    if held_out is None or evidence.unjudged:
        return blend
    rarest = float(shares.counts.minimum(evidence.core_size - shares.counts).min())
    if (trust := min((rarest - _EXAMPLES[0]) / (_EXAMPLES[1] - _EXAMPLES[0]), 1)) <= 0:
        return blend
    # 1 where the core has as many edges as typical users, and near 0 where it has several times as many.
    likeness = (-evidence.network["degree gap"].square()).exp()

    # The slope of the truth on the scores is below 1 where they are too sure. A core that is unlike the
    # rest shows only part of that, so its slope is applied up to twice.
    deviations = held_out.scores - held_out.scores.mean(0)
    slope = (deviations * held_out.truth).sum() / (deviations.square().sum() + _TINY)
    drawn_together = replace(
        blend, outer=blend.outer * slope.clamp(_LEAST_SLOPE, 1) ** (trust * (2 - likeness))
    )

    # The scores' bias on the core carries over only to users who are like it.
    bias = (held_out.scores - held_out.truth).mean(0)
    wanted = blend.probabilities(blend.logits(blend.mix(typical))).mean(0) - trust * likeness * bias
    return with_shares(drawn_together, typical, wanted)
