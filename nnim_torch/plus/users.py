"""All that is known of some users, apart from their labels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import torch
from torch import Tensor

from ..features.matrix import Features
from ..runtime.sparse import CSR

_LEAST_WEIGHT = 1e-4  # a damped edge still counts as an edge


@dataclass(frozen=True)
class Users:
    """A row per user. In a mutual network ``follows`` and ``followers`` are one object."""

    follows: CSR  # (users, n), rows of A
    followers: CSR  # (users, n), rows of Aᵀ
    features: Features | None = None
    embedded: dict[str, Tensor] = field(default_factory=dict)  # (users, width) under each embedding's name
    guesses: CSR | None = None  # (users, d)

    @classmethod
    def of(cls, follows: CSR, features: Features | None = None) -> "Users":
        """Everyone, from the matrix A."""
        followers = follows.transposed()
        is_mutual = (
            follows.starts.equal(followers.starts)
            and follows.columns.equal(followers.columns)
            and follows.values_or_ones().allclose(followers.values_or_ones(), atol=0)
        )
        return cls(follows, follows if is_mutual else followers, features)

    def __len__(self) -> int:
        return self.follows.height

    @property
    def is_mutual(self) -> bool:
        return self.follows is self.followers

    @property
    def sides(self) -> dict[str, CSR]:
        """The distinct matrices, by name. A user's contacts are the accounts in any of them."""
        return {"follows": self.follows} | ({} if self.is_mutual else {"followers": self.followers})

    @cached_property
    def degrees(self) -> Tensor:
        """(users, 2): the weight of each user's follows, and of her followers."""
        return torch.stack([self.follows.row_sums(), self.followers.row_sums()], 1)

    @cached_property
    def degree(self) -> Tensor:
        """(users, 1): the weight of all her contacts."""
        return self.degrees[:, : len(self.sides)].sum(1, keepdim=True)

    @property
    def has_features(self) -> Tensor:
        """(users,) bool."""
        return (
            torch.zeros_like(self.follows.starts[1:], dtype=torch.bool)
            if self.features is None
            else self.features.is_given
        )

    def sum_of(self, table: Tensor, out: Tensor | None = None, scale: Tensor | None = None) -> Tensor:
        """For each user, the sum of her contacts' rows of ``table`` (n, c), times her ``scale``."""
        sums = self.follows.times(table, out, scale=scale)
        return sums if self.is_mutual else self.followers.times(table, sums, adds=True, scale=scale)

    def shared_sum_of(self, table: Tensor | CSR, side: str) -> Tensor:
        """The same over one ``side`` or "both", in float32, and not to be changed.

        The sums are kept for as long as these users are, since the walk and its log odds read one table.
        """
        if (key := (id(table), side)) not in self._sums:
            sides = [*self.sides.values()] if side == "both" else [getattr(self, side)]
            self._sums[key] = table, _sum_over(sides, table)  # the table too, so that its id stays its own
        return self._sums[key][1]

    @cached_property
    def _sums(self) -> dict[tuple[int, str], tuple[Tensor | CSR, Tensor]]:
        return {}

    def take(self, rows: Tensor | slice) -> "Users":
        return replace(
            self.with_edges(lambda side: side.take_rows(rows)),
            features=self.features and self.features.take(rows),
            embedded={name: vectors[rows] for name, vectors in self.embedded.items()},
            guesses=self.guesses and self.guesses.take_rows(rows),
        )

    def with_edges(self, change: Callable[[CSR], CSR]) -> "Users":
        """With the same ``change`` made to both sides."""
        follows = change(self.follows)
        return Users(
            follows, follows if self.is_mutual else change(self.followers), self.features, {}, self.guesses
        )

    def damped(self, per_user: bool) -> "Users":
        """With each weight w as log₂(1 + w / g), where g is the geometric mean of all weights or of a user's.

        So the unit does not matter, equal weights become 1, and one huge weight does not drown the rest.
        """
        return self.with_edges(lambda side: _damped(side, per_user))


def _sum_over(sides: list[CSR], table: Tensor | CSR) -> Tensor:
    if isinstance(table, Tensor):
        return reduce(Tensor.add_, (side.times(table).float() for side in sides))
    sums = torch.zeros(sides[0].height, table.width, dtype=torch.float32, device=table.device)
    for side in sides:
        side.add_product(table, sums)
    return sums


def _damped(side: CSR, per_user: bool) -> CSR:
    if side.values is None:
        return side
    logs = side.values.double().log()
    if per_user:
        rows = side.rows()
        logs -= (logs.new_zeros(side.height).index_add_(0, rows, logs) / side.row_counts())[rows]
    else:
        logs -= logs.mean()
    return side.with_values(logs.exp_().add_(1).log2_().float().clamp_(min=_LEAST_WEIGHT))
