"""Tables in memory, for the formats that are parsed whole."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from ..inputs.meanings.cells import name_in
from ..runtime.device import CPU
from ..runtime.memory import require
from .source import Source
from .table import FOOTER, HEAD_ROWS, Declared, Row, Table, Unread, first_table_row

_GRAPH = Declared(is_graph=True)


class Records(Table):
    """Named columns of one length: Arrow arrays, or lists of text."""

    named = True

    def __init__(
        self,
        origin: Source | str,
        description: str,
        columns: Mapping[str, Any],
        declared: Declared = Table.declared,
        lines: Sequence[int] | None = None,
    ) -> None:
        self.origin, self.declared, self._lines = str(origin), declared, lines
        self.description = description + (origin.packing if isinstance(origin, Source) else "")
        try:
            self._names = pa.array(list(columns), pa.string())
            self._columns = [pa.array(c, pa.string()) if isinstance(c, list) else c for c in columns.values()]
            "".join([*declared.node_ids, *declared.follower_ids]).encode()
        except UnicodeError as error:
            raise ValueError(f"{origin}: it holds a broken character ({error}). Export it again.") from None
        heads = (column[:HEAD_ROWS].cast(pa.string()).to_pylist() for column in self._columns)
        first = zip(*heads, strict=True)
        self.rows = list(enumerate([list(columns), *map(list, first)])) if columns else []

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        yield [self._names[column : column + 1] for column in columns]
        for first in range(0, len(self._columns[0]), 1 << 20):
            yield [self._columns[column][first : first + (1 << 20)].cast(pa.string()) for column in columns]

    def place_of(self, row: int) -> str:
        if self._lines is not None and row:
            return f"{self.origin}, line {self._lines[row - 1]}"
        if self.declared.is_graph and row:
            return f"{self.origin}, row {row}, {self._columns[0][row - 1]} → {self._columns[1][row - 1]}"
        return f"{self.origin}, row {row}"


class Rows(Table):
    """Rows of any widths, of which the first may be a title or a header."""

    def __init__(self, source: Source, description: str, rows: list[Row]) -> None:
        self.origin, self.description = str(source), description + source.packing
        if len(rows) > 1 and re.fullmatch(FOOTER, footer := "".join(rows[-1][1])):
            rows, self.passed_over = rows[:-1], [Unread(f"the footer {footer!r}")]
        self._all, self.rows = rows, rows[:HEAD_ROWS]
        self._table = rows[first_table_row([cells for _, cells in self.rows]) :]
        self._width = max((len(cells) for _, cells in self._table), default=0)

    @cached_property
    def head(self) -> list[list[str]]:
        return [cells + [""] * (self._width - len(cells)) for _, cells in self._table[:HEAD_ROWS]]

    def all_rows(self) -> Iterator[Row]:
        return iter(self._all)

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        rows = [cells for _, cells in self._table]
        yield [pa.array([row[c] if c < len(row) else "" for row in rows], pa.string()) for c in columns]

    def place_of(self, row: int) -> str:
        return f"{self.origin}, row {self._table[row][0]}"


def as_cell(value: Any) -> str:
    """A parsed value as a table would hold it."""
    if isinstance(value, list | tuple):
        return repr([name_in(item) for item in value])
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value)


def as_columns(records: Sequence[Mapping[Any, Any]]) -> dict[str, list[str]]:
    """A column for each key of some records."""
    keys = dict.fromkeys(key for record in records for key in record)
    what = f"graph: {len(records):,} records of {len(keys):,} fields"
    require(8 * len(keys) * len(records), CPU, what, "Keep fewer.")
    return {str(key): [as_cell(record.get(key)) for record in records] for key in keys}


def graph_table(
    source: Source,
    form: str,
    edges: Iterable[tuple[Any, Any, Mapping[Any, Any]]],
    nodes: Mapping[Any, Mapping[Any, Any]],
    mutual: bool = False,
) -> Records:
    """From edges as (follower, followed, attributes), and nodes as id → attributes."""
    edges = list(edges)
    ends = {"source": [as_cell(edge[0]) for edge in edges], "target": [as_cell(edge[1]) for edge in edges]}
    others = {name: cells for name, cells in as_columns([e[2] for e in edges]).items() if name not in ends}
    attributes = as_columns([*nodes.values()])
    declared = Declared(True, mutual, node_ids=[*map(as_cell, nodes)], attributes=attributes)
    return Records(source, form, ends | others, declared)


def networkx_table(source: Source, form: str, graph: Any, id_attribute: str | None = None) -> Records:
    """From a graph that NetworkX has read. Its nodes go by ``id_attribute``, where each has its own."""
    names = {node: as_cell(data.get(id_attribute)) for node, data in graph.nodes(data=True)}
    if len(set(names.values()) - {""}) < len(names):
        names = {node: node for node in graph}
    node_default, edge_default = (graph.graph.get(key) or {} for key in ("node_default", "edge_default"))
    edges = ((names[u], names[v], {**edge_default, **data}) for u, v, data in graph.edges(data=True))
    nodes = {names[node]: {**node_default, **data} for node, data in graph.nodes(data=True)}
    return graph_table(source, form, edges, nodes, mutual=not graph.is_directed())


def matrix_table(
    source: Source, form: str, matrix: Any, first_id: int = 0, declared: Declared = _GRAPH
) -> Records:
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
    return Records(source, form, edges, declared)


def edge_rows_table(
    table: Table, shape: str, edges: Iterable[Row], declared: Declared, third: str = "weight"
) -> Table:
    """From the rows (follower, followed), perhaps with a ``third`` cell, that a ``table`` stands for."""
    rows = list(edges)
    names = ["source", "target", third][: len(rows[0][1]) if rows else 2]
    columns = {name: [cells[place] for _, cells in rows] for place, name in enumerate(names)}
    lines = [line for line, _ in rows]
    return Records(table.origin, f"{table.description}, {shape}", columns, declared, lines)
