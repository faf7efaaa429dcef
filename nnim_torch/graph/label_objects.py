"""Labels from any object that ``Graph`` takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..options import is_integer
from ..runtime.arrays import Array, as_array, as_sparse, is_a, is_sparse
from ..runtime.device import CPU
from ..runtime.memory import require
from .edges import EdgeList
from .labels import Labels, checked, from_lists, from_matrix, from_pairs, refuse_partly_missing, rows_of


def to_labels(labels: Any, source: Any, edges: EdgeList) -> Labels:
    """Check ``labels`` against the nodes of ``source``. There may be more rows than ``edges`` has nodes."""
    nodes = len(edges.node_ids)
    if isinstance(labels, Labels):
        return labels
    if is_a(source, "torch_geometric.data", "Data") and (labels is None or isinstance(labels, str)):
        labels = _pyg_attribute(source, labels)
    elif isinstance(labels, str):
        labels = _networkx_attribute(source, labels)
    if labels is None:
        return Labels(sp.csr_array((nodes, 0), dtype=np.float32), np.zeros(nodes, dtype=bool), [])
    if is_a(labels, "pandas", "DataFrame"):
        return _by_id(_from_frame(labels), labels.index.tolist(), edges)
    if isinstance(labels, Mapping) or is_a(labels, "pandas", "Series"):
        return _by_id(from_lists([held for _, held in labels.items()]), list(labels.keys()), edges)

    table = _from_sparse(labels) if is_sparse(labels) else _from_dense(labels)
    rows = len(table.known)
    if rows < nodes or (rows > nodes and not edges.open_ended):
        raise ValueError(
            f"labels: got {rows:,} rows for a graph of {nodes:,} nodes. Give every node a row (NaN, or class "
            "-1, where unknown), or pass a mapping from node id to labels."
        )
    if is_a(source, "pandas", "DataFrame") and edges.node_ids != list(range(nodes)):
        raise ValueError(
            "labels: rows cannot be matched by position to the ids in a DataFrame of edges. "
            "Pass a mapping, or a Series or DataFrame indexed by node id."
        )
    return table


def _from_sparse(labels: Any) -> Labels:
    entries = as_sparse(labels, "labels")
    rows, d = entries.shape
    require(16 * (rows + d), CPU, f"labels: a {rows:,} × {d:,} matrix", "Drop its unused rows and columns.")
    values = sp.csr_array((entries.data.astype(np.float32), (entries.row, entries.col)), shape=(rows, d))
    gaps = np.isnan(values.data)
    missing = np.bincount(values.tocoo().row[gaps], minlength=rows)
    refuse_partly_missing(np.flatnonzero((missing > 0) & (missing < d)).tolist())
    values.data[gaps] = 0
    values.eliminate_zeros()
    return checked(Labels(values, missing < d, range(d)))


def _from_dense(labels: Any) -> Labels:
    array = np.fromiter(labels, dtype=object) if _lists_names(labels) else as_array(labels, "labels")
    if array.ndim == 1 and array.dtype.kind in "OUST":
        return from_lists(array.tolist())
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"labels: cannot read a {type(labels).__name__} of shape {array.shape} and type {array.dtype}. "
            "Pass an n×d matrix of numbers, a vector of classes, or a mapping from node id to labels."
        )
    if array.ndim == 1:
        fractions = array.dtype.kind == "f" and not np.array_equal(array, array.round(), equal_nan=True)
        if not fractions and array.dtype.kind != "b":
            return _from_classes(array)
        array = array[:, None]
    return from_matrix(array, range(array.shape[1]), range(len(array)))


def _lists_names(labels: Any) -> bool:
    """Whether this is a plain list that holds text, which NumPy would square off or turn -1 into '-1' in."""
    return isinstance(labels, list | tuple) and any(
        isinstance(entry, str | set)
        or (isinstance(entry, list | tuple) and entry and isinstance(entry[0], str))
        for entry in labels
    )


def _from_classes(classes: Array) -> Labels:
    known = classes >= 0
    if len(wrong := classes[(classes < -1) | np.isinf(classes)]):
        raise ValueError(f"labels: {wrong[0]:g} is no class. Number classes from 0, with -1 for unknown.")
    columns = classes[known].astype(np.int64)
    names: Sequence[int] = range(int(columns.max(initial=-1)) + 1)
    if len(names) > len(classes):  # codes, not column numbers
        codes, columns = np.unique(columns, return_inverse=True)
        names = codes.tolist()
    return from_pairs(np.flatnonzero(known), columns, known, names)


def _from_frame(frame: Any) -> Labels:
    try:
        matrix = frame.to_numpy(dtype=np.float32, na_value=np.nan)
    except (TypeError, ValueError):
        if frame.shape[1] == 1:
            return from_lists(frame.iloc[:, 0].tolist())
        raise ValueError(
            "labels: a DataFrame needs the node ids as its index and a column of numbers per label. "
            "Use set_index() for the ids, or pass one column of label names as a Series."
        ) from None
    return from_matrix(matrix, frame.columns.tolist(), frame.index)


def _by_id(table: Labels, ids: Sequence[Any], edges: EdgeList) -> Labels:
    nodes = len(edges.node_ids)
    if edges.open_ended:
        numbers = {node for node in ids if is_integer(node)}
        while nodes in numbers:  # isolated nodes that continue the numbering
            nodes += 1
    rows = rows_of(ids, range(nodes) if edges.open_ended else edges.node_ids, "labels")
    if len(repeated := np.flatnonzero(np.bincount(rows)[rows] > 1)):
        raise ValueError(
            f"labels: node {ids[repeated[0]]!r} is listed more than once. Give each node one entry, "
            "with a list of all her labels."
        )
    return table.placed(rows, nodes)


def _pyg_attribute(data: Any, name: str | None) -> Any:
    if name is None and data.y is None:
        return None
    if name is not None and name not in data:
        raise ValueError(f"labels: this Data has no attribute {name!r}. It has {', '.join(data.keys())}.")
    labels = data[name or "y"]
    values = as_sparse(labels, "labels").toarray() if is_sparse(labels) else as_array(labels, "labels")
    if "train_mask" in data and values.dtype.kind in "biuf":
        known = as_array(data.train_mask, "graph").astype(bool)
        if known.shape != values.shape[:1]:
            raise ValueError(
                f"graph: train_mask has shape {known.shape}, but the labels have {len(values):,} rows. "
                "Keep one split, with a True or False per node."
            )
        values = values.astype(np.float32 if values.ndim == 2 else np.float64)
        values[~known] = np.nan
    if values.shape[1:] == (1,) and (values > 1).any():  # classes, kept as a column
        return values[:, 0]
    return values


def _networkx_attribute(graph: Any, name: str) -> dict[Any, Any]:
    if not is_a(graph, "networkx", "Graph"):
        raise ValueError(
            f"labels: {name!r} would name a node attribute, which only PyG and NetworkX graphs have. "
            "Pass the labels themselves, or use read_graph() for a file."
        )
    held = {node: attributes[name] for node, attributes in graph.nodes(data=True) if name in attributes}
    if not held:
        raise ValueError(f"labels: no node has the attribute {name!r}. Check its spelling.")
    return held
