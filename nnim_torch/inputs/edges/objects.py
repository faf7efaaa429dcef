"""Edges from any object that ``Graph`` takes."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays.edges import EdgeList, numbered, whole_numbers
from ...runtime.arrays import as_array, as_sparse, is_a, is_on_a_gpu, is_sparse
from ...tables.frames import is_frame
from ..layout import Layout
from ..meanings.attributes import check_all_are_follows
from ..on_device import entries_on_a_gpu, pairs_on_a_gpu, weights_on_a_gpu
from .frames import from_frame
from .libraries import from_a_library, is_a_librarys_graph
from .values import KEEP_LIKINGS, checked_types, checked_weights, named_types

# An object's edges, and a value for each where it has what was asked for.
Read = tuple[EdgeList, Any]


def to_edge_list(source: Any, layout: Layout) -> EdgeList:
    """Check ``source``, and number its nodes."""
    weights, bipartite, types = layout.weights, layout.bipartite, layout.edge_types
    if isinstance(source, str | os.PathLike):
        raise TypeError("graph: got text. Use read_graph() for a file, or datasets.load() for a data set.")
    source = without_reverse_edges(source)
    if types is True and is_a(source, "torch_geometric.data", "HeteroData"):
        return _from_each_edge_type(source, weights, bipartite)
    if _is_listed_by_row(source) and any(isinstance(end, str) for end in source[0][:2]):
        source = from_named_rows(source, weights is True)
    if is_frame(source):
        edges = from_frame(source, replace(layout, progress=False))
    elif is_a_librarys_graph(source):
        edges = from_a_library(source, replace(layout, progress=False))
    else:
        edges = _from_arrays(source, weights, bipartite, types)
    return edges.two_sided() if bipartite else edges


def _from_arrays(source: Any, weights: Any, bipartite: bool, types: Any) -> EdgeList:
    name = weights if isinstance(weights, str) else None
    edges, own = _read(source, name, weights is True, bipartite)
    has_asked_for_weights = weights is not None and weights is not False
    if has_asked_for_weights:
        edges = _weighted(edges, own if name or weights is True else weights, name)
    elif weights is False:
        edges = replace(edges, weights=None)
    if types is False:
        edges = replace(edges, types=None)
    elif types is not None:
        edges = _typed(edges.on_host(), source, types)
    if has_asked_for_weights or own is None or isinstance(source, EdgeList):
        return edges
    return _by_their_values(edges, own, are_weights=weights is None and _has_edge_weight(source))


def _by_their_values(edges: EdgeList, values: Any, are_weights: bool) -> EdgeList:
    """Without the edges whose ``values`` are negative. A matrix's count only by that."""
    if is_on_a_gpu(values) != is_on_a_gpu(edges.followers):
        edges = edges.on_host()
    values = (values if is_on_a_gpu(edges.followers) else as_array(values, "weights")).reshape(-1)
    if len(values) == len(edges.followers) and (is_against := values < 0).any():
        edges, values = edges.keep(~is_against), values[~is_against]
    return _weighted(edges, values, None).without_idle_values(types=False) if are_weights else edges


def _has_edge_weight(source: Any) -> bool:
    if is_a(source, "torch_geometric.data", "HeteroData"):
        return all("edge_weight" in source[kind] for kind in source.edge_types)
    return is_a(source, "torch_geometric.data", "Data") and "edge_weight" in source and "edge_index" in source


def _is_listed_by_row(source: Any) -> bool:
    return isinstance(source, list) and bool(source) and isinstance(source[0], tuple)


def from_named_rows(rows: list[tuple[Any, ...]], may_have_weights: bool) -> EdgeList:
    """From tuples of (follower, followed) or (follower, followed, weight), with ids of any kind."""
    width = 3 if may_have_weights and len(rows[0]) == 3 else 2
    for number, row in enumerate(rows):
        if len(row) != width or any(end is None or end != end for end in row[:2]):
            raise ValueError(
                f"graph: row {number} is {row!r}. Pass (follower, followed); for a third value, weights=True."
            )
    ids = list(dict.fromkeys(end for row in rows for end in row[:2]))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        ids = sorted(ids)
    row_of = {node: place for place, node in enumerate(ids)}
    followers, followed = np.array([(row_of[row[0]], row_of[row[1]]) for row in rows]).T
    edges = EdgeList(followers, followed, ids)
    return edges if width == 2 else _weighted(edges, np.fromiter((row[2] for row in rows), object), None)


def _read(source: Any, name: str | None, wants_own: bool, bipartite: bool) -> Read:
    """The edges; and their attribute ``name`` or, if it ``wants_own``, their weights, where there are any."""
    if isinstance(source, EdgeList):
        return source, None if name else source.weights
    if is_a(source, "torch_geometric.data", "HeteroData"):
        return _from_hetero_data(source, name, wants_own)
    if is_a(source, "torch_geometric.data", "Data"):
        return _from_data(source, name, wants_own, bipartite)
    edges, values = _from_matrix(source, bipartite) if is_sparse(source) else _from_pairs(source, wants_own)
    return edges, None if name else values


def _weighted(edges: EdgeList, values: Any, name: str | None) -> EdgeList:
    if values is None and name:
        raise ValueError(f"weights: the edges have no attribute {name!r}. Check its spelling, or pass True.")
    count = len(edges.followers)
    if is_on_a_gpu(edges.followers) and (weights := weights_on_a_gpu(values, edges.followers)) is not None:
        return replace(edges, weights=weights)
    values = np.ones(count) if values is None else as_array(values, "weights")
    return replace(edges, weights=checked_weights(values, count, partial(_row_name, "weights", edges)))


def _typed(edges: EdgeList, source: Any, types: Any) -> EdgeList:
    if types is True and edges.types:
        return edges
    if types is True:
        raise ValueError("edge_types: True takes those of a HeteroData. Pass a type per edge, or a name.")
    if isinstance(name := types, str) and (types := _read(source, name, False, False)[1]) is None:
        raise ValueError(f"edge_types: the edges have no attribute {name!r}. Check its spelling.")
    row_name = partial(_row_name, "edge_types", edges)
    return replace(edges, types=checked_types(types, len(edges.followers), row_name))


def _row_name(argument: str, edges: EdgeList, row: int) -> str:
    follower = edges.ids_on_side(of_followers=True)[edges.followers[row]]
    return f"{argument}: row {row} of the edges, {follower!r} → {edges.node_ids[edges.followed[row]]!r}"


def _from_pairs(source: Any, may_have_weights: bool = False) -> Read:
    if (ends := pairs_on_a_gpu(source)) is not None:
        return EdgeList(*ends, numbered(int(max(end.max() for end in ends)) + 1), open_ended=True), None
    pairs, values = as_array(source, "graph"), None
    if pairs.ndim == 0:
        raise TypeError(
            f"graph: cannot read a {type(source).__name__}. Pass an integer tensor or array of edges, "
            "a sparse matrix, a table, or a graph of PyG, NetworkX or igraph."
        )
    if pairs.size == 0:
        pairs = np.empty((2, 0), dtype=np.int64)
    listed_by_row = _is_listed_by_row(source)
    has_triples = pairs.shape[1:] == (3,) if listed_by_row else 3 in pairs.shape and 2 not in pairs.shape
    if may_have_weights and pairs.ndim == 2 and has_triples:
        triples = pairs.T if pairs.shape[1] == 3 else pairs  # fractions have made floats of the pairs too
        pairs, values, listed_by_row = whole_numbers(triples[:2]), triples[2], False
    if pairs.ndim != 2 or 2 not in pairs.shape:
        raise ValueError(
            f"graph: edges must have shape 2×m or m×2, not {pairs.shape}. For an adjacency matrix, pass "
            "a sparse one; for a third column of weights, weights=True."
        )
    cure = "or pass a two-column DataFrame, which takes ids of any kind."
    if pairs.dtype.kind not in "iu":
        raise ValueError(f"graph: node numbers must be integers, not {pairs.dtype}. Convert them, {cure}")
    if pairs.min(initial=0) < 0:
        raise ValueError(f"graph: node number {pairs.min()} is negative. Number the nodes from 0, {cure}")
    if len(pairs) != 2 or (listed_by_row and pairs.shape[1] == 2):
        pairs = pairs.T
    nodes = numbered(int(pairs.max()) + 1 if pairs.size else 0)
    return EdgeList(pairs[0], pairs[1], nodes, open_ended=True), values


def _from_matrix(source: Any, bipartite: bool) -> Read:
    stays = is_on_a_gpu(source) and source.ndim == 2
    matrix = entries_on_a_gpu(source) if stays else as_sparse(source, "graph")
    if matrix.shape[0] != matrix.shape[1] and not bipartite:
        raise ValueError(
            f"graph: a sparse matrix must be square, a row per node, not {matrix.shape}. "
            "If its rows are users and its columns are items, pass bipartite=True."
        )
    present = slice(None) if matrix.data.all() else matrix.data != 0
    users = numbered(matrix.shape[0]) if bipartite else None
    edges = EdgeList(matrix.row[present], matrix.col[present], numbered(matrix.shape[1]), follower_ids=users)
    return edges, matrix.data[present]


def _from_store(store: Any, name: str | None, wants_own: bool) -> Read:
    """The edges of PyG's ``Data``, or of one edge type."""
    if "edge_index" in store:
        values = store.get(name or "edge_weight")
        if values is None and wants_own and "edge_attr" in store and store.edge_attr.shape[1:] in ((), (1,)):
            values = store.edge_attr
        return _from_pairs(store.edge_index)[0], values
    if (key := next((key for key in ("adj_t", "adj") if key in store), None)) is None:
        raise ValueError("graph: this Data has no edges. Set its edge_index.")
    matrix = store[key].to_scipy() if hasattr(store[key], "to_scipy") else store[key]
    if matrix.ndim == 2 and not is_sparse(matrix):
        matrix = matrix.to_sparse()
    entries = as_sparse(matrix, "graph")
    ends = [entries.col, entries.row] if key == "adj_t" else [entries.row, entries.col]
    return _from_pairs(np.stack(ends))[0], store.get(name) if name else entries.data


def _sized(store: Any, named: int) -> range | None:
    """The nodes of a PyG store, if it says how many there are."""
    if not any(key in store for key in ("num_nodes", "x", "adj_t", "adj")):
        return None
    if store.num_nodes < named:
        problem = f"edge_index names node {named - 1}, but the Data has {store.num_nodes} nodes"
        raise ValueError(f"graph: {problem}. Correct its num_nodes.")
    return numbered(store.num_nodes)


def _from_data(data: Any, name: str | None, wants_own: bool, bipartite: bool) -> Read:
    edges, values = _from_store(data.stores[0], name, wants_own)
    nodes = _sized(data, len(edges.node_ids))
    if nodes is not None:
        edges = replace(edges, node_ids=nodes, open_ended=False, follower_ids=nodes if bipartite else None)
    return edges, values


def _from_hetero_data(data: Any, name: str | None, wants_own: bool) -> Read:
    if len(data.edge_types) != 1:
        raise ValueError(
            f"graph: this HeteroData has {len(data.edge_types)} edge types, {data.edge_types}. Keep the one "
            "that means 'follows': data.edge_type_subgraph([edge_type]). Or pass edge_types=True."
        )
    edges, values = _from_store(data[data.edge_types[0]], name, wants_own)
    return _with_its_nodes(edges, data), values


def _with_its_nodes(edges: EdgeList, data: Any) -> EdgeList:
    user, _, account = data.edge_types[0]
    if user != account:
        edges = replace(edges.two_sided(), side_names=(user, account))
        users = edges.follower_ids or range(0)
        edges = replace(edges, follower_ids=_sized(pyg_nodes(data, True), len(users)) or users)
    nodes = _sized(pyg_nodes(data, False), len(edges.node_ids))
    return edges if nodes is None else replace(edges, node_ids=nodes, open_ended=False)


def _from_each_edge_type(data: Any, weights: Any, bipartite: bool) -> EdgeList:
    if len({(user, account) for user, _, account in data.edge_types}) != 1:
        raise ValueError(
            f"edge_types: this HeteroData's edges join different types of node: {data.edge_types}. Keep "
            "those among the users: data.edge_type_subgraph([...])."
        )
    name = weights if isinstance(weights, str) else None
    parts = [_from_store(data[kind], name, weights is True) for kind in data.edge_types]
    pairs = np.concatenate([[each.on_host().followers, each.on_host().followed] for each, _ in parts], axis=1)
    edges = _with_its_nodes(_from_pairs(pairs)[0], data)
    weights = _has_edge_weight(data) if weights is None else weights
    if name or weights is True:
        weights = np.concatenate([_weighted(each, own, name).on_host().weights for each, own in parts])
    edges = edges if weights is False else _weighted(edges, weights, None)
    codes = np.arange(len(parts)).repeat([len(each.followers) for each, _ in parts])
    types = named_types(codes, [relation for _, relation, _ in data.edge_types], "edge_types", str)
    check_all_are_follows(types.names, "edge_types", KEEP_LIKINGS)
    return replace(edges.two_sided() if bipartite else edges, types=types)


def without_reverse_edges(source: Any) -> Any:
    """A ``HeteroData`` without the types of edge that only mirror another, as ``ToUndirected`` adds them."""
    if not is_a(source, "torch_geometric.data", "HeteroData"):
        return source
    kept: list[Any] = []
    for kind in sorted(source.edge_types, key=lambda kind: kind[1].startswith("rev_")):
        is_named_so = kind[1].startswith("rev_") and (kind[2], kind[1].removeprefix("rev_"), kind[0]) in kept
        if not is_named_so and not any(_mirrors(source, kind, other) for other in kept):
            kept.append(kind)
    return source if len(kept) == len(source.edge_types) else source.edge_type_subgraph(kept)


def _mirrors(data: Any, kind: Any, other: Any) -> bool:
    are_opposite = kind[0] != kind[2] and (kind[0], kind[2]) == (other[2], other[0])
    if not are_opposite or not all("edge_index" in data[each] for each in (kind, other)):
        return False
    return bool(data[kind].edge_index.flip(0).unique(dim=1).equal(data[other].edge_index.unique(dim=1)))


def pyg_nodes(source: Any, of_followers: bool) -> Any:
    """The store in which a PyG graph keeps the attributes of the nodes on one side; else None."""
    if is_a(source, "torch_geometric.data", "HeteroData"):
        return dict(source.node_items()).get(
            without_reverse_edges(source).edge_types[0][0 if of_followers else 2], {}
        )
    return source.stores[0] if is_a(source, "torch_geometric.data", "Data") else None
