"""A user's rows of an SVD of the edges. These see direction, and links between users who are not alike."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...runtime.draws import UserDraws
from ...runtime.memory import empty_matrix
from ..effort import COORDINATES, Effort
from ..users import Users
from .eigenvectors import LARGE, leading_subspace, random_basis, regularised

_STEPS = (3, 5)  # the least and the most, each there and back


@dataclass(frozen=True)
class Factors:
    """With U Σ Vᵀ = D_out^-½ A D_in^-½: the direction of her row of U Σ, and that of her row of V Σ²."""

    by_follows: Tensor  # (n, rank) D_in^-½ V
    by_followers: Tensor | None  # (n, rank) D_out^-½ U Σ; None where it would add nothing

    def __call__(self, users: Users) -> dict[str, Tensor]:
        left = normalize(users.sum_of(self.by_follows, side="follows").float())
        if self.by_followers is None:
            return {"factors": left}
        return {
            "factors": torch.cat(
                [left, normalize(users.sum_of(self.by_followers, side="followers").float())], 1
            )
        }


def fit(everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> Factors:
    out_degree, in_degree = regularised(everyone.degrees, everyone.peers).split(1, dim=1)
    dtype = effort.dtype_for(everyone.network_size * COORDINATES)
    left = empty_matrix(len(everyone), effort.factors, out_degree.device, dtype)

    def there(vectors: Tensor) -> Tensor:
        return everyone.sum_of(vectors, left, 1 / out_degree, side="follows")

    def there_and_back(vectors: Tensor, out: Tensor) -> Tensor:
        return everyone.sum_of(there(vectors), out, 1 / in_degree, side="followers")

    start = random_basis(everyone, (everyone.degrees[:, 1:] / in_degree).sqrt(), effort.factors, dtype, draws)
    steps = min(max(effort.spectral_steps // 2, _STEPS[0]), _STEPS[1])
    right = leading_subspace(
        there_and_back, start, in_degree, steps, everyone.network_size >= LARGE, everyone.peers
    )
    return Factors(right, None if everyone.is_mutual or not len(typical.followers.columns) else there(right))
