"""A list of edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require

_BYTES_PER_NODE = 64  # a run keeps a handful of int64 vectors over the nodes
_MOST_NODES = 2**31 - 1


@dataclass
class EdgeList:
    """Pairs of row numbers, as they came: with repeats and self-loops."""

    followers: Any  # arrays; or tensors, where they came on a GPU
    followed: Any
    node_ids: Sequence[Any]
    mutual: bool = False
    open_ended: bool = False  # the source does not say how many nodes there are, so labels may add some
    is_share: bool = False  # one rank's part of the edges, which may be empty
    weights: Any = None  # checked, and float64
    follower_ids: Sequence[Any] | None = None  # if bipartite; ``node_ids`` then are the followed side's

    def on_host(self) -> "EdgeList":
        followers, followed, weights = (
            part.numpy(force=True) if isinstance(part, torch.Tensor) else part
            for part in (self.followers, self.followed, self.weights)
        )
        return replace(self, followers=followers, followed=followed, weights=weights)

    def keep(self, kept: Array | slice) -> "EdgeList":
        weights = None if self.weights is None else self.weights[kept]
        return replace(self, followers=self.followers[kept], followed=self.followed[kept], weights=weights)

    def with_reversed(self, rows: Array) -> "EdgeList":
        """With the edges ``rows`` (m,) bool in both directions."""
        if rows.all():
            return replace(self, mutual=True)
        back = self.keep(rows)
        return replace(
            self,
            followers=np.concatenate([self.followers, back.followed]),
            followed=np.concatenate([self.followed, back.followers]),
            weights=None if self.weights is None else np.concatenate([self.weights, self.weights[rows]]),
        )

    def ids_on_side(self, of_followers: bool) -> Sequence[Any]:
        return self.follower_ids if of_followers and self.follower_ids is not None else self.node_ids

    def with_ids_on_side(self, of_followers: bool, ids: Sequence[Any]) -> "EdgeList":
        return replace(self, follower_ids=ids) if of_followers else replace(self, node_ids=ids)

    def sides_overlap(self) -> bool:
        """Whether any node both follows and is followed."""
        follows = np.zeros(len(self.node_ids), dtype=bool)
        follows[self.followers] = True
        return bool(follows[self.followed].any())

    def two_sided(self) -> "EdgeList":
        """With the followers and the followed as separate nodes, even where their ids are the same."""
        if self.follower_ids is not None:
            return self
        if isinstance(self.node_ids, range):
            sizes = (int(ends.max()) + 1 if len(ends) else 0 for ends in (self.followed, self.followers))
            return replace(
                self, node_ids=range(next(sizes)), follower_ids=range(next(sizes)), open_ended=True
            )
        (users, followers), (accounts, followed) = (
            np.unique(ends, return_inverse=True) for ends in (self.followers, self.followed)
        )
        user_ids, account_ids = ([self.node_ids[row] for row in rows.tolist()] for rows in (users, accounts))
        return replace(
            self, followers=followers, followed=followed, node_ids=account_ids, follower_ids=user_ids
        )


def numbered(nodes: int) -> range:
    """The ids of so many nodes that go by their row numbers, if they fit."""
    cure = "If these numbers are ids, pass the edges as a two-column DataFrame, which numbers them from 0."
    require(nodes * _BYTES_PER_NODE, CPU, f"graph: node numbers up to {nodes - 1:,}", cure)
    if nodes > _MOST_NODES:
        raise ValueError(f"graph: node number {nodes - 1:,} is past the limit of {_MOST_NODES:,}. {cure}")
    return range(nodes)
