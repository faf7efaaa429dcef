"""Reading a file of users' features: a table by id, or a matrix whose row i is user i's."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.io
import scipy.sparse as sp

from ..graph.feature_objects import GivenFeatures, as_matrix
from ..runtime.arrays import examples
from .ids import as_in_the_edges, fault_of
from .layout import Layout
from .parts import open_table
from .records import Records
from .source import Source, reading_as, zip_names
from .table import Table
from .user_table import filled_rows, guess_id_column, starts_with_header


def read_features(features: Any, node_ids: Any, layout: Layout, is_whole: bool = True) -> GivenFeatures:
    """From a path, or from an object in memory. Their ids become text, like ``node_ids``.

    Unless the graph ``is_whole``, a matrix may have more rows than its users need.
    """
    if not isinstance(features, Path):
        given = GivenFeatures.of(features)
    elif holds_a_matrix(features):
        given = GivenFeatures(as_matrix(_matrix_in(features)), str(features))
    else:
        return _from_table(open_table(features, layout), node_ids, layout)
    assert given is not None
    if given.ids is not None:
        table = given.values.rename(index=str)
        if absent := [name for name in layout.feature_column if name not in table]:
            raise ValueError(
                f"feature_column: there is no {absent[0]!r} among {examples(table.columns, 12)}."
            )
        return replace(given, values=table[list(layout.feature_column)] if layout.feature_column else table)
    if layout.feature_column:
        raise ValueError(f"{given.origin}: a matrix has no columns to name. Leave out --feature-column.")
    rows, users = given.values.shape[0], node_ids.to_pylist()
    needed = max(map(int, users), default=rows - 1) + 1 if all(map(str.isdecimal, users)) else None
    if needed is None or rows < needed or (rows > needed and is_whole):
        have = (
            f"users up to {needed - 1:,}, so {needed:,} rows" if needed else f"ids like {examples(users[:4])}"
        )
        raise ValueError(
            f"{given.origin}: row i of a matrix is user i's. It has {rows:,} rows, and the edges have "
            f"{have}. Save the features as a table with a column of ids."
        )
    return replace(given, row_ids=[str(row) for row in range(rows)])


def holds_a_matrix(path: Path) -> bool:
    """Whether it is a file of NumPy, SciPy or Matrix Market."""
    return path.is_file() and (
        Source(path).start.startswith((b"\x93NUMPY", b"%%MatrixMarket"))
        or any(name.endswith(".npy") for name in zip_names(Source(path)))
    )


def _matrix_in(path: Path) -> Any:
    source = Source(path)
    members = [name.removesuffix(".npy") for name in zip_names(source)]
    with reading_as("matrix", source):
        if source.start.startswith(b"%%"):
            return scipy.io.mmread(path)
        if "format" in members:
            return sp.load_npz(path)
        saved = np.load(path, allow_pickle=False)
        return saved[members[0] if len(members) == 1 else "x"] if members else saved


def _from_table(table: Table, node_ids: Any, layout: Layout) -> GivenFeatures:
    import pandas as pd

    if attributes := {
        name: cells for name, cells in table.declared.attributes.items() if isinstance(cells, list)
    }:
        table = Records(
            table.origin, "node attributes", {"node id": list(table.declared.node_ids), **attributes}
        )
    if not table.head or len(table.head[0]) < 2:
        raise ValueError(
            f"{table.origin}: features need a column of ids and one more. Name the separator with --sep."
        )
    table.has_header = True
    is_stated = table.mentions(layout.id_column)
    key = (
        table.find_column(layout.id_column or 1, "--id-column")
        if is_stated
        else guess_id_column(table, node_ids)
    )
    table.has_header = (
        table.named
        or is_stated
        or table.mentions(*layout.feature_column)
        or starts_with_header(table, key, node_ids)
    )
    lines, text = filled_rows(table)
    ids = as_in_the_edges(text[key], node_ids).to_pylist()
    chosen = [table.find_column(name, "--feature-column") for name in layout.feature_column]
    chosen = chosen or [
        number for number in range(len(text)) if number != key and not table.is_row_counter(number)
    ]
    names = [table.name_of(number) for number in chosen]
    if twice := [name for name in names if names.count(name) > 1]:
        raise table.error(0, f"two columns are called {twice[0]!r}. Rename one.")

    frame = pd.DataFrame({name: _typed(text[number]) for name, number in zip(names, chosen, strict=True)})
    frame.index = pd.Index(ids, dtype=object)
    is_new = (
        ~frame.reset_index(names=object()).duplicated().to_numpy()
        if frame.index.has_duplicates
        else slice(None)
    )
    frame, lines = frame[is_new], lines[is_new]
    for row, (user, is_repeated) in enumerate(zip(frame.index, frame.index.duplicated(), strict=True)):
        fault = (
            f"{user!r} has other features in an earlier row."
            if is_repeated
            else fault_of(user)
            if user
            else "there is no id."
        )
        if fault:
            raise table.error(
                lines[row], f"{fault} Give each user one row, with her id in {table.name_of(key)!r}."
            )
    return GivenFeatures(frame, table.origin)


def _typed(cells: Any) -> Any:
    """As floats if all are plain numbers, which is faster than judging each cell later. Else as text."""
    with suppress(pa.ArrowInvalid):
        if not pc.any(pc.match_substring_regex(cells, r"^0\d")).as_py():
            return (
                pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
            )
    return cells.to_numpy(zero_copy_only=False)
