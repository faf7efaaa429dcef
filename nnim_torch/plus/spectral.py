"""Where each account lies in the network, by the edges alone."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..device import Dice
from ..sparse import Pattern

_COORDINATES = 64
_POWER_STEPS = 10


def spectral_coordinates(contacts: Pattern, dice: Dice) -> Tensor:
    """(n, at most 64) unit rows: the leading eigenvectors of S = D^-½ W D^-½, by subspace iteration.

    The mean degree is added to D, or the leading eigenvectors would each describe one dangling twig.
    """
    degree = contacts.row_sums().float()
    scale = (degree + degree.sum() / degree.count_nonzero()).rsqrt()[:, None]

    def walk(vectors: Tensor) -> Tensor:
        return contacts.times(vectors * scale).mul_(scale)

    basis = (dice.uniform(contacts.height, min(_COORDINATES, contacts.height)) - 0.5) * (degree > 0)[:, None]
    for _ in range(_POWER_STEPS):
        # (S + I)² has no negative eigenvalue, so it favours communities over two-sidedness.
        basis = walk(basis).add_(basis)
        basis = walk(basis).add_(basis)
        lengths, axes = torch.linalg.eigh((basis.T @ basis).double())
        basis = basis @ (axes * lengths.clamp(min=1e-6 * lengths[-1]).rsqrt()).float()
    values, axes = torch.linalg.eigh((basis.T @ walk(basis)).double())
    return normalize(basis @ (axes * values.clamp(min=0)).float())
