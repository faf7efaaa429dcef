"""Weighing the signals: a logistic regression that all labels share."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from .signals import SIGNALS

_FIXED_WEIGHT = 0.4
_PULL = 40.0  # the precision of the prior on each weight
_LEAST_WEIGHT = 0.03  # keeps a ranking even where the scores all but equal the prior
_NEWTON_STEPS = 5
_HARMLESS = 0.005  # the share that the Brier score may lose if the signals are mere noise
_SPECTRAL_SHARE = 0.3  # the spectral signal is the noisiest, and starts with less say


@dataclass(frozen=True)
class Blend:
    """logit p = logit prior + bias + Σ_s weights[s] × signal s."""

    weights: Tensor  # (signals,)
    bias: float = 0.0

    def __call__(self, signals: Tensor, prior: Tensor) -> Tensor:
        """(users, d) probabilities from ``signals`` (signals, users, d)."""
        logits = (self.weights @ signals.flatten(1)).view(signals.shape[1:])
        return logits.add_(prior.logit() + self.bias).sigmoid_()

    def trusted(self, trust: float, typical: Tensor, prior: Tensor) -> "Blend":
        """Scaled down to ``trust``, but no further than it takes to be harmless to the ``typical`` users."""
        harm = (self(typical, prior) - prior).square().mean() / (prior * (1 - prior)).mean()
        share = max(trust, min(1.0, (_HARMLESS / max(float(harm), 1e-12)) ** 0.5))
        return Blend(share * self.weights, share * self.bias)


def common_scale(typical: Tensor, prior: Tensor) -> Tensor:
    """(signals,): factors that give the ``typical`` users' signals one spread, their geometric mean."""
    variances = prior * (1 - prior)
    spreads = (typical.square().mean(1) @ variances / variances.sum()).sqrt()
    alive = spreads > 1e-5
    middle = ((spreads.clamp(min=1e-5).log() * alive).sum() / alive.sum().clamp(min=1)).exp()
    scale = middle / spreads.clamp(min=1e-5) * alive
    scale[SIGNALS.index("spectral")] *= _SPECTRAL_SHARE
    return scale


def fixed_blend(scale: Tensor) -> Blend:
    return Blend(_FIXED_WEIGHT * scale)


def fit_blend(
    signals: Tensor, priors: Tensor, truth: Tensor, scale: Tensor, row_weight: float, most_lead: float
) -> Blend:
    """Fit to held-out ``signals`` (signals, rows, d), whose ``priors`` and ``truth`` are (rows, d).

    The weights stay positive and are pulled toward the fixed ones, since a small core is a noisy judge.
    None ends above ``most_lead`` times the next.
    """
    x = pad(signals.flatten(1) * scale[:, None], (0, 0, 0, 1), value=1.0)  # (signals + 1, cells)
    offsets, y = priors.logit().flatten(), truth.flatten()
    weights = fixed = pad(torch.full_like(scale, _FIXED_WEIGHT), (0, 1))
    for _ in range(_NEWTON_STEPS):
        p = (offsets + weights @ x).sigmoid()
        gradient = row_weight * (x @ (p - y)) + _PULL * (weights - fixed)
        hessian = row_weight * ((x * (p * (1 - p))) @ x.T)
        hessian.diagonal().add_(_PULL)
        weights = _bounded_step(hessian, gradient, weights)
    most = most_lead * weights[:-1].topk(2).values[1]
    return Blend(weights[:-1].minimum(most) * scale, float(weights[-1]))


def _bounded_step(hessian: Tensor, gradient: Tensor, weights: Tensor) -> Tensor:
    """Newton's step, with all weights but the last, the bias, kept positive. It is done on the host."""
    from scipy.optimize import lsq_linear

    root = torch.linalg.cholesky(hessian.double().cpu())
    target = torch.linalg.solve(root, (hessian.double() @ weights.double() - gradient).cpu())
    lowest = [_LEAST_WEIGHT] * (len(weights) - 1) + [-torch.inf]
    return weights.new_tensor(
        lsq_linear(root.T.numpy(), target.numpy(), (lowest, torch.inf), method="bvls").x
    )
