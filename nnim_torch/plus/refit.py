"""The gates, fitted to the held-out users' labels. Those that the trained network set are the prior.

The network sees only a summary of each signal's record, so it cannot make full use of thousands of labels.
Those can show, for one, that a signal is best taken off another.

    mix ← mix + Σ_s change_s (signal_s - along_s mix)

``along`` takes off what the mix has of a signal already. So a change turns the mix, and can neither scale nor
flip it. The scale is for the calibration to set.
"""

from dataclasses import replace

import torch
from torch import Tensor

from .blend import Blend
from .logistic import FEW_EXAMPLES, likeliest_changes
from .record import Trial
from .targets import SUMMARIES, LabelShares

_SPREAD = 0.2  # the prior's, as a part of the sum of the gates
_USERS_FOR_HALF = 300  # so many count half. The network has read the same users, and does well with few
_TINY = 1e-6


def with_fitted_gates(blend: Blend, trial: Trial, likeness: Tensor, shares: LabelShares) -> Blend:
    """Held-out users who were not drawn at random count by their ``likeness`` to typical users."""
    record, judged, signals = trial.record(blend), blend.only(trial.judged), trial.signals
    mix = judged.mix(signals)
    gated = mix - judged.offset
    of_labels = gated[:, :-SUMMARIES]
    along = torch.einsum("usl,ul->s", signals[..., :-SUMMARIES], of_labels) / (
        of_labels.square().sum() + _TINY
    )
    weights = record.weights(likeness) * record.is_scored
    changes = likeliest_changes(
        record,
        effects=judged.effects(mix, signals - along[:, None] * gated[:, None]),
        spread=_SPREAD * blend.gates.mean(1).abs().sum() + _TINY,
        weights=weights * weights.sum() / (weights.sum() + _USERS_FOR_HALF),
        is_used=shares.counts[record.judged] >= FEW_EXAMPLES,
    )
    # What serves the judged labels may harm the others, which are rarer.
    changes = changes * len(record.judged) / shares.counts.count_nonzero().clamp(min=1)
    return replace(blend, gates=(1 - changes @ along) * blend.gates + changes[:, None])
