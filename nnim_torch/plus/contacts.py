"""Users' edges in both directions."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from ..runtime.sparse import CSR
from ..runtime.threads import by_rows


@dataclass(frozen=True)
class Contacts:
    """Whom some users follow, and who follows them. In a mutual network the two are one object."""

    follows: CSR  # (users, n), rows of A
    followers: CSR  # (users, n), rows of Aᵀ

    @classmethod
    def of(cls, follows: CSR) -> "Contacts":
        """Everyone's, from the matrix A."""
        followers = follows.transposed()
        is_mutual = (
            follows.starts.equal(followers.starts)
            and follows.columns.equal(followers.columns)
            and follows.values_or_ones().allclose(followers.values_or_ones(), atol=0)
        )
        return cls(follows, follows if is_mutual else followers)

    @property
    def is_mutual(self) -> bool:
        return self.follows is self.followers

    @property
    def sides(self) -> tuple[CSR, ...]:
        """The distinct matrices."""
        return (self.follows,) if self.is_mutual else (self.follows, self.followers)

    @cached_property
    def degrees(self) -> Tensor:
        """(users, 2): the weight of each user's follows, and of her followers."""
        return torch.stack([self.follows.row_sums(), self.followers.row_sums()], 1)

    def take(self, rows: Tensor | slice) -> "Contacts":
        return Contacts.from_sides([side.take_rows(rows) for side in self.sides])

    def sum_of(self, table: Tensor, out: Tensor | None = None) -> Tensor:
        """(A + Aᵀ) × ``table``."""
        sums = self.follows.times(table, out)
        if not self.is_mutual:
            return self.followers.times(table, sums, adds=True)
        by_rows(lambda rows: rows.mul_(2), sums)
        return sums

    def damped(self, per_user: bool) -> "Contacts":
        """With each weight w as log₂(1 + w / g), where g is the geometric mean of all weights or of a user's.

        So the unit does not matter, equal weights become 1, and one huge weight does not drown the rest.
        """
        return Contacts.from_sides([_damped(side, per_user) for side in self.sides])

    @classmethod
    def from_sides(cls, sides: list[CSR]) -> "Contacts":
        return cls(sides[0], sides[-1])


def _damped(side: CSR, per_user: bool) -> CSR:
    if side.values is None:
        return side
    logs = side.values.double().log()
    if per_user:
        rows = side.rows()
        logs -= (logs.new_zeros(side.height).index_add_(0, rows, logs) / side.row_counts())[rows]
    else:
        logs -= logs.mean()
    return side.with_values(logs.exp_().add_(1).log2_().float().clamp_(min=1e-4))
