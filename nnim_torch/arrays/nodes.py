"""A graph's nodes, and which of them are on which side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .edges import EdgeList
from .text_ids import joined, part_of


@dataclass(frozen=True)
class Nodes:
    """With one side, every range has all rows.

    With two, the accounts come first, and the followers after them.
    """

    ids: Sequence[Any]
    accounts: range  # the rows of those who can be followed
    followers: range  # of those who can follow
    labelled: range  # of those whom labels, cores and samples concern first
    side_names: tuple[str, str] = ("", "")  # what the source calls the followers and the followed

    @classmethod
    def on_one_side(cls, ids: Sequence[Any]) -> "Nodes":
        return cls(ids, range(len(ids)), range(len(ids)), range(len(ids)))

    @classmethod
    def on_two_sides(
        cls,
        ids: Sequence[Any],
        accounts: int,
        labels_followers: bool = False,
        names: tuple[str, str] = ("", ""),
    ) -> "Nodes":
        """The first so many ``ids`` are the accounts'."""
        followed, followers = range(accounts), range(accounts, len(ids))
        return cls(ids, followed, followers, followers if labels_followers else followed, names)

    @classmethod
    def of(cls, edges: EdgeList, labels_followers: bool = False) -> "Nodes":
        if edges.follower_ids is None:
            return cls.on_one_side(edges.node_ids)
        return cls.on_two_sides(
            joined(edges.node_ids, edges.follower_ids),
            len(edges.node_ids),
            labels_followers,
            edges.side_names,
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_two_sides(self) -> bool:
        return self.accounts != self.followers

    @property
    def labels_followers(self) -> bool:
        """Whether there are two sides, and the labels are not of the accounts."""
        return self.labelled != self.accounts

    @property
    def label_side(self) -> str:
        return "follower" if self.labels_followers else "followed"

    @property
    def other_side(self) -> str:
        return "followed" if self.labels_followers else "follower"

    @property
    def by_side(self) -> list[range]:
        """The labelled side's rows, and then the other's, if there are two."""
        return [self.labelled, self.rows_on(self.other_side)] if self.has_two_sides else [self.labelled]

    def rows_on(self, side: str) -> range:
        return self.followers if side == "follower" else self.accounts

    def about(self, side: str) -> "Nodes":
        """With that as the labelled side."""
        return replace(self, labelled=self.rows_on(side))

    @property
    def account_ids(self) -> Sequence[Any]:
        return self.ids_in(self.accounts)

    @property
    def labelled_ids(self) -> Sequence[Any]:
        return self.ids_in(self.labelled)

    def ids_in(self, rows: range) -> Sequence[Any]:
        return self.ids if len(rows) == len(self.ids) else part_of(self.ids, rows)

    @property
    def sides(self) -> Array | None:
        """(n,) "followed" or "follower", if there are two sides."""
        if not self.has_two_sides:
            return None
        return np.array(["followed", "follower"], dtype=object).repeat(
            [len(self.accounts), len(self.followers)]
        )


def as_slice(rows: range) -> slice:
    return slice(rows.start, rows.stop)
