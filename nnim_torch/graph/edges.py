"""Edges from any object that ``Graph`` takes."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Array, as_array, as_sparse, is_a, is_sparse
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.sparse import CSR

_BYTES_PER_NODE = 64  # a run keeps a handful of int64 vectors over the nodes
_MOST_NODES = 2**31 - 1


@dataclass
class EdgeList:
    """Pairs of row numbers, as they came: with repeats and self-loops."""

    followers: Array
    followed: Array
    node_ids: Sequence[Any]
    mutual: bool = False
    open_ended: bool = False  # the source does not say how many nodes there are, so labels may add some
    is_share: bool = False  # one rank's part of the edges, which may be empty


def to_edge_list(source: Any) -> EdgeList:
    """Check ``source``, and number its nodes."""
    if isinstance(source, EdgeList):
        return source
    if isinstance(source, str | os.PathLike):
        raise TypeError("graph: got text. Use read_graph() for a file, or datasets.load() for a data set.")
    if is_a(source, "networkx", "Graph"):
        return _from_networkx(source)
    if is_a(source, "pandas", "DataFrame"):
        return _from_frame(source)
    if is_a(source, "torch_geometric.data", "Data"):
        return _from_pyg(source)
    if is_sparse(source):
        return _from_matrix(source)
    return _from_pairs(source)


def to_adjacency(edges: EdgeList, nodes: int, mutual: bool) -> CSR:
    """The n×n matrix whose row u holds whom u follows, once each, in order, and never u herself."""
    distinct = edges.followers != edges.followed
    rows, columns = (
        ends.astype(np.int32, copy=False)[distinct] for ends in (edges.followers, edges.followed)
    )
    if mutual:
        rows, columns = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    return CSR.from_scipy(sp.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), (nodes, nodes)))


def _numbered(nodes: int) -> range:
    cure = "If these numbers are ids, pass the edges as a two-column DataFrame, which numbers them from 0."
    require(nodes * _BYTES_PER_NODE, CPU, f"graph: node numbers up to {nodes - 1:,}", cure)
    if nodes > _MOST_NODES:
        raise ValueError(f"graph: node number {nodes - 1:,} is past the limit of {_MOST_NODES:,}. {cure}")
    return range(nodes)


def _from_pairs(source: Any) -> EdgeList:
    pairs = as_array(source, "graph")
    if pairs.ndim == 0:
        raise TypeError(
            f"graph: cannot read a {type(source).__name__}. Pass an integer tensor or array of edges, "
            "a sparse matrix, PyG Data, a NetworkX graph or a two-column DataFrame."
        )
    if pairs.size == 0:
        pairs = np.empty((2, 0), dtype=np.int64)
    if pairs.ndim != 2 or 2 not in pairs.shape:
        raise ValueError(
            f"graph: edges must have shape 2×m or m×2, not {pairs.shape}. "
            "For an adjacency matrix, pass a sparse one."
        )
    if pairs.dtype.kind not in "iu":
        raise ValueError(
            f"graph: node numbers must be integers, not {pairs.dtype}. Convert them, "
            "or pass a two-column DataFrame, which takes ids of any kind."
        )
    if pairs.min(initial=0) < 0:
        raise ValueError(
            f"graph: node number {pairs.min()} is negative. Number the nodes from 0, "
            "or pass a two-column DataFrame, which takes ids of any kind."
        )
    listed_as_pairs = isinstance(source, list) and bool(source) and isinstance(source[0], tuple)
    if len(pairs) != 2 or (listed_as_pairs and pairs.shape[1] == 2):
        pairs = pairs.T
    return EdgeList(pairs[0], pairs[1], _numbered(int(pairs.max()) + 1 if pairs.size else 0), open_ended=True)


def _from_matrix(source: Any) -> EdgeList:
    matrix = as_sparse(source, "graph")
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"graph: a sparse matrix must be square, a row per node, not {matrix.shape}.")
    present = matrix.data != 0
    return EdgeList(matrix.row[present], matrix.col[present], _numbered(matrix.shape[0]))


def _from_pyg(data: Any) -> EdgeList:
    if data.edge_index is None:
        raise ValueError("graph: this Data has no edges. Set its edge_index.")
    edges = _from_pairs(data.edge_index)
    if "num_nodes" in data or data.x is not None:
        if data.num_nodes < len(edges.node_ids):
            raise ValueError(
                f"graph: edge_index names node {len(edges.node_ids) - 1}, but the Data has "
                f"{data.num_nodes} nodes. Correct its num_nodes."
            )
        return EdgeList(edges.followers, edges.followed, _numbered(data.num_nodes))
    return edges


def _from_networkx(graph: Any) -> EdgeList:
    row_of = {node: row for row, node in enumerate(graph)}
    ends = np.fromiter((row_of[node] for edge in graph.edges() for node in edge), dtype=np.int64)
    return EdgeList(ends[::2], ends[1::2], list(graph), mutual=not graph.is_directed())


def _from_frame(frame: Any) -> EdgeList:
    import pandas as pd

    if frame.shape[1] != 2:
        raise ValueError(
            f"graph: a DataFrame of edges needs two columns, not {frame.shape[1]}. "
            "Select the follower's and the followed account's: frame[[follower, followed]]."
        )
    if (missing := frame.isna().any(axis=1)).any():
        raise ValueError(f"graph: row {frame.index[missing][0]!r} lacks an id. Fill it, or use dropna().")
    columns = [frame.iloc[:, 0], frame.iloc[:, 1]]
    if columns[0].dtype != columns[1].dtype or isinstance(columns[0].dtype, pd.CategoricalDtype):
        columns = [column.astype(object) for column in columns]  # a common numeric type would round long ids
    ends, ids = pd.factorize(pd.concat(columns, ignore_index=True))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        order = ids.argsort()
        ends, ids = np.argsort(order)[ends], ids[order]
    return EdgeList(ends[: len(frame)], ends[len(frame) :], ids.tolist())
