"""The span of the leading eigenvectors of a large operator."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...runtime.draws import UserDraws
from ...runtime.linear import eigh
from ...runtime.memory import empty_matrix
from ...runtime.peers import ALONE, Peers
from ...runtime.threads import by_rows, for_each, slices
from ..users import Users

# From vectors (n, m) to their images, which it may write into its second argument.
Operator = Callable[[Tensor, Tensor], Tensor]

_RANK_TOLERANCE = 1e-6  # of the longest direction's squared length; shorter ones are rounding noise
_ROWS_AT_ONCE = 1 << 14
LARGE = 10_000  # users, from which on a network's leading eigenvalues lie close together
TINY = 1e-20  # in place of a zero that is divided by


def leading_subspace(
    operator: Operator, basis: Tensor, metric: Tensor, steps: int, is_flat: bool = False, peers: Peers = ALONE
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
            _make_orthonormal(basis, metric, peers)
    return basis


def _make_orthonormal(basis: Tensor, metric: Tensor, peers: Peers) -> None:
    def gram(rows: Tensor, weights: Tensor) -> Tensor:
        scaled = rows * weights.sqrt()
        return (scaled.T @ scaled).double()

    lengths, axes = eigh(peers.total(torch.stack(by_rows(gram, basis, metric)).sum(0)))
    floor = _RANK_TOLERANCE * lengths[-1] + TINY
    turn = peers.broadcast((axes * lengths.clamp(min=floor).rsqrt() * (lengths > floor)).float())
    by_rows(lambda rows: rows.copy_(rows.float() @ turn), basis)


def regularised(degrees: Tensor, peers: Peers) -> Tensor:
    """Plus their mean, or the leading eigenvectors would each describe one dangling twig."""
    return degrees + peers.total(degrees.sum(0)) / peers.total(degrees.count_nonzero(0)).clamp(min=1) + TINY


def random_basis(everyone: Users, size: Tensor, width: int, dtype: torch.dtype, draws: UserDraws) -> Tensor:
    """Random vectors with rows of that ``size`` (users, 1): eigenvectors are large on the well connected.

    A user's row does not depend on which process holds her.
    """
    vectors = empty_matrix(len(size), width, size.device, dtype)
    first = everyone.peers.share(everyone.network_size).start

    def fill(rows: slice) -> None:
        vectors[rows] = draws.noise_for(slice(first + rows.start, first + rows.stop), width) * size[rows]

    for_each(fill, slices(len(size), _ROWS_AT_ONCE))
    return vectors


def principal_axes(points: Tensor) -> Tensor:
    """(p, p): the axes of some ``points`` (m, p), the longest first. Each has its largest entry positive."""
    axes = eigh((points.T @ points).double())[1].flip(1).float()
    return axes * axes.gather(0, axes.abs().argmax(0, keepdim=True)).sign()
