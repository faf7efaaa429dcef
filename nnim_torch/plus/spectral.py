"""Where each account lies in the network, by the edges alone."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from .contacts import Contacts

Operator = Callable[[Tensor], Tensor]


def leading_eigenvectors(
    operator: Operator, start: Tensor, steps: int, polynomial: Operator | None = None
) -> tuple[Tensor, Tensor]:
    """Eigenvalues (m,) and eigenvectors (n, m) of a symmetric ``operator``, by subspace iteration.

    Each step applies ``polynomial``, a polynomial in the operator, or else the operator itself. With no
    steps, ``start`` (n, m) must be orthonormal. A direction that the operator lacks comes back as zeros.
    """
    basis = start
    for _ in range(steps):
        basis = (polynomial or operator)(basis)
        lengths, axes = torch.linalg.eigh((basis.T @ basis).double())
        floor = 1e-6 * lengths[-1] + 1e-30
        basis = basis @ (axes * lengths.clamp(min=floor).rsqrt() * (lengths > floor)).float()
    values, axes = torch.linalg.eigh((basis.T @ operator(basis)).double())
    return values.float(), basis @ axes.float()


def communities(contacts: Contacts, width: int, steps: int, random_state: RandomState) -> Tensor:
    """(n, width) unit rows: the leading eigenvectors of S = D^-½ (A + Aᵀ) D^-½, each times its eigenvalue."""
    degree = contacts.degrees.sum(1, keepdim=True)
    scale = _regularised(degree).rsqrt()

    def walk(vectors: Tensor) -> Tensor:
        return contacts.sum_of(vectors * scale).mul_(scale)

    def two_steps(vectors: Tensor) -> Tensor:
        # S (S + I/2) is small for negative eigenvalues, so it finds communities, not two-sidedness.
        return walk(walk(vectors).add_(vectors, alpha=0.5))

    values, vectors = leading_eigenvectors(walk, _start(degree, width, random_state), steps, two_steps)
    return normalize(vectors.mul_(values.clamp(min=0)))


def factors(contacts: Contacts, width: int, steps: int, random_state: RandomState) -> tuple[Tensor, Tensor]:
    """Both sides of an SVD of R = D_out^-½ A D_in^-½, as tables (n, width).

    Summed over the accounts that a user follows, the first points along her row of U Σ. Summed over her
    followers, the second points along her row of V Σ.
    """
    left, right = _regularised(contacts.degrees).rsqrt().split(1, dim=1)

    def forward(vectors: Tensor) -> Tensor:
        return contacts.follows.times(vectors * right).mul_(left)

    def gram(vectors: Tensor) -> Tensor:
        return contacts.followers.times(forward(vectors).mul_(left)).mul_(right)

    values, v = leading_eigenvectors(gram, _start(contacts.degrees[:, 1:], width, random_state), steps)
    if contacts.is_mutual:
        return v.mul_(right), v
    u = forward(v).mul_(values.clamp(min=1e-12).rsqrt())
    return v.mul_(right), u.mul_(left)


def _regularised(degrees: Tensor) -> Tensor:
    """Plus their mean, or the leading eigenvectors would each describe one dangling twig."""
    return degrees + degrees.sum(0) / degrees.count_nonzero(0).clamp(min=1) + 1e-12


def _start(degree: Tensor, width: int, random_state: RandomState) -> Tensor:
    """Random vectors that are large on the well connected, as the eigenvectors are."""
    return random_state.uniform(len(degree), width).sub_(0.5).mul_(degree.sqrt())
