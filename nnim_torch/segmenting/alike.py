"""How far the users in a segment follow alike."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..plus.users import Users
from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..runtime.sparse import CSR

_PAIRS = 50_000  # which measure a share of them to a few thousandths


class Pairs(NamedTuple):
    """Random pairs of users who are near each other."""

    first: Tensor  # (pairs,) rows
    second: Tensor

    @classmethod
    def among(
        cls, is_in: Tensor, users: Users, random_state: RandomState, others: Users | None = None
    ) -> "Pairs":
        """Of those who are in (n,), and who follow the same account or have the same follower.

        If the ``others`` are given, each first user comes by an edge of theirs.
        """
        around = _edges_to(is_in, users)
        start = around if others is None else _edges_to(is_in, others)
        if not len(start.columns) or not len(around.columns):
            return cls(around.starts[:0], around.starts[:0])
        entries = random_state.integers(len(start.columns), _PAIRS)
        shared = torch.searchsorted(start.starts, entries, right=True) - 1
        choices = around.row_counts()[shared]
        places = around.starts[shared] + random_state.integers(1 << 62, _PAIRS) % choices.clamp(min=1)
        first = start.columns[entries].long()
        second = around.columns[places.clamp(max=len(around.columns) - 1)].long()
        is_pair = (choices > 0) & (first != second)
        return cls(first[is_pair], second[is_pair])

    @classmethod
    def linked(cls, is_in: Tensor, users: Users, random_state: RandomState) -> "Pairs":
        """Of whom one follows the other."""
        follows = users.follows
        entries = random_state.integers(max(len(follows.columns), 1), _PAIRS if len(follows.columns) else 0)
        first = torch.searchsorted(follows.starts, entries, right=True) - 1
        second = follows.columns[entries].long()
        is_pair = is_in[first] & is_in[second]
        return cls(first[is_pair], second[is_pair])


def _edges_to(is_in: Tensor, users: Users) -> CSR:
    """A row for each node and direction, with those of its contacts who are in."""
    return CSR.stacked([side.with_values(None).keep_columns(is_in) for side in users.sides.values()])


def pair_shares(first: Tensor, second: Tensor, count: int) -> Array:
    """(count, count) from the segments of some pairs' users: the share of the pairs between each two."""
    pairs = torch.bincount(first * count + second, minlength=count * count).view(count, count)
    return pairs.numpy(force=True) / max(len(first), 1)


def by_chance(shares: Array) -> float:
    """The share of the pairs that would lie within a segment by chance."""
    return float(shares.sum(0) @ shares.sum(1))


def modularity(shares: Array) -> float:
    """How many more do."""
    return float(shares.trace()) - by_chance(shares)
