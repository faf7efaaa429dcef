"""What training lowers."""

from dataclasses import replace

import numpy as np
import torch
from cases import Case
from torch import Tensor
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits, dropout, pad
from users import Random

from nnim_torch.plus.blend import Blend
from nnim_torch.plus.blend.network import Weights

# Noise, so that the blend leans on nothing that only generated networks share.
_INPUT_NOISE, _STACKING_NOISE, _SIGNAL_NOISE = 0.25, 0.0125, 0.2
_DROPOUT = 0.15
_RANKING, _TOP = 4.5, 0.6  # their weights in the loss, beside the log loss and the Brier score


def loss_of(weights: Weights, case: Case, random: Random) -> Tensor:
    """Log loss and Brier score as shares of the constant's, and smooth forms of macro AUC and top-1."""
    d, sampled = case.truth.shape[1], case.random_users
    users = min(sampled, max(64, min(256, 5000 // d)))
    holders = sampled + random.permutation(len(case.truth) - sampled)[: users // 3]
    rows = torch.from_numpy(np.r_[random.permutation(sampled)[:users], holders])

    blend = _noisy_blend(weights, case)
    signals = case.signals[rows].float() * (1 + _SIGNAL_NOISE * torch.randn(len(blend.gates), 1))
    logits = blend.logits(blend.mix(signals))

    truth = case.truth[rows[:users]].float()
    mean = case.truth[:sampled].float().mean(0).clamp(1e-4, 1 - 1e-4)
    if case.shares.is_exclusive:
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


def _noisy_blend(weights: Weights, case: Case) -> Blend:
    evidence, inputs = case.evidence, weights.standardised(case.evidence)
    for group in ("network", "signals"):
        inputs[group] += _INPUT_NOISE * torch.randn_like(inputs[group])
    noise = _STACKING_NOISE * torch.randn(len(evidence.signal_names))
    stacking = {
        name: evidence.signals[name] + noise for name in ("stacking weight", "positive stacking weight")
    }
    return _with_dropout(weights).blend(
        replace(evidence, signals=evidence.signals | stacking), case.shares, inputs
    )


def _with_dropout(weights: Weights) -> Weights:
    """Each layer misses some of its inputs. A label's own stay, or its share would move too little."""
    layers = {
        name: layer * pad(dropout(torch.ones(len(layer) - 1), _DROPOUT), (0, 1), value=1.0)[:, None]
        for name, layer in weights.layers.items()
    }
    return replace(weights, layers=layers | {"label": weights.layers["label"]})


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
    constant, unreached = case.shares.mean.logit(1e-6)[label], case.unreached[label]
    beside_constant = ((constant - logits[holder, label]) / scale).sigmoid() + outscoring(constant)
    wrong = (outscoring(logits[holder, label]) + unreached * beside_constant) / (1 + unreached)
    share = 1 / torch.bincount(label, minlength=has.shape[1])[label]
    return (wrong * share).sum() / share.sum().clamp(min=1)
