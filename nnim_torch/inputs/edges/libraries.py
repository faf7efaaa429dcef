"""Edges in a graph of NetworkX or igraph. Its attributes are a table, which is read as any other."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays.edges import EdgeList
from ...runtime.arrays import is_a
from ...tables.frames import arrow_column
from ..formats.declared import Declared, GraphTable
from ..layout import Layout
from ..wording import in_terms_of_frames
from .reading import read_edges

_KEEP = "Keep only the edges that count, and delete the attributes that mislead."


def is_a_librarys_graph(source: Any) -> bool:
    return is_a(source, "networkx", "Graph") or is_a(source, "igraph", "Graph")


def from_a_library(graph: Any, layout: Layout) -> EdgeList:
    edges, attributes = (
        _from_igraph(graph, layout.bipartite)
        if is_a(graph, "igraph", "Graph")
        else _from_networkx(graph, layout.bipartite)
    )
    for argument, name in {"weights": layout.weights, "edge_types": layout.edge_types}.items():
        if isinstance(name, str) and name not in attributes:
            raise ValueError(f"{argument}: the edges have no attribute {name!r}. Check its spelling.")
    is_plain = not attributes and all(
        each is None or each is False for each in (layout.weights, layout.edge_types)
    )
    if is_plain or not len(edges.followers):
        return edges
    ids = edges.node_ids
    columns = [("source", pa.array(edges.followers)), ("target", pa.array(edges.followed))]
    columns += [
        (name, arrow_column(np.fromiter(values, dtype=object))) for name, values in attributes.items()
    ]
    table = GraphTable.of(
        "graph",
        "a library's graph",
        columns,
        declared=Declared(is_graph=True),
        name_of_row=lambda row: f"the edge {ids[edges.followers[row]]!r} → {ids[edges.followed[row]]!r}",
    )
    with in_terms_of_frames(_KEEP):
        read = read_edges(table, replace(layout, bipartite=False)).edges
    rows = np.array(read.node_ids[:], dtype=np.int64)  # it has numbered only the nodes that have edges
    return replace(
        read,
        followers=rows[read.followers],
        followed=rows[read.followed],
        node_ids=ids,
        mutual=edges.mutual or read.mutual,
    )


def _from_networkx(graph: Any, bipartite: bool) -> tuple[EdgeList, dict[str, list[Any]]]:
    row_of = {node: row for row, node in enumerate(graph)}
    ends = np.fromiter((row_of[node] for edge in graph.edges() for node in edge), dtype=np.int64)
    edges = EdgeList(ends[::2], ends[1::2], list(graph), mutual=not graph.is_directed())
    if bipartite and edges.mutual:
        edges = _oriented(edges, [side for _, side in graph.nodes(data="bipartite")], "bipartite")
    data = [each for *_, each in graph.edges(data=True)]
    names = dict.fromkeys(name for each in data for name in each if isinstance(name, str))
    return edges, {name: [each.get(name) for each in data] for name in names}


def _from_igraph(graph: Any, bipartite: bool) -> tuple[EdgeList, dict[str, list[Any]]]:
    ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    edges = EdgeList(ends[:, 0], ends[:, 1], igraph_ids(graph), mutual=not graph.is_directed())
    if bipartite and edges.mutual:
        edges = _oriented(edges, graph.vs["type"] if "type" in graph.vs.attributes() else [None], "type")
    return edges, {name: graph.es[name] for name in graph.es.attributes()}


def igraph_ids(graph: Any) -> list[Any]:
    ids = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    if None in ids or len(set(ids)) < len(ids):
        raise ValueError("graph: its vertex names are missing or repeated. Mend them, or delete vs['name'].")
    return ids


def _oriented(edges: EdgeList, sides: list[Any], attribute: str) -> EdgeList:
    """Undirected edges, turned to run from side 0 to side 1."""
    if not set(sides) <= {0, 1} or ((side := np.array(sides))[edges.followers] == side[edges.followed]).any():
        raise ValueError(
            f"bipartite: in an undirected graph, the node attribute {attribute!r} must be 0 for the "
            "followers and 1 for the followed, and each edge must join the two."
        )
    backward = side[edges.followers] == 1
    followers = np.where(backward, edges.followed, edges.followers)
    return replace(edges, followers=followers, followed=np.where(backward, edges.followers, edges.followed))
