"""How well each signal agrees with the labels of held-out users."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .crossfit import HeldOut
from .targets import SUMMARIES, Targets

# The penalty of stacking is that of some imagined users without signal, and a share of the real ones.
_IMAGINED_USERS, _PENALTY_SHARE = 20, 0.08
_PROJECTED_STEPS = 60
# A weak correlation or weight. In this unit asinh tells weak ones apart, and levels off on strong ones.
_WEAK = 0.03
_LEAST_SIZE = 0.05
_TINY = 1e-6


class Skill(NamedTuple):
    signals: dict[str, Tensor]  # (signals,) each
    explained: Tensor  # () the correlation of the stacked signals with the labels
    z_scores: Tensor  # (signals,) each one's agreement with the labels, in standard errors


def signal_skill(targets: Targets, folds: list[HeldOut]) -> Skill:
    """Stacking is a ridge regression of the labels on all the signals. A user's copies count as one user."""
    # Each fold's fit has a level of its own, most of all on hubs, which would pass for skill or against it.
    held_out = HeldOut.joined([HeldOut(places, signals - signals.mean(0)) for places, signals in folds])
    distinct, user_of = held_out.places.unique(return_inverse=True)
    x = held_out.signals[..., :-SUMMARIES]  # (users, signals, labels)
    y = targets.values.take_rows(held_out.places).to_dense()[:, :-SUMMARIES]
    y = y - y.mean(0)
    agreement, gram = torch.einsum("usl,ul->us", x, y), torch.einsum("usl,utl->st", x, x)
    agreement = agreement.new_zeros(len(distinct), len(gram)).index_add_(0, user_of, agreement)
    lengths = gram.diagonal().sqrt() + _TINY
    correlation = agreement.sum(0) / (lengths * y.norm() + _TINY)

    gram = gram / lengths.outer(lengths)
    gram.diagonal().add_(_IMAGINED_USERS / math.sqrt(y.shape[1]) / len(distinct) + _PENALTY_SHARE)
    weights = torch.linalg.solve(gram, correlation)
    positive = _not_negative(gram, correlation, weights)
    explained = (weights @ correlation).relu().sqrt()
    z_scores = agreement.sum(0) / (agreement.norm(dim=0) + _TINY)
    signals = {
        "correlation": correlation,
        "weak correlation": (correlation / _WEAK).asinh(),
        "relative correlation": correlation / (correlation.abs().max() + _WEAK),
        "z-score": z_scores.asinh(),
        "stacking weight": weights,
        "relative stacking weight": weights / (explained + _WEAK),
        "positive stacking weight": positive,
        "size beside typical users'": (lengths / math.sqrt(y.numel()) + _LEAST_SIZE).log(),
    }
    return Skill(signals, explained, z_scores)


def _not_negative(gram: Tensor, correlation: Tensor, start: Tensor) -> Tensor:
    """The weights of stacking, if none may be negative: by projected gradient descent."""
    weights, step = start.relu(), 1 / gram.abs().sum(1).max()
    keeping, pull = torch.ones_like(start).diag() - step * gram, step * correlation
    for _ in range(_PROJECTED_STEPS):
        weights = pull.addmv(keeping, weights).relu_()
    return weights
