"""A list of edges, and the matrix that is made of it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.sparse import CSR
from ..runtime.threads import slices

_BYTES_PER_NODE = 64  # a run keeps a handful of int64 vectors over the nodes
_EDGES_AT_ONCE = 1 << 18
_MOST_NODES = 2**31 - 1
_LEAST_WEIGHT = 1e-30  # of the largest


@dataclass
class EdgeList:
    """Pairs of row numbers, as they came: with repeats and self-loops."""

    followers: Array
    followed: Array
    node_ids: Sequence[Any]
    mutual: bool = False
    open_ended: bool = False  # the source does not say how many nodes there are, so labels may add some
    is_share: bool = False  # one rank's part of the edges, which may be empty
    weights: Array | None = None  # checked
    follower_ids: Sequence[Any] | None = None  # if bipartite; ``node_ids`` then are the followed side's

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
            sizes = (int(ends.max(initial=-1)) + 1 for ends in (self.followed, self.followers))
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


def to_adjacency(edges: EdgeList, nodes: int) -> tuple[CSR, float]:
    """The n×n matrix whose row u holds whom u follows, once each, in order, and never u herself.

    Weights are given as shares of the largest, which is returned too. An edge of weight 0 is none.
    """
    if edges.weights is None and not edges.mutual and (in_order := _as_they_are(edges, nodes)):
        return in_order, 1.0
    kept = edges.followers != edges.followed
    if edges.weights is not None:
        kept &= edges.weights > 0
    edges = edges if kept.all() else edges.keep(kept)
    rows, columns = (ends.astype(np.int32, copy=False) for ends in (edges.followers, edges.followed))
    unit = 1.0 if edges.weights is None else float(edges.weights.max(initial=0))
    values = np.ones(len(rows), dtype=bool) if edges.weights is None else edges.weights / unit
    if edges.mutual:
        rows, columns, values = (
            np.concatenate([rows, columns]),
            np.concatenate([columns, rows]),
            np.tile(values, 2),
        )
    matrix = sp.csr_array((values, (rows, columns)), (nodes, nodes))
    matrix.sum_duplicates()  # SciPy 1.13.0 leaves that out
    if edges.weights is not None and matrix.nnz:
        unit *= (largest := float(matrix.data.max()))
        matrix.data = np.maximum(matrix.data / largest, _LEAST_WEIGHT)
    return CSR.from_scipy(matrix), unit


def _as_they_are(edges: EdgeList, nodes: int) -> CSR | None:
    """The matrix, if the pairs are as a CSR matrix has them: sorted, each once, and none a self-loop."""
    rows, columns = edges.followers, edges.followed
    copied = np.empty(len(columns), dtype=np.int32)

    def is_in_order(run: slice) -> bool:
        copied[run] = columns[run]
        row, column = (ends[run.start : run.stop + 1] for ends in (rows, columns))
        rises = (row[1:] > row[:-1]) | ((row[1:] == row[:-1]) & (column[1:] > column[:-1]))
        return bool(rises.all() and (row != column).all())

    runs = slices(len(rows), _EDGES_AT_ONCE)
    if not all(map(is_in_order, runs[:1])):
        return None
    with ThreadPoolExecutor(torch.get_num_threads()) as threads:
        starts = threads.submit(rows.searchsorted, np.arange(nodes + 1, dtype=np.result_type(rows, np.int32)))
        if not all(threads.map(is_in_order, runs[1:])):
            return None
    return CSR(torch.from_numpy(starts.result()), torch.from_numpy(copied), nodes)
