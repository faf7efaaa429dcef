"""Vectors that describe a user, and that no label has gone into. A regression on each is one signal.

To add one, write a module with a function ``fit`` like those here, and list it in ``FAMILIES``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from torch import Tensor

from ...runtime.draws import UserDraws
from ..effort import Effort
from ..users import Users
from . import community, degrees, factors, features, other_side


class Embedding(Protocol):
    """It holds tables with a row per account and no edges, so that it can embed a new user too."""

    def __call__(self, users: Users) -> dict[str, Tensor]:
        """(users, width) under each of its names, with rows of about unit length."""


# From everyone, and a sample of typical users, to an embedding; or to None where it does not apply.
FAMILIES: list[Callable[[Users, Users, Effort, UserDraws], Embedding | None]] = [
    community.fit,
    factors.fit,
    degrees.fit,
    features.fit,
    other_side.fit,
]


@dataclass(frozen=True)
class Embeddings:
    parts: list[Embedding]

    @classmethod
    def fit(cls, everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> "Embeddings":
        everyone, typical = everyone.damped(per_user=False), typical.damped(per_user=True)
        return cls([part for fit in FAMILIES if (part := fit(everyone, typical, effort, draws))])

    def __call__(self, users: Users) -> Users:
        """The ``users``, whose weights are as they came, made ready for the signals."""
        return self.of_damped(users.damped(per_user=True))

    def of_damped(self, users: Users) -> Users:
        return replace(
            users, embedded={name: each for part in self.parts for name, each in part(users).items()}
        )
