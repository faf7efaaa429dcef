"""Edges in a frame. It is read as its file would be, and its ids then get their own types back."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays.edges import EdgeList
from ...runtime.arrays import Array, is_a
from ...tables.frames import Frame, table_of
from ..layout import Layout
from ..meanings.headers import side_named
from ..meanings.samples import SAMPLE_ROWS
from ..wording import in_terms_of_frames
from .reading import read_edges
from .shapes import with_an_edge_a_row
from .values import checked_weights

_SELECT = (
    "In a frame, keep only the rows and columns that count, and call the two ends 'source' and 'target'."
)


def from_frame(frame: Any, layout: Layout) -> EdgeList:
    if is_a(frame, "pandas", "DataFrame"):
        if _is_adjacency_matrix(frame):
            if layout.edge_types is not None and layout.edge_types is not False:
                raise ValueError("edge_types: an adjacency matrix has none. Pass a table with an edge a row.")
            return _from_adjacency_matrix(frame, layout.weights)
        frame = _with_its_index(frame)
    table = table_of(frame, "graph")
    if table.width < 2:
        raise ValueError(f"graph: a DataFrame of edges needs two columns, not {table.width}. {_SELECT}")
    if not table.row_count:  # as a rank's share may be
        return EdgeList(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), [])
    with in_terms_of_frames(_SELECT):
        shaped = with_an_edge_a_row(table, layout)
        edges, ends, spellings = read_edges(shaped, replace(layout, shape="edges"))
    columns = [end.number for end in ends] if shaped is table else [*range(table.width)]
    as_given = partial(_as_given, table, columns, spellings)
    node_ids, rows = as_given(edges.node_ids)
    follower_ids, follower_rows = (None, rows) if edges.follower_ids is None else as_given(edges.follower_ids)
    return replace(
        edges,
        followers=edges.followers if follower_rows is None else follower_rows[edges.followers],
        followed=edges.followed if rows is None else rows[edges.followed],
        node_ids=node_ids,
        follower_ids=follower_ids,
    )


def _as_given(
    table: Frame, columns: list[int], spellings: dict[str, str], ids: Any
) -> tuple[list[Any], Array | None]:
    """The values that the ``ids`` stand for, in their own order; and each one's new row, if any has moved."""
    types = {table.type_of(column) for column in columns}
    if len(types) == 1 and pa.types.is_integer(*types):
        numbers = ids.array.cast(*types).to_numpy()
        order = np.argsort(numbers, kind="stable")
        return numbers[order].tolist(), np.argsort(order).astype(np.int32) if (
            np.diff(order) < 0
        ).any() else None
    values = table.values_by_text(columns)
    given = [values.get(text, spellings.get(text, text)) for text in ids] if values or spellings else ids[:]
    if not values:
        return given, None
    try:
        order = np.array(sorted(range(len(given)), key=given.__getitem__))
    except TypeError:  # ids of mixed kinds stay in the order of their text
        return given, None
    return [given[row] for row in order], np.argsort(order).astype(np.int32)


def _with_its_index(frame: Any) -> Any:
    """An index that may hold one end of the edges becomes a column, and is judged with the others."""
    index, cells = frame.index, frame.head(SAMPLE_ROWS)
    is_counts = all(kind.kind in "biuf" for kind in frame.dtypes) and (cells == 0).to_numpy().mean() > 0.25
    is_ticks = is_counts and index.dtype.kind == "O" and len(frame) > 2 and cells.isin([0, 1]).all(axis=None)
    if is_ticks or (is_counts and None not in (index.name, frame.columns.name)):
        raise ValueError(
            "graph: this table is a matrix of users by accounts. Pass its edges: frame.stack().loc[lambda "
            "n: n > 0].reset_index()."
        )
    if index.nlevels == 2 and not any(index.names) and frame.shape[1] < 2:  # the index is the edge
        return frame.reset_index(names=["source", "target"])
    is_named = any(name is not None and name not in frame for name in index.names)
    is_unnamed_text = index.names == [None] and index.dtype.kind == "O"
    if is_unnamed_text and cells.size and index.isin(cells.iloc[:, 0]).any():
        return frame.reset_index(names="source")
    is_an_end = index.nlevels > 1 or not index.is_unique or side_named(str(index.name)) is not None
    return frame.reset_index() if is_named and is_an_end else frame


def _is_adjacency_matrix(frame: Any) -> bool:
    if frame.shape[0] != frame.shape[1] or set(frame.index) != set(frame.columns):
        return False
    # A few edges under the default names look like that too.
    is_large = len(frame) > 3 or (len(frame) == 3 and frame.isin([0, 1]).all(axis=None))
    return is_large or list(frame.columns) != list(range(len(frame)))


def _from_adjacency_matrix(frame: Any, weights: Any) -> EdgeList:
    ids = frame.index.tolist()
    values = frame[ids].fillna(0).to_numpy(dtype=np.float64)
    weights = None if weights is False else weights
    rows, columns = (values > 0 if weights is None else values).nonzero()
    if weights is not None:
        weights = values[rows, columns] if weights is True else weights
        weights = checked_weights(weights, len(rows), lambda entry: f"weights: row {ids[rows[entry]]!r}")
    return EdgeList(rows, columns, ids, weights=weights)
