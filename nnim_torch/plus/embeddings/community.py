"""Where a user lies among the network's communities."""

from dataclasses import dataclass

from torch import Tensor
from torch.nn.functional import normalize

from ...runtime.draws import UserDraws
from ...runtime.memory import empty_matrix
from ...runtime.threads import by_rows
from ..effort import COORDINATES, Effort
from ..users import Users
from .eigenvectors import LARGE, TINY, leading_subspace, random_basis, regularised

_CLUSTERS = 128
_K_MEANS_STEPS = 5
_SHARPNESS = 8.0  # of a user's soft membership of the clusters, by cosine
_K_MEANS_SHARPNESS = 32.0  # nearly a hard assignment, but one that rounding cannot flip


@dataclass(frozen=True)
class Community:
    """Her contacts' mean direction, and how near it is to each cluster, which lets a linear model bend."""

    coordinates: Tensor  # (n, 64)
    centroids: Tensor  # (clusters, 64), each times the sharpness

    def __call__(self, users: Users) -> dict[str, Tensor]:
        sums, width = users.sum_of(self.coordinates).float(), self.coordinates.shape[1]
        vectors = sums.new_empty(len(sums), width + len(self.centroids))
        direction = normalize(sums, out=vectors[:, :width])
        normalize((direction @ self.centroids.T).exp_(), out=vectors[:, width:])
        return {"community": vectors}


def fit(everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> Community:
    coordinates = spectral_coordinates(everyone.contacts, effort, draws)
    points = normalize(typical.sum_of(coordinates).float())
    centroids = points[:_CLUSTERS]
    for _ in range(_K_MEANS_STEPS):
        centroids = normalize((points @ centroids.T).mul_(_K_MEANS_SHARPNESS).softmax(1).T @ points)
    return Community(coordinates, _SHARPNESS * centroids)


def spectral_coordinates(everyone: Users, effort: Effort, draws: UserDraws) -> Tensor:
    """(n, 64) unit rows: the leading eigenvectors of P = D⁻¹ (A + Aᵀ), each times its eigenvalue."""
    metric = regularised(everyone.degree, everyone.peers)
    inverse = 1 / metric

    def walk(vectors: Tensor, out: Tensor) -> Tensor:
        return everyone.sum_of(vectors, out, inverse)

    def two_steps(vectors: Tensor, spare: Tensor) -> Tensor:
        # P (P + I/2) is small for negative eigenvalues, so it finds communities, not two-sidedness.
        by_rows(lambda rows, own: rows.add_(own, alpha=0.5), walk(vectors, spare), vectors)
        return walk(spare, vectors)

    dtype = effort.dtype_for(everyone.network_size * COORDINATES)
    start = random_basis(everyone, (everyone.degree / metric).sqrt(), COORDINATES, dtype, draws)
    basis = leading_subspace(
        two_steps, start, metric, effort.spectral_steps, everyone.network_size >= LARGE, everyone.peers
    )
    vectors = walk(basis, empty_matrix(len(basis), COORDINATES, basis.device, dtype))
    by_rows(lambda rows: rows.copy_(normalize(rows.float(), eps=TINY)), vectors)
    return vectors
