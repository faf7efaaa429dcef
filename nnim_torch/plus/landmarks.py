"""How near a user is to each of some members of the core. A regression on that can bend as it needs to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from .effort import COORDINATES
from .embeddings.features import FEW_NUMBERS
from .users import Users

# With so much more in their log degrees, the members are hubs. Nobody else has contacts like theirs.
_FAMOUS = 0.5
_JITTER = 1e-2  # so that users with the same contacts can both be landmarks
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Nearness:
    """exp(-‖x - landmark‖), where x is some leading columns of her embeddings, each times its scale."""

    columns: dict[str, int]  # how many of each embedding
    scales: Tensor  # (width,)
    norm: float  # 2; or 1, which suits numbers that each matter by themselves
    landmarks: Tensor  # (landmarks, width)

    def __call__(self, users: Users) -> Tensor:
        """(users, landmarks)."""
        points = _side_by_side(users, self.columns) * self.scales
        if self.norm == 1:
            return torch.cdist(points, self.landmarks, p=1).neg_().exp_()
        squares = points.square().sum(1, keepdim=True) + self.landmarks.square().sum(1)
        # The root is steep at 0, where it would blow rounding up.
        return squares.addmm_(points, self.landmarks.T, alpha=-2).clamp_(min=_JITTER**2).sqrt_().neg_().exp_()


class Basis(NamedTuple):
    """Nyström's: the members' nearness, turned so that a ridge regression on it is one with the kernel."""

    nearness: Nearness
    members: Tensor  # (members, landmarks)
    turn: Tensor  # (landmarks, landmarks)
    turned: Tensor  # the one times the other


def bases_for(members: Users, typical: Users, count: int) -> dict[str, Basis]:
    """By the name of each one's signal. The first so many of the embedded ``members`` are the landmarks."""
    if not count:
        return {}
    kinds = {}
    if members.degrees.log1p().mean() - typical.degrees.log1p().mean() < _FAMOUS:
        kinds["like contacts"] = _by_contacts(members)
    if (
        members.features
        and 0 < members.features.numbers.shape[1] <= FEW_NUMBERS
        and not members.features.vectors
    ):
        kinds["like profiles"] = _by_profile(members, members.features.numbers.shape[1])
    bases = {}
    for name, kind in kinds.items():
        nearness = replace(kind, landmarks=kind.landmarks[:count].clone())
        near = nearness(members)
        identity = torch.eye(count, dtype=near.dtype, device=near.device)
        root = torch.linalg.cholesky_ex(near[:count] + _JITTER * identity).L
        turn = torch.linalg.solve_triangular(root.T, identity, upper=True)
        bases[name] = Basis(nearness, near, turn, near @ turn)
    return bases


def _by_contacts(members: Users) -> Nearness:
    columns = {"community": COORDINATES, "factors": members.embedded["factors"].shape[1]}
    points = _side_by_side(members, columns)
    scales = points.square().sum(1).mean().clamp(min=_LEAST_SPREAD).rsqrt().repeat(points.shape[1])
    return Nearness(columns, scales, 2, points * scales)


def _by_profile(members: Users, numbers: int) -> Nearness:
    """Her numbers, her contacts', and how well connected she is.

    The embeddings of features begin with those.
    """
    columns = {
        "own features": numbers,
        "near features": numbers,
        "degrees": members.embedded["degrees"].shape[1],
    }
    points = _side_by_side(members, columns)
    scales = 1 / ((points.std(0, correction=0) + _LEAST_SPREAD) * (2 * numbers + 3))
    scales[2 * numbers :] *= 3 / columns["degrees"]  # which are steps in three numbers
    return Nearness(columns, scales, 1, points * scales)


def _side_by_side(users: Users, columns: dict[str, int]) -> Tensor:
    return torch.cat([users.embedded[name][:, :count] for name, count in columns.items()], 1)
