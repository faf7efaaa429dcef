"""Edges from a table in memory: pandas', or any that speaks the Arrow interface, such as Polars'."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...arrays.edges import EdgeList, checked_weights
from ...runtime.arrays import Array, examples, is_a
from ..meanings.ends import AmbiguousError, are_numbered_apart, choose_ends
from ..meanings.headers import side_named
from ..meanings.samples import SAMPLE_ROWS, Pair, Sample
from .edge_columns import SELECT, EdgeColumns

_COLUMN_KINDS = (("pandas", "Series"), ("polars", "Series"), ("pyarrow", "ChunkedArray"))
_ROWS_OF_A_PAIR = 2_000  # are enough to judge a table that has only the two ends


def is_frame(value: Any) -> bool:
    if is_a(value, "polars", "LazyFrame"):
        raise TypeError("graph: got a LazyFrame. Call its collect() first.")
    is_column = any(is_a(value, *kind) for kind in _COLUMN_KINDS)
    return is_a(value, "pandas", "DataFrame") or (hasattr(value, "__arrow_c_stream__") and not is_column)


def as_pandas(frame: Any) -> Any:
    if is_a(frame, "pandas", "DataFrame"):
        return frame
    import pandas as pd
    import pyarrow as pa

    def as_series(column: Any) -> Any:
        # Through Python's own objects, which neither round long ids beside a null nor depend on versions.
        is_plain = pa.types.is_primitive(column.type) and column.null_count == 0
        is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
        return column.to_pandas() if is_plain or is_text else pd.Series(column.to_pylist(), dtype=object)

    table = pa.table(frame)
    return pd.concat(map(as_series, table.columns), axis=1).set_axis(table.column_names, axis=1)


def from_frame(source: Any, weights: Any, bipartite: bool, types: Any = None) -> EdgeList:
    frame = as_pandas(source)
    if _is_adjacency_matrix(frame):
        if types is not None and types is not False:
            raise ValueError("edge_types: an adjacency matrix has none. Pass a table with an edge a row.")
        return _from_adjacency_matrix(frame, weights)
    frame = _with_its_index(frame)
    if frame.shape[1] < 2:
        raise ValueError(f"graph: a DataFrame of edges needs two columns, not {frame.shape[1]}. {SELECT}")
    columns = EdgeColumns(frame, weights, types, SAMPLE_ROWS if frame.shape[1] > 2 else _ROWS_OF_A_PAIR)
    ends = _ends(columns.unnamed)
    edges, row_of_edge = _numbered(*map(columns.cells, ends))
    if not bipartite and are_numbered_apart(*ends) and edges.sides_overlap():
        raise ValueError(
            f"graph: {ends[0]} and {ends[1]} seem to be numbered apart, yet share numbers. If so, pass "
            "bipartite=True. If a number means one account in both, call the columns 'source' and 'target'."
        )
    return columns.applied(edges, ends, row_of_edge, bipartite)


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
    if (
        index.names == [None]
        and index.dtype.kind == "O"
        and cells.size
        and index.isin(cells.iloc[:, 0]).any()
    ):
        return frame.reset_index(names="source")
    is_an_end = index.nlevels > 1 or not index.is_unique or side_named(str(index.name)) is not None
    return frame.reset_index() if is_named and is_an_end else frame


def _ends(columns: list[Sample]) -> Pair:
    if len(columns) < 2:
        raise ValueError("graph: beside the weights, a DataFrame of edges needs two columns.")
    try:
        return choose_ends([c for c in columns if not c.name.startswith("Unnamed: ") or len(columns) == 2])
    except AmbiguousError as error:
        raise ValueError(f"graph: {error} {SELECT}") from None


def _numbered(followers: Any, followed: Any) -> tuple[EdgeList, Array | slice]:
    """The edges in two columns, and the row that each is from. One column may hold lists."""
    import pandas as pd

    columns, row_of_edge = [followers, followed], slice(None)
    for side, column in enumerate(columns):
        if column.dtype == object and any(isinstance(cell, list | set | np.ndarray) for cell in column):
            items = column.reset_index(drop=True).explode().dropna().infer_objects()
            row_of_edge = items.index.to_numpy()
            columns[side], columns[1 - side] = items, columns[1 - side].iloc[row_of_edge]
            break
    for column in columns:
        if (missing := column.isna().to_numpy()).any():
            row = examples(column.index[missing][:1])
            raise ValueError(f"graph: row {row} lacks an id. Fill it, or use dropna().")
    if columns[0].dtype != columns[1].dtype or isinstance(columns[0].dtype, pd.CategoricalDtype):
        columns = [column.astype(object) for column in columns]  # a common numeric type would round long ids
    ends, ids = pd.factorize(pd.concat(columns, ignore_index=True))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        order = ids.argsort()
        ends, ids = np.argsort(order)[ends], ids[order]
    return EdgeList(ends[: len(columns[0])], ends[len(columns[0]) :], ids.tolist()), row_of_edge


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
