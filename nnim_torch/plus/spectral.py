"""Where each account lies in the network, by the edges alone."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.memory import empty_matrix
from ..runtime.threads import by_rows
from .contacts import Contacts

# From vectors (n, m) to their images, which it may write into its second argument.
Operator = Callable[[Tensor, Tensor], Tensor]


def leading_eigenvectors(
    operator: Operator, basis: Tensor, metric: Tensor, steps: int, polynomial: Operator | None = None
) -> tuple[Tensor, Tensor]:
    """Eigenvalues (m,) and eigenvectors (n, m), by subspace iteration. It works in the memory of ``basis``.

    The ``operator`` is symmetric under the inner product Σ metric x y, and the vectors are orthonormal under
    it. A step applies a ``polynomial`` in the operator, or else the operator. With no steps, ``basis`` must
    be orthonormal already. A direction that the operator lacks comes back as zeros.
    """

    def eigh_of_products(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        products = by_rows(lambda a, b, weights: (a.T @ (b * weights)).double(), x, y, metric)
        values, axes = torch.linalg.eigh(torch.stack(products).sum(0))
        return values, axes

    def turn(vectors: Tensor, axes: Tensor) -> None:
        by_rows(lambda rows: rows.copy_(rows @ axes.float()), vectors)

    spare = empty_matrix(len(basis), basis.shape[1], basis.device)
    for _ in range(steps):
        image = (polynomial or operator)(basis, spare)
        basis, spare = image, basis if image is spare else spare
        lengths, axes = eigh_of_products(basis, basis)
        floor = 1e-6 * lengths[-1] + 1e-30
        turn(basis, axes * lengths.clamp(min=floor).rsqrt() * (lengths > floor))
    values, axes = eigh_of_products(basis, operator(basis, spare))
    turn(basis, axes)
    return values.float(), basis


def communities(contacts: Contacts, width: int, steps: int, random_state: RandomState) -> Tensor:
    """(n, width) unit rows: the leading eigenvectors of P = D⁻¹ (A + Aᵀ), each times its eigenvalue."""
    degree = contacts.degrees.sum(1, keepdim=True)
    metric = _regularised(degree)

    def walk(vectors: Tensor, out: Tensor) -> Tensor:
        return _divided(contacts.sum_of(vectors, out), metric)

    def two_steps(vectors: Tensor, spare: Tensor) -> Tensor:
        # P (P + I/2) is small for negative eigenvalues, so it finds communities, not two-sidedness.
        by_rows(lambda rows, own: rows.add_(own, alpha=0.5), walk(vectors, spare), vectors)
        return walk(spare, vectors)

    start = _start(degree, metric, width, random_state)
    values, vectors = leading_eigenvectors(walk, start, metric, steps, two_steps)
    by_rows(
        lambda rows: rows.mul_(values.relu()).div_(rows.norm(dim=1, keepdim=True).clamp_(min=1e-20)), vectors
    )
    return vectors


def factors(contacts: Contacts, width: int, steps: int, random_state: RandomState) -> tuple[Tensor, Tensor]:
    """Both sides of an SVD U Σ Vᵀ of R = D_out^-½ A D_in^-½, as D_in^-½ V and D_out^-½ U, (n, width) each.

    Summed over the accounts that a user follows, the first points along her row of U Σ. Summed over her
    followers, the second points along her row of V Σ.
    """
    out_degree, in_degree = _regularised(contacts.degrees).split(1, dim=1)
    left = empty_matrix(len(out_degree), width, out_degree.device)

    def there_and_back(vectors: Tensor, out: Tensor) -> Tensor:
        return _divided(
            contacts.followers.times(_divided(contacts.follows.times(vectors, left), out_degree), out),
            in_degree,
        )

    start = _start(contacts.degrees[:, 1:], in_degree, width, random_state)
    values, right = leading_eigenvectors(there_and_back, start, in_degree, steps)
    if contacts.is_mutual:
        return right, right
    by_rows(
        lambda rows, degree: rows.div_(degree * values.clamp(min=1e-12).sqrt()),
        contacts.follows.times(right, left),
        out_degree,
    )
    return right, left


def _divided(matrix: Tensor, column: Tensor) -> Tensor:
    by_rows(Tensor.div_, matrix, column)
    return matrix


def _regularised(degrees: Tensor) -> Tensor:
    """Plus their mean, or the leading eigenvectors would each describe one dangling twig."""
    return degrees + degrees.sum(0) / degrees.count_nonzero(0).clamp(min=1) + 1e-12


def _start(degree: Tensor, metric: Tensor, width: int, random_state: RandomState) -> Tensor:
    """Random vectors that are large on the well connected, as the eigenvectors are."""
    vectors = random_state.uniform_matrix(len(degree), width)
    by_rows(lambda rows, size: rows.sub_(0.5).mul_(size), vectors, (degree / metric).sqrt())
    return vectors
