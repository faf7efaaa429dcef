"""The leading eigenvectors of a large operator."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...runtime.device import RandomState
from ...runtime.linear import eigh
from ...runtime.memory import empty_matrix
from ...runtime.threads import by_rows

# From vectors (n, m) to their images, which it may write into its second argument.
Operator = Callable[[Tensor, Tensor], Tensor]

_RANK_TOLERANCE = 1e-6  # of the longest direction's squared length; shorter ones are rounding noise
LARGE = 10_000  # users, from which on a network's leading eigenvalues lie close together
TINY = 1e-20  # in place of a zero that is divided by


def leading_eigenvectors(
    operator: Operator,
    basis: Tensor,
    metric: Tensor,
    steps: int,
    polynomial: Operator | None = None,
    is_flat: bool = False,
) -> tuple[Tensor, Tensor]:
    """Eigenvalues (m,) and eigenvectors (n, m), by subspace iteration. It works in the memory of ``basis``.

    The ``operator`` is symmetric under the inner product Σ metric x y, and the vectors are orthonormal under
    it. A step applies a ``polynomial`` in the operator, or else the operator. A direction that the operator
    lacks comes back as zeros. Where the spectrum ``is_flat``, as a large network's is, no vector soon swamps
    the others, and it is enough to make them orthonormal after every second step.
    """

    def eigh_of_products(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        products = by_rows(lambda a, b, weights: (a.T @ (b * weights)).double(), x, y, metric)
        return eigh(torch.stack(products).sum(0))

    def turn(vectors: Tensor, axes: Tensor) -> None:
        by_rows(lambda rows: rows.copy_(rows @ axes.float()), vectors)

    spare = empty_matrix(len(basis), basis.shape[1], basis.device)
    for remaining in reversed(range(steps)):
        image = (polynomial or operator)(basis, spare)
        basis, spare = image, basis if image is spare else spare
        if remaining % 2 == 0 or not is_flat:
            lengths, axes = eigh_of_products(basis, basis)
            floor = _RANK_TOLERANCE * lengths[-1] + TINY
            turn(basis, axes * lengths.clamp(min=floor).rsqrt() * (lengths > floor))
    values, axes = eigh_of_products(basis, operator(basis, spare))
    turn(basis, axes)
    return values.float(), basis


def regularised(degrees: Tensor) -> Tensor:
    """Plus their mean, or the leading eigenvectors would each describe one dangling twig."""
    return degrees + degrees.sum(0) / degrees.count_nonzero(0).clamp(min=1) + TINY


def random_basis(degree: Tensor, metric: Tensor, width: int, random_state: RandomState) -> Tensor:
    """Random vectors that are large on the well connected, as the eigenvectors are."""
    vectors = random_state.uniform_matrix(len(degree), width)
    by_rows(lambda rows, size: rows.sub_(0.5).mul_(size), vectors, (degree / metric).sqrt())
    return vectors


def divided(matrix: Tensor, column: Tensor) -> Tensor:
    """In place."""
    by_rows(Tensor.div_, matrix, column)
    return matrix
