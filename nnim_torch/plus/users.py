"""All that is known of some users, apart from their labels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import torch
from torch import Tensor

from ..features.matrix import Features
from ..runtime.peers import ALONE, Peers
from ..runtime.sparse import CSR
from ..runtime.sums import WHOLE, Sums

MOST_COPIED_EDGES = 1 << 26  # in a matrix that is made only for speed

_LEAST_WEIGHT = 1e-4  # a damped edge still counts as an edge
_ENTRIES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Users:
    """A row per user. In a mutual network ``follows`` and ``followers`` are one object."""

    follows: CSR  # (users, n), rows of A
    followers: CSR  # (users, n), rows of Aᵀ
    features: Features | None = None
    embedded: dict[str, Tensor] = field(default_factory=dict)  # (users, width) under each embedding's name
    guesses: CSR | None = None  # (users, d)
    is_damped: bool = False
    sums: Sums = WHOLE
    peers: Peers = ALONE  # among whom these users are divided
    other_features: Features | None = None  # only of everyone: those of the side that is not the labelled one
    all_features: Features | None = None  # then those of all peers' users

    @classmethod
    def of(cls, follows: CSR, features: Features | None = None, peers: Peers = ALONE) -> "Users":
        """All of this process's users, from its rows of the matrix A."""
        followers = peers.transposed(follows)
        is_mutual = follows.starts.equal(followers.starts) and follows.columns.equal(followers.columns)
        if is_mutual and follows.values is not None:
            is_mutual = follows.values.allclose(followers.values_or_ones(), atol=0)
        followers = followers if peers.count(not is_mutual) else follows
        return cls(follows, followers, features, sums=peers.own_sums(), peers=peers)

    def __len__(self) -> int:
        return self.follows.height

    @property
    def network_size(self) -> int:
        """n."""
        return self.follows.width

    @property
    def is_mutual(self) -> bool:
        return self.follows is self.followers

    @property
    def sides(self) -> dict[str, CSR]:
        """The distinct matrices, by name. A user's contacts are the accounts in any of them."""
        return {"follows": self.follows} | ({} if self.is_mutual else {"followers": self.followers})

    @cached_property
    def contacts(self) -> "Users":
        """For sums over both sides of everyone: with A + Aᵀ as one mutual matrix, if a copy has room.

        A sum then takes one pass over its result, and not three.
        """
        entries = self.peers.count(len(self.follows.columns) + len(self.followers.columns))
        if self.is_mutual or entries > MOST_COPIED_EDGES:
            return replace(self)
        both = self.follows.plus(self.followers)
        return replace(self, follows=both, followers=both)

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

    @property
    def has_any_features(self) -> Tensor:
        """(users,) bool, on either side."""
        return self.has_features | self.other_features.is_given if self.other_features else self.has_features

    def sum_of(
        self,
        table: Tensor,
        out: Tensor | None = None,
        scale: Tensor | None = None,
        side: str = "both",
        row_of: Tensor | None = None,
    ) -> Tensor:
        """For each user, the sum of her contacts' rows of ``table``, on one ``side`` or both."""
        return self.sums(self._sides(side), table, out, scale, row_of)

    def shared_sum_of(self, table: Tensor | CSR, side: str) -> Tensor:
        """The same in float32, and not to be changed.

        The sums are kept for as long as these users are, since the walk and its log odds read one table.
        """
        if (key := (table, side)) not in self._shared:
            if isinstance(table, CSR):
                sums = _sparse_sum_over([*self._sides(side).values()], table)
            elif self.sums is WHOLE:  # a side at a time, so that their sum is not rounded to the table's type
                first, *others = (self.sum_of(table, side=name) for name in self._sides(side))
                sums = reduce(Tensor.add_, others, first.float())
            else:
                sums = self.sum_of(table, side=side).float()
            self._shared[key] = sums
        return self._shared[key]

    @cached_property
    def _shared(self) -> dict[tuple[Tensor | CSR, str], Tensor]:
        return {}

    def _sides(self, side: str) -> dict[str, CSR]:
        return self.sides if side == "both" else {side: getattr(self, side)}

    def take(self, rows: Tensor | slice) -> "Users":
        """Some of these users."""
        return replace(
            self.with_edges(lambda side: side.take_rows(rows)),
            features=self.features and self.features.take(rows),
            embedded={name: vectors[rows] for name, vectors in self.embedded.items()},
            guesses=self.guesses and self.guesses.take_rows(rows),
            other_features=None,
            sums=self.sums.of_rows(rows),
            peers=ALONE,
        )

    def at(self, rows: Tensor) -> "Users":
        """A few users by their ``rows`` in the whole network, whichever of the peers holds them."""
        if self.peers is ALONE:
            return self.take(rows)
        edges = self.with_edges(lambda side: self.peers.rows_for_everyone(side, rows))
        return replace(edges, features=self.features_at(rows), sums=self.peers.shared_sums(), peers=ALONE)

    def features_at(self, rows: Tensor) -> Features | None:
        features = self.all_features or self.features
        return features and features.take(rows.to(features.is_given.device)).to(rows.device)

    def in_batches(self) -> "Users":
        """Ready to be taken and embedded a batch at a time, once all peers have done so for one batch."""
        if self.peers is ALONE:
            return self
        damped = self.damped(per_user=True)
        return replace(
            damped, sums=self.peers.kept_sums({"follows": damped.follows, "followers": damped.followers})
        )

    def with_edges(self, change: Callable[[CSR], CSR]) -> "Users":
        """With the same ``change`` made to both sides."""
        follows = change(self.follows)
        followers = follows if self.is_mutual else change(self.followers)
        return replace(self, follows=follows, followers=followers, embedded={})

    def damped(self, per_user: bool) -> "Users":
        """With each weight w as log₂(1 + w / g), where g is the geometric mean of all weights or of a user's.

        So the unit does not matter, equal weights become 1, and one huge weight does not drown the rest.
        """
        if self.is_damped:
            return self
        return replace(self.with_edges(lambda side: _damped(side, per_user, self.peers)), is_damped=True)


def _sparse_sum_over(sides: list[CSR], table: CSR) -> Tensor:
    sums = torch.zeros(sides[0].height, table.width, dtype=torch.float32, device=table.device)
    for side in sides:
        side.add_product(table, sums)
    return sums


def _damped(side: CSR, per_user: bool, peers: Peers) -> CSR:
    if side.values is None:
        return side
    damped = side.with_values(torch.empty_like(side.values))
    blocks = [(side.take_rows(rows), damped.take_rows(rows)) for rows in side.blocks(_ENTRIES_AT_ONCE)]
    if not per_user:
        total = torch.stack([block.values_or_ones().double().log().sum() for block, _ in blocks]).sum()
        mean = peers.total(total) / peers.count(len(side.columns))
    for block, out in blocks:
        logs = block.values_or_ones().double().log()
        if per_user:
            rows = block.rows()
            mean = (logs.new_zeros(block.height).index_add_(0, rows, logs) / block.row_counts())[rows]
        out.values_or_ones().copy_(logs.sub_(mean).exp_().add_(1).log2_().clamp_(min=_LEAST_WEIGHT))
    return damped
