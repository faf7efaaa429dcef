"""What a draft blend predicts for typical users, as further evidence for the final one.

The core alone cannot show that a label with one example claims half the network, or that the signals agree
with each other on ordinary users. A first round of predictions does, and needs none of their labels.
"""

import torch
from torch import Tensor

from .blend import Blend
from .evidence import Evidence
from .signals import AGREEMENT, SIGNALS, Reading
from .targets import SUMMARIES

_PAIRS = [SIGNALS.index(name) for name in ("follows", "factors", "same follows")]  # each with ``middle``


def with_draft(
    evidence: Evidence, draft: Blend, prior: Tensor, typical: Reading, whole: Tensor | None
) -> Evidence:
    """The ``evidence``, with more columns. ``typical`` and ``whole`` are the signals of a sample of users."""
    logits = draft.logits(typical, whole)
    scores = draft.probabilities(logits.clone())
    on_signals, on_pairs = _on_signals(draft, typical)
    shares = scores.mean(0)
    confidence = scores.var(0, correction=0).sum() / ((shares * (1 - shares)).sum() + 1e-6)
    network = 2 * torch.stack([confidence.sqrt(), typical.features[:, AGREEMENT].mean()]) - 1
    return evidence._replace(
        network=torch.cat([evidence.network, network, on_pairs]),
        signals=torch.cat([evidence.signals, on_signals], 1),
        labels=torch.cat([evidence.labels, _on_labels(logits, scores)], 1),
        shifts=torch.cat([evidence.shifts, _shifts(draft, prior, logits, shares)], 1),
    )


def _on_signals(draft: Blend, typical: Reading) -> tuple[Tensor, Tensor]:
    """How the signals correlate with the draft's mix and with each other: (signals, 3), and (4,) for all."""
    x = typical.signals[..., :-SUMMARIES]
    x = x - x.mean(0)
    covariance = torch.einsum("usr,utr->st", x, x) / (len(x) * len(draft.mean))
    spread = covariance.diagonal().sqrt() + 1e-3
    correlation = covariance / spread.outer(spread)
    with_mix = covariance @ draft.gates / spread
    with_mix /= (draft.gates @ covariance @ draft.gates).relu().sqrt() + 1e-4
    unevenness = typical.features[:, -len(SIGNALS) :].std(0, correction=0).add(0.05).log().div(2).tanh()
    with_others = 2 * correlation.mean(1) - 1
    on_pairs = torch.cat([with_others.mean()[None], correlation[SIGNALS.index("middle"), _PAIRS]])
    return torch.stack([with_mix, with_others, unevenness], 1), on_pairs


def _on_labels(logits: Tensor, scores: Tensor) -> Tensor:
    """(d, 4): how widely and how unevenly each label's logits spread, and how sure its scores are."""
    spread = logits.std(0, correction=0) + 1e-3
    skewness = ((logits - logits.mean(0)) / spread).pow(3).mean(0)
    sureness = (scores.square().mean(0) / (scores.mean(0) + 1e-6)).sqrt()
    features = [
        (spread / spread.mean()).log().tanh(),
        spread.log().div(2).tanh(),
        skewness.div(3).tanh(),
        2 * sureness - 1,
    ]
    return torch.stack(features, 1)


def _shifts(draft: Blend, prior: Tensor, logits: Tensor, shares: Tensor) -> Tensor:
    """(d, 4) log ratios: each label's predicted share to two priors, and its lead among the labels."""
    stands_out = (3 * (logits - logits.mean(0))).softmax(1).mean(0) * len(shares)
    ratios = [
        ((shares + 1e-6) / (draft.probabilities(draft.base[None].clone())[0] + 1e-6)).log(),
        ((shares + 1e-6) / prior).log(),
        ((stands_out + 0.1) / 1.1).log(),
        logits.mean(0) - draft.base,
    ]
    return 1.25 * torch.stack(ratios, 1).div(2).tanh()
