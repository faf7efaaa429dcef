"""What a draft blend predicts for typical users, as further evidence for the final one.

The core alone cannot show that a label with one example claims half the network, or that the signals agree
with each other on ordinary users. A first round of predictions does, and needs none of their labels.
"""

from dataclasses import replace

import torch
from torch import Tensor

from ..targets import SUMMARIES, LabelShares
from .evidence import Evidence
from .formula import Blend
from .prevalence import bounded

_LARGEST_SHIFT = 1.25  # in logs. A draft's errors must not feed on themselves
_SHARPNESS = 3.0  # with which a user's highest label counts as standing out
_SMOOTHING = 0.1  # of an equal share, for a label that never stands out
_LEAST_SPREAD, _TINY = 1e-3, 1e-6


def with_draft(evidence: Evidence, draft: Blend, shares: LabelShares, typical: Tensor) -> Evidence:
    """The ``evidence``, with more meta-features. ``typical`` (users, signals, d + 2) are their signals."""
    logits = draft.logits(draft.mix(typical))
    scores, deviations = draft.probabilities(logits), logits - logits.mean(0)
    predicted, spread = scores.mean(0), logits.std(0, correction=0) + _LEAST_SPREAD

    x = (typical - typical.mean(0))[..., :-SUMMARIES]
    covariance = torch.einsum("usl,utl->st", x, x) / scores.numel()
    sizes = covariance.diagonal().sqrt() + _LEAST_SPREAD
    with_others = (covariance / sizes.outer(sizes)).mean(1)
    gates = draft.gates[:, :-SUMMARIES].mean(1)
    size_of_mix = (gates @ covariance @ gates).relu().sqrt() + _TINY
    strengths = x.square().mean(2).sqrt()

    network = {
        "confidence": (
            scores.var(0, correction=0).sum() / ((predicted * (1 - predicted)).sum() + _TINY)
        ).sqrt(),
        "agreement of the signals": with_others.mean(),
    }
    signals = {
        "correlation with the draft": covariance @ gates / (sizes * size_of_mix),
        "correlation with the others": with_others,
        "unevenness among users": strengths.mean(0) / sizes,
    }
    labels = {
        "spread of logits": spread.log(),
        "relative spread of logits": (spread / spread.mean()).log(),
        "skewness of logits": (deviations / spread).pow(3).mean(0).asinh(),
        "sureness": (scores.square().mean(0) / (predicted + _TINY)).sqrt(),
    }
    stands_out = (_SHARPNESS * deviations).softmax(1).mean(0) * len(predicted)
    shifts = {
        "draft to its own prior": ((predicted + _TINY) / (draft.probabilities(draft.base) + _TINY)).log(),
        "draft to the core's prior": ((predicted + _TINY) / shares.prior).log(),
        "draft's lead among labels": ((stands_out + _SMOOTHING) / (1 + _SMOOTHING)).log(),
        "draft's mean logit": logits.mean(0) - draft.base,
    }
    return replace(
        evidence,
        network=evidence.network | network,
        signals=evidence.signals | signals,
        labels=evidence.labels | labels,
        shifts=evidence.shifts | {name: bounded(shift, _LARGEST_SHIFT) for name, shift in shifts.items()},
    )
