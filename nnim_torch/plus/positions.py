"""A user's features that no label has gone into."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from .contacts import Contacts
from .spectral import communities, factors

COORDINATES = 64
_CLUSTERS = 128
_K_MEANS_STEPS = 5
_SHARPNESS = 8.0  # of the soft assignment to clusters, by cosine


class Position(NamedTuple):
    """The features of some users."""

    community: Tensor  # (users, 64 + 128) her direction among the communities, and her clusters
    factors: Tensor  # (users, 2 × width) by whom she follows, and by who follows her
    degrees: Tensor  # (users, 3) logs: her follows, her followers, and her contacts' mean degree
    agreement: Tensor  # (users, 1) 1 where all her contacts lie in one direction

    def take(self, rows: Tensor | slice) -> "Position":
        return Position(*(part[rows] for part in self))


@dataclass(frozen=True)
class Positions:
    """Tables with a row per account, from which a user's :class:`Position` follows by her own edges."""

    coordinates: Tensor  # (n, 64)
    log_degree: Tensor  # (n, 1)
    centroids: Tensor  # (clusters, 64), each times the sharpness
    factors_by_follows: Tensor  # (n, width)
    factors_by_followers: Tensor  # (n, width)

    @classmethod
    def of(
        cls, everyone: Contacts, sample: Contacts, width: int, steps: int, random_state: RandomState
    ) -> "Positions":
        coordinates = communities(everyone, COORDINATES, steps, random_state)
        points = normalize(sample.sum_of(coordinates))
        centroids = points[:_CLUSTERS]
        for _ in range(_K_MEANS_STEPS):
            centroids = normalize((points @ centroids.T).mul_(4 * _SHARPNESS).softmax(1).T @ points)
        log_degree = everyone.degrees.sum(1, keepdim=True).log1p()
        return cls(
            coordinates,
            log_degree,
            _SHARPNESS * centroids,
            *factors(everyone, width, steps // 2, random_state),
        )

    def __call__(self, users: Contacts) -> Position:
        degree = users.degrees.sum(1, keepdim=True).clamp(min=1e-12)
        total = users.sum_of(self.coordinates)
        direction = normalize(total)
        clusters = normalize((direction @ self.centroids.T).exp_())
        sides = users.follows.times(self.factors_by_follows), users.followers.times(self.factors_by_followers)
        return Position(
            torch.cat([direction, clusters], 1),
            torch.cat([normalize(side) for side in sides], 1),
            torch.cat([users.degrees.log1p(), users.sum_of(self.log_degree) / degree], 1),
            total.norm(dim=1, keepdim=True) / degree,
        )
