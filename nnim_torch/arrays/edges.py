"""A list of edges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.threads import slices

_BYTES_PER_NODE = 64  # a run keeps a handful of int64 vectors over the nodes
_MOST_NODES = 2**31 - 1


class Types(NamedTuple):
    codes: Array  # (m,) for each edge, a place in the names
    names: Sequence[str]

    def take(self, rows: Array | slice) -> "Types":
        return Types(self.codes[rows], self.names)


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
    side_names: tuple[str, str] = ("", "")  # what the source calls the followers and the followed
    types: Types | None = None
    read_with: Mapping[str, Any] | None = None  # the options by which a file was read
    stored: Any = None  # the network in a stored file, whose edges stand in for the pairs

    def on_host(self) -> "EdgeList":
        host: Any = {name: x.numpy(force=True) for name, x in vars(self).items() if isinstance(x, Tensor)}
        return replace(self, **host)

    def keep(self, kept: Array | slice) -> "EdgeList":
        weights = None if self.weights is None else self.weights[kept]
        ends = {"followers": self.followers[kept], "followed": self.followed[kept]}
        return replace(self, **ends, weights=weights, types=self.types and self.types.take(kept))

    def with_reversed(self, rows: Array) -> "EdgeList":
        """With the edges ``rows`` (m,) bool in both directions."""
        if rows.all():
            return replace(self, mutual=True)
        back = self.keep(rows)
        weights = None if self.weights is None else np.r_[self.weights, back.weights]
        followers, followed = np.r_[self.followers, back.followed], np.r_[self.followed, back.followers]
        types = self.types and self.types.take(np.r_[: len(rows), np.flatnonzero(rows)])
        return replace(self, followers=followers, followed=followed, weights=weights, types=types)

    def without_idle_values(self, weights: bool = True, types: bool = True) -> "EdgeList":
        """Without weights that are all alike, or a lone type. Pass False for those that were asked for."""
        edges = self
        if (
            weights
            and self.weights is not None
            and len(self.weights)
            and 0 < self.weights.min() == self.weights.max()
        ):
            edges = replace(edges, weights=None)
        if types and self.types and len(self.types.names) < 2:
            edges = replace(edges, types=None)
        return edges

    def ids_on_side(self, of_followers: bool) -> Sequence[Any]:
        return self.follower_ids if of_followers and self.follower_ids is not None else self.node_ids

    def with_ids_on_side(self, of_followers: bool, ids: Sequence[Any]) -> "EdgeList":
        return replace(self, follower_ids=ids) if of_followers else replace(self, node_ids=ids)

    def share_on_both_sides(self) -> float:
        """Of the followers or the followed, whichever are fewer: those who are among the others too."""
        follows, is_followed = np.zeros((2, len(self.node_ids)), dtype=bool)
        for run in slices(len(self.followers), 1 << 16):
            follows[self.followers[run]] = is_followed[self.followed[run]] = True
        return float((follows & is_followed).sum() / max(min(follows.sum(), is_followed.sum()), 1))

    def two_sided(self) -> "EdgeList":
        """With the followers and the followed as separate nodes, even where their ids are the same."""
        if self.follower_ids is not None:
            return self
        if isinstance(self.node_ids, range):
            users, accounts = (int(e.max()) + 1 if len(e) else 0 for e in (self.followers, self.followed))
            return replace(self, node_ids=range(accounts), follower_ids=range(users), open_ended=True)
        sides = [np.unique(ends, return_inverse=True) for ends in (self.followers, self.followed)]
        ids = [[self.node_ids[row] for row in rows.tolist()] for rows, _ in sides]
        (_, followers), (_, followed) = sides
        return replace(self, followers=followers, followed=followed, follower_ids=ids[0], node_ids=ids[1])


def numbered(nodes: int) -> range:
    """The ids of so many nodes that go by their row numbers, if they fit."""
    cure = "If these numbers are ids, pass the edges as a two-column DataFrame, which numbers them from 0."
    require(nodes * _BYTES_PER_NODE, CPU, f"graph: node numbers up to {nodes - 1:,}", cure)
    if nodes > _MOST_NODES:
        raise ValueError(f"graph: node number {nodes - 1:,} is past the limit of {_MOST_NODES:,}. {cure}")
    return range(nodes)


def whole_numbers(values: Array) -> Array:
    """Floats as integers, if all are whole and none is so large that it may have been rounded."""
    if values.dtype.kind != "f" or not (np.abs(values) <= 2 ** np.finfo(values.dtype).nmant).all():
        return values
    return values.astype(np.int64) if (values % 1 == 0).all() else values
