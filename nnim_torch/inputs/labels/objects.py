"""Labels from any object that ``Graph`` takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...arrays.edges import EdgeList
from ...arrays.labels import Labels, checked, from_matrix, from_pairs, no_labels, refuse_partly_missing
from ...options import is_integer
from ...runtime.arrays import Array, as_array, as_sparse, is_a, is_sparse
from ...runtime.device import CPU
from ...runtime.memory import require
from ...runtime.warning import warn
from ...tables.frames import is_frame
from ..edges.libraries import igraph_ids
from ..edges.objects import pyg_nodes
from ..matching import rows_of
from ..meanings.review import review
from ..on_device import labels_on_a_gpu
from .frames import labels_in_frame
from .lists import from_entries, from_lists
from .number_objects import as_numbers
from .spellings import spelled_alike


def to_labels(
    labels: Any, source: Any, edges: EdgeList, of_followers: bool = False, numeric: bool = False
) -> Labels:
    """Check ``labels`` against the nodes of ``source``. There may be more rows than ``edges`` has nodes."""
    edges = replace(edges, node_ids=edges.ids_on_side(of_followers))
    nodes = len(edges.node_ids)
    if isinstance(labels, Labels) and numeric and labels.numbers is None and labels.names:
        raise ValueError("numeric: this Graph's labels are classes already. Pass the numbers as its labels.")
    if isinstance(labels, Labels):
        return (
            as_numbers(np.full(len(labels.known), np.nan)) if numeric and labels.numbers is None else labels
        )
    if is_a(source, "torch_geometric.data", "Data") and "train_mask" in source and labels is source.y:
        warn(
            "labels: all of y is taken as known, and train_mask is not used, so the test labels leak. To "
            "use the mask, leave out the labels."
        )
    if labels is None or isinstance(labels, str):
        labels = _node_attribute(source, labels, edges, of_followers, numeric)
    if is_frame(labels) or (is_a(labels, "pandas", "Series") and _is_a_column_of_text(labels)):
        return _by_id(*labels_in_frame(labels, edges.node_ids, numeric), edges)
    if numeric and are_by_id(labels):
        ids = list(labels.keys())
        cells = (
            np.fromiter(labels.values(), dtype=object) if isinstance(labels, Mapping) else labels.to_numpy()
        )
        return _by_id(as_numbers(cells, ids), ids, edges)
    if numeric:
        labels = as_numbers(np.full(nodes, np.nan) if labels is None else labels)
    if labels is None:
        return no_labels(nodes)
    if isinstance(labels, Mapping) or is_a(labels, "pandas", "Series"):
        named = spelled_alike(from_entries([held for _, held in labels.items()]))
        review(named.counts, "labels")
        return _by_id(named, list(labels.keys()), edges)

    table = labels if isinstance(labels, Labels) else labels_on_a_gpu(labels)
    table = table or (_from_sparse(labels) if is_sparse(labels) else _from_dense(labels))
    rows = len(table.known)
    if rows < nodes or (rows > nodes and not edges.open_ended):
        raise ValueError(
            f"labels: got {rows:,} rows for a graph of {nodes:,} nodes. Give every node a row (NaN, or class "
            "-1, where unknown), or pass a mapping from node id to labels."
        )
    if has_own_ids(source, edges) and edges.node_ids != list(range(nodes)):
        raise ValueError(
            "labels: rows cannot be matched by position to the ids in a DataFrame of edges. "
            "Pass a mapping, or a Series or DataFrame indexed by node id."
        )
    return table


def _is_a_column_of_text(labels: Any) -> bool:
    import pandas as pd

    return bool(pd.api.types.infer_dtype(labels.astype(object)) == "string")


def has_own_ids(source: Any, edges: EdgeList) -> bool:
    """Whether the nodes' order is ours, so that the user cannot match anything to it by position."""
    return is_frame(source) or (isinstance(source, list) and not isinstance(edges.node_ids, range))


def are_by_id(labels: Any) -> bool:
    return isinstance(labels, Mapping) or is_a(labels, "pandas", "Series") or is_frame(labels)


def _from_sparse(labels: Any) -> Labels:
    is_csr = getattr(labels, "format", None) == "csr" and labels.ndim == 2
    entries = labels if is_csr else as_sparse(labels, "labels")
    rows, d = entries.shape
    require(16 * (rows + d), CPU, f"labels: a {rows:,} × {d:,} matrix", "Drop its unused rows and columns.")
    places = (entries.indices, entries.indptr) if is_csr else ((entries.row, entries.col),)
    values = sp.csr_array((entries.data.astype(np.float32), *places), shape=(rows, d), copy=True)
    values.sum_duplicates()  # SciPy 1.13.0 leaves that out
    gaps = np.flatnonzero(np.isnan(values.data))
    missing = np.bincount(values.indptr.searchsorted(gaps, side="right") - 1, minlength=rows)
    refuse_partly_missing(np.flatnonzero((missing > 0) & (missing < d)).tolist())
    values.data[gaps] = 0
    values.eliminate_zeros()
    return checked(Labels(values, missing < d, range(d)))


def _from_dense(labels: Any) -> Labels:
    array = np.fromiter(labels, dtype=object) if _lists_names(labels) else as_array(labels, "labels")
    if array.ndim == 1 and array.dtype.kind in "OUST":
        return spelled_alike(from_lists(array.tolist()))
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"labels: cannot read a {type(labels).__name__} of shape {array.shape} and type {array.dtype}. "
            "Pass an n×d matrix of numbers, a vector of classes, or a mapping from node id to labels."
        )
    if (array := _flat_if_classes(array)).ndim == 1:
        fractions = array.dtype.kind == "f" and not np.array_equal(array, array.round(), equal_nan=True)
        if not fractions and array.dtype.kind != "b":
            return _from_classes(array)
        array = array[:, None]
    return from_matrix(array, range(array.shape[1]), range(len(array)))


def _flat_if_classes(array: Array) -> Array:
    """A lone column of numbers as a vector, if it holds classes and is not one label."""
    if array.shape[1:] != (1,):
        return array
    known = array[~np.isnan(array)]
    return array[:, 0] if ((known > 1) | (known == -1)).any() and (known == known.round()).all() else array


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
        cure = "Number classes from 0, with -1 for unknown. For a measurement, pass numeric=True."
        raise ValueError(f"labels: {wrong[0]:g} is no class. {cure}")
    columns = classes[known].astype(np.int64)
    names: Sequence[int] = range(int(columns.max(initial=-1)) + 1)
    if len(names) > len(classes):  # codes, not column numbers
        codes, columns = np.unique(columns, return_inverse=True)
        names = codes.tolist()
    return from_pairs(np.flatnonzero(known), columns, known, names)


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


def _node_attribute(source: Any, name: str | None, edges: EdgeList, of_followers: bool, numeric: bool) -> Any:
    """The labels that a library's graph carries under ``name``; without a name, PyG's ``y``."""
    if (store := pyg_nodes(source, of_followers)) is not None:
        return _pyg_attribute(store, name, numeric)
    if name is None:
        return None
    if is_a(source, "networkx", "Graph"):
        held = dict(source.nodes(data=name))
    elif is_a(source, "igraph", "Graph"):
        is_there = name in source.vs.attributes()
        held = dict(zip(igraph_ids(source), source.vs[name], strict=True)) if is_there else {}
    else:
        raise ValueError(
            f"labels: {name!r} would name a node attribute, which only PyG, NetworkX and igraph graphs have. "
            "Pass the labels themselves, or use read_graph() for a file."
        )
    held = {node: held[node] for node in edges.node_ids if held.get(node) is not None}
    if not held:
        raise ValueError(f"labels: no node has the attribute {name!r}. Check its spelling.")
    return held


def _pyg_attribute(data: Any, name: str | None, numeric: bool) -> Any:
    if name is None and "y" not in data:
        return None
    if name is not None and name not in data:
        raise ValueError(f"labels: this Data has no attribute {name!r}. It has {', '.join(data.keys())}.")
    labels, mask = data[name or "y"], data.train_mask if "train_mask" in data else None
    mask = mask[:, 0] if mask is not None and mask.shape[1:] == (1,) else mask
    fits = mask is None or mask.shape == getattr(labels, "shape", ())[:1]
    if fits and not numeric and (table := labels_on_a_gpu(labels, mask)):
        return table
    values = as_sparse(labels, "labels").toarray() if is_sparse(labels) else as_array(labels, "labels")
    values = _flat_if_classes(values)
    if mask is None:
        return values
    known = as_array(mask, "graph").astype(bool)
    if known.shape != values.shape[:1]:
        raise ValueError(
            f"graph: train_mask has shape {known.shape}, but the labels have {len(values):,} rows. "
            "Keep one split, with a True or False per node."
        )
    if values.dtype.kind not in "biuf":
        return [entry if is_known else None for entry, is_known in zip(values.tolist(), known, strict=True)]
    values = values.astype(np.float32 if values.ndim == 2 else np.float64)
    values[~known] = np.nan
    return values
