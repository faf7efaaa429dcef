"""Greedy design for a Gaussian process: observe whichever point most lowers its variance at some targets."""

import torch
from torch import Tensor


def most_informative(among: Tensor, to_targets: Tensor, noise: Tensor, observed: int, count: int) -> Tensor:
    """The places of ``count`` points, the best first.

    With C the posterior covariance, observing x lowers the targets' variance by Σ_t C(x, t)² / (C(x, x) +
    σ²_x). C is kept as the prior less L Lᵀ, where the Cholesky factor L gains a column with each observation.

    Args:
        among: (points, points) the prior covariance.
        to_targets: (points, targets) the same, with each target's column times the root of its weight.
        noise: (points,) σ².
        observed: so many of the first points have been observed already.
    """
    factor = among.new_zeros(observed + count, len(among))
    at_targets = among.new_zeros(observed + count, to_targets.shape[1])
    if observed:
        root = torch.linalg.cholesky(among[:observed, :observed] + noise[:observed].diag())
        factor[:observed], at_targets[:observed] = (
            torch.linalg.solve_triangular(root, each[:observed], upper=False) for each in (among, to_targets)
        )
    variance = among.diagonal() + noise - factor.square().sum(0)
    gain = (to_targets - factor[:observed].T @ at_targets[:observed]).square().sum(1)
    is_taken, chosen = torch.arange(len(among), device=among.device) < observed, []

    for step in range(observed, observed + count):
        # It stays a tensor, so nothing waits for the device.
        best = (gain / variance).masked_fill_(is_taken, -torch.inf).argmax()[None]
        past, past_at_targets, scale = factor[:step], at_targets[:step], variance[best].rsqrt()
        own, column, at_target = past[:, best][:, 0], factor[step], at_targets[step]
        torch.mul(among[best][0].addmv_(past.T, own, alpha=-1), scale, out=column)
        torch.mul(to_targets[best][0].addmv_(past_at_targets.T, own, alpha=-1), scale, out=at_target)
        overlap = (to_targets @ at_target).addmv_(past.T, past_at_targets @ at_target, alpha=-1)
        gain.addcmul_(column, (column * (at_target @ at_target)).sub_(overlap, alpha=2))
        variance.addcmul_(column, column, value=-1)
        is_taken.index_fill_(0, best, True)
        chosen.append(best)
    return torch.cat(chosen)
