"""How near a user is to each of some members of the core. A regression on that can bend as it needs to."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from .effort import COORDINATES
from .embeddings.features import FEW_NUMBERS
from .users import Users

_JITTER = 1e-2  # so that users with the same contacts can both be landmarks
_LEAST_SPREAD = 1e-3
# About how much each part adds to the distance between two users' profiles.
_OWN, _NEAR, _DEGREES, _COMMUNITY = 0.4, 0.15, 0.15, 0.3


@dataclass(frozen=True)
class Nearness:
    """exp(-‖x - landmark‖), where x is some leading columns of her embeddings, each times its scale."""

    columns: dict[str, int]  # how many of each embedding
    scales: Tensor  # (width,)
    norm: float  # 2; or 1, which suits numbers that each matter by themselves
    landmarks: Tensor  # (landmarks, width)
    times: "Nearness | None" = None  # her nearness to the same landmarks in other columns

    def __call__(self, users: Users) -> Tensor:
        """(users, landmarks)."""
        nearness = self._distances(_side_by_side(users, self.columns) * self.scales).neg_().exp_()
        return nearness.mul_(self.times(users)) if self.times else nearness

    def _distances(self, points: Tensor) -> Tensor:
        if self.norm == 1:
            return torch.cdist(points, self.landmarks, p=1)
        squares = points.square().sum(1, keepdim=True) + self.landmarks.square().sum(1)
        # The root is steep at 0, where it would blow rounding up.
        return squares.addmm_(points, self.landmarks.T, alpha=-2).clamp_(min=_JITTER**2).sqrt_()


class Basis(NamedTuple):
    """Nyström's: the members' nearness, turned so that a ridge regression on it is one with the kernel."""

    nearness: Nearness
    members: Tensor  # (members, landmarks)
    turn: Tensor  # (landmarks, landmarks)
    turned: Tensor  # the one times the other

    @classmethod
    def of(cls, nearness: Nearness, members: Users) -> "Basis":
        near, count = nearness(members), len(nearness.landmarks)
        identity = torch.eye(count, dtype=near.dtype, device=near.device)
        root = torch.linalg.cholesky_ex(near[:count] + _JITTER * identity).L
        turn = torch.linalg.solve_triangular(root.T, identity, upper=True)
        return cls(nearness, near, turn, near @ turn)


def bases_for(members: Users, count: int, are_famous: bool) -> dict[str, Basis]:
    """By the name of each one's signal. The first so many of the embedded ``members`` are the landmarks."""
    kinds, features = {}, members.features
    if not are_famous:
        columns = {"community": COORDINATES, "factors": members.embedded["factors"].shape[1]}
        kinds["like contacts"] = _by_direction(members, count, columns, 1)
    if features and 0 < features.numbers.shape[1] <= FEW_NUMBERS and not features.vectors:
        kinds["like profiles"] = _by_profile(members, count, features.numbers.shape[1])
    return {name: Basis.of(nearness, members) for name, nearness in kinds.items()}


def _by_direction(members: Users, count: int, columns: dict[str, int], length: float) -> Nearness:
    """With points of about that ``length``."""
    points = _side_by_side(members, columns)
    scale = length * points.square().sum(1).mean().clamp(min=_LEAST_SPREAD).rsqrt()
    return Nearness(columns, scale.repeat(points.shape[1]), 2, points[:count] * scale)


def _by_profile(members: Users, count: int, numbers: int) -> Nearness:
    """Her numbers and her contacts', with which the embeddings of features begin; and her degrees.

    Her community counts too, since the same numbers may mean something else in another.
    """
    parts = {
        "own features": (numbers, _OWN),
        "near features": (numbers, _NEAR),
        "degrees": (members.embedded["degrees"].shape[1], _DEGREES),
    }
    columns = {name: width for name, (width, _) in parts.items()}
    points = _side_by_side(members, columns)
    shares = points.new_tensor([share / width for width, share in parts.values() for _ in range(width)])
    scales = shares / (points.std(0, correction=0) + _LEAST_SPREAD)
    community = _by_direction(members, count, {"community": COORDINATES}, _COMMUNITY)
    return Nearness(columns, scales, 1, points[:count] * scales, community)


def _side_by_side(users: Users, columns: dict[str, int]) -> Tensor:
    return torch.cat([users.embedded[name][:, :count] for name, count in columns.items()], 1)
