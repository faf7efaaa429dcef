"""Ridge regression, with the penalty chosen by generalised cross-validation."""

from collections.abc import Callable

import torch
from torch import Tensor

_PENALTIES = (-0.25, 3.0, 14)  # powers of ten: the least, the most, how many


def ridge(features: Tensor, targets: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """The ``features`` (users, f) less their mean, X; and the map XᵀY → (XᵀX + λI)⁻¹ XᵀY.

    λ suits the centred ``targets`` (users, r): it is the mean over a grid, weighted by how likely each
    value makes them. Unlike the best value alone, that does not jump with rounding.
    """
    users = len(features)
    centred = features - features.mean(0)
    values, vectors = torch.linalg.eigh((centred.T @ centred).double())
    values = values.clamp(min=0)
    energies = (vectors.T @ (centred.T @ targets).double()).square().sum(1)
    grid = torch.logspace(*_PENALTIES, dtype=values.dtype, device=values.device)[:, None]
    residual = targets.square().sum() - (energies * (values + 2 * grid) / (values + grid).square()).sum(1)
    freedom = (users - (values / (values + grid)).sum(1)).clamp(min=1e-3)
    error = (residual.clamp(min=1e-12) / freedom.square()).log()
    penalty = ((-users * error).softmax(0) @ grid.log()).exp()
    inverse = ((vectors / (values + penalty)) @ vectors.T).float()
    return centred, lambda products: inverse @ products
