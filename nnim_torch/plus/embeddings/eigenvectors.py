"""The span of the leading eigenvectors of a large operator."""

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


def leading_subspace(
    operator: Operator, basis: Tensor, metric: Tensor, steps: int, is_flat: bool = False
) -> Tensor:
    """(n, m): vectors that span the leading eigenvectors, by subspace iteration in the memory of ``basis``.

    The ``operator`` is symmetric under the inner product Σ metric x y, and the vectors are orthonormal under
    it. A direction that the operator lacks comes back as zeros. Where the spectrum ``is_flat``, as a large
    network's is, no vector soon swamps the others, and it is enough to make them orthonormal after every
    second step.
    """
    spare = empty_matrix(len(basis), basis.shape[1], basis.device, basis.dtype)
    for step in range(steps):
        image = operator(basis, spare)
        basis, spare = image, basis if image is spare else spare
        if step % 2 or step == steps - 1 or not is_flat:
            _make_orthonormal(basis, metric)
    return basis


def _make_orthonormal(basis: Tensor, metric: Tensor) -> None:
    def gram(rows: Tensor, weights: Tensor) -> Tensor:
        return (rows.float().T @ (rows * weights)).double()

    lengths, axes = eigh(torch.stack(by_rows(gram, basis, metric)).sum(0))
    floor = _RANK_TOLERANCE * lengths[-1] + TINY
    turn = (axes * lengths.clamp(min=floor).rsqrt() * (lengths > floor)).float()
    by_rows(lambda rows: rows.copy_(rows.float() @ turn), basis)


def regularised(degrees: Tensor) -> Tensor:
    """Plus their mean, or the leading eigenvectors would each describe one dangling twig."""
    return degrees + degrees.sum(0) / degrees.count_nonzero(0).clamp(min=1) + TINY


def random_basis(size: Tensor, width: int, dtype: torch.dtype, random_state: RandomState) -> Tensor:
    """Random vectors with rows of that ``size`` (n, 1): eigenvectors are large on the well connected."""
    vectors = empty_matrix(len(size), width, size.device, dtype)
    by_rows(
        lambda rows, noise, own: rows.copy_(noise * own), vectors, random_state.noise(len(size), width), size
    )
    return vectors
