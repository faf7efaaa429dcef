"""What training lowers."""

import numpy as np
import torch
from cases import Case
from torch import Tensor
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits
from users import Random

from nnim_torch.plus.blend import Blend, Weights
from nnim_torch.plus.evidence import Evidence
from nnim_torch.plus.signals import SIGNALS

_NOISE = 0.1  # on the inputs, so that the blend leans on nothing that only generated networks share
_RANKING, _TOP = 3.0, 0.6  # their weights in the loss, beside the log loss and the Brier score


def loss_of(weights: Weights, case: Case, random: Random) -> Tensor:
    """Log loss and Brier score as shares of the constant's, and smooth forms of macro AUC and top-1."""
    d, sampled = case.truth.shape[1], case.random_users
    users = min(sampled, max(64, min(256, 5000 // d)))
    holders = sampled + random.permutation(len(case.truth) - sampled)[: users // 3]
    rows = torch.from_numpy(np.r_[random.permutation(sampled)[:users], holders])

    blend = Blend.of(weights, _with_noise(case.evidence), case.labels)
    reading, whole = case.read(rows)
    reading.features.add_(2 * _NOISE * torch.randn(reading.features.shape[1]))
    reading.signals.mul_(1 + 2 * _NOISE * torch.randn(len(SIGNALS), 1))
    logits = blend.logits(reading, whole)

    truth = case.truth[rows[:users]].float()
    mean = case.truth[:sampled].float().mean(0).clamp(1e-4, 1 - 1e-4)
    if case.labels.is_exclusive:
        logs = logits.log_softmax(1)
        log_loss = -(logs[:users] * truth).sum(1).mean() / (0.1 - mean @ mean.log())
        logits = logs - torch.log1p(-logs.exp().clamp(max=1 - 1e-5))
    else:
        log_loss = binary_cross_entropy_with_logits(logits[:users], truth) / (
            binary_cross_entropy(mean, mean) + 0.1 / d
        )
    brier = (logits[:users].sigmoid() - truth).square().mean() / ((mean * (1 - mean)).mean() + 0.02 / d)
    sharpness = 1 / (0.25 * logits[:users].std(1, correction=0, keepdim=True).detach() + 0.01).clamp(max=0.3)
    top = ((logits[:users] * sharpness).softmax(1) * truth).sum(1).mean()
    return log_loss + brier - _TOP * top + _RANKING * _misranked(logits, case.truth[rows], case, users)


def _with_noise(evidence: Evidence) -> Evidence:
    return evidence._replace(
        network=evidence.network + _NOISE * torch.randn_like(evidence.network),
        signals=evidence.signals + _NOISE * torch.randn_like(evidence.signals),
        stacking=evidence.stacking + _NOISE / 8 * torch.randn_like(evidence.stacking[0]),
    )


def _misranked(logits: Tensor, has: Tensor, case: Case, users: int) -> Tensor:
    """About 1 - macro AUC: how often a random user without a label outscores one who has it."""
    pairs = (has & case.ranked).nonzero()
    holder, label = pairs[torch.randperm(len(pairs))[:300]].T
    scale = 0.2 * (logits[:users].var(0)[label] + 1e-6).sqrt()
    lacks = ~has[:users, label]

    def outscoring(others: Tensor) -> Tensor:
        """The share of the users without the label who score above ``others``."""
        return (((logits[:users, label] - others) / scale).sigmoid() * lacks).sum(0) / lacks.sum(0).clamp(
            min=1
        )

    # Those without a path to the core get the constant, whether they have the label or not.
    constant, unreached = case.labels.mean.logit(1e-6)[label], case.unreached[label]
    beside_constant = ((constant - logits[holder, label]) / scale).sigmoid() + outscoring(constant)
    wrong = (outscoring(logits[holder, label]) + unreached * beside_constant) / (1 + unreached)
    share = 1 / torch.bincount(label, minlength=has.shape[1])[label]
    return (wrong * share).sum() / share.sum().clamp(min=1)
