"""Making the table of a graph that was parsed whole."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from ...runtime.device import CPU
from ...runtime.memory import require
from ...tables.cells import as_cell
from ...tables.columnar import Columnar
from ...tables.source import Source
from ...tables.table import Row, Table
from ..meanings.cells import name_in
from .declared import Declared, GraphTable, declared_by

_GRAPH = Declared(is_graph=True)


def edge_table(source: Source, form: str, columns: Mapping[str, Any], declared: Declared) -> GraphTable:
    """From named columns, of which the first two are the ends."""
    followers, followed, *_ = columns.values()
    try:
        "".join([*declared.node_ids, *declared.follower_ids]).encode()
    except UnicodeError as error:
        raise ValueError(f"{source}: it holds a broken character ({error}). Export it again.") from None
    return GraphTable.of(
        source,
        form + source.packing,
        columns.items(),
        declared=declared,
        name_of_row=lambda row: f"row {row + 1}, {followers[row]} → {followed[row]}",
    )


def cell_of(value: Any) -> str:
    """A parsed value as a table would hold it. A record in a list stands for its id."""
    return repr([name_in(item) for item in value]) if isinstance(value, list | tuple) else as_cell(value)


def as_columns(records: Sequence[Mapping[Any, Any]]) -> dict[str, list[str]]:
    """A column for each key of some records."""
    keys = dict.fromkeys(key for record in records for key in record)
    what = f"graph: {len(records):,} records of {len(keys):,} fields"
    require(8 * len(keys) * len(records), CPU, what, "Keep fewer.")
    return {str(key): [cell_of(record.get(key)) for record in records] for key in keys}


def graph_table(
    source: Source,
    form: str,
    edges: Iterable[tuple[Any, Any, Mapping[Any, Any]]],
    nodes: Mapping[Any, Mapping[Any, Any]],
    mutual: bool = False,
) -> GraphTable:
    """From edges as (follower, followed, attributes), and nodes as id → attributes."""
    edges = list(edges)
    ends = {"source": [cell_of(edge[0]) for edge in edges], "target": [cell_of(edge[1]) for edge in edges]}
    others = {name: cells for name, cells in as_columns([e[2] for e in edges]).items() if name not in ends}
    attributes = as_columns([*nodes.values()])
    declared = Declared(is_graph=True, mutual=mutual, node_ids=[*map(cell_of, nodes)], attributes=attributes)
    return edge_table(source, form, ends | others, declared)


def networkx_table(source: Source, form: str, graph: Any, id_attribute: str | None = None) -> GraphTable:
    """From a graph that NetworkX has read. Its nodes go by ``id_attribute``, where each has its own."""
    names = {node: cell_of(data.get(id_attribute)) for node, data in graph.nodes(data=True)}
    if len(set(names.values()) - {""}) < len(names):
        names = {node: node for node in graph}
    node_default, edge_default = (graph.graph.get(key) or {} for key in ("node_default", "edge_default"))
    edges = ((names[u], names[v], {**edge_default, **data}) for u, v, data in graph.edges(data=True))
    nodes = {names[node]: {**node_default, **data} for node, data in graph.nodes(data=True)}
    return graph_table(source, form, edges, nodes, mutual=not graph.is_directed())


def matrix_table(
    source: Source, form: str, matrix: Any, first_id: int = 0, declared: Declared = _GRAPH
) -> GraphTable:
    """From an adjacency matrix, whose row u holds whom u follows. One that is not square has two sides."""
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{source}: its matrix holds values of type {matrix.dtype}. Save real numbers.")
    require(100 * sum(matrix.shape), CPU, f"{source}: a matrix of shape {matrix.shape}", "Drop unused rows.")
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # or a broken index would be followed out of bounds
    entries = sp.coo_array(matrix.astype(np.float64))
    present = entries.data != 0
    ends = [pa.array(each[present].astype(np.int64) + first_id) for each in (entries.row, entries.col)]
    rows, columns = ([str(first_id + number) for number in range(size)] for size in matrix.shape)
    users = rows if len(rows) != len(columns) else ()
    declared = replace(
        declared, bipartite=len(rows) != len(columns), node_ids=columns, follower_ids=users, is_matrix=True
    )
    edges = {"source": ends[0], "target": ends[1], "weight": pa.array(entries.data[present])}
    return edge_table(source, form, edges, declared)


def node_table(table: Table, names: Iterable[str]) -> Table:
    """A graph file's nodes, with those of their attributes."""
    declared = declared_by(table)
    columns = {"node id": list(declared.node_ids)} | {name: declared.attributes[name] for name in names}
    return Columnar.of(table.origin, "node attributes", columns.items())


def edge_rows_table(
    table: Table, shape: str, edges: Iterable[Row], declared: Declared, third: str = "weight"
) -> GraphTable:
    """From the rows (follower, followed), perhaps with a ``third`` cell, that a ``table`` stands for."""
    rows = list(edges)
    names = ["source", "target", third][: len(rows[0][1]) if rows else 2]
    columns = [(name, [cells[place] for _, cells in rows]) for place, name in enumerate(names)]
    lines, description = [line for line, _ in rows], f"{table.description}, {shape}"
    return GraphTable.of(
        table.origin, description, columns, declared=declared, name_of_row=lambda row: f"line {lines[row]}"
    )
