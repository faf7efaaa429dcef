"""Reading a file of users' features: a table by id, or a matrix whose row i is user i's."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.io
import scipy.sparse as sp

from ...arrays.text_ids import TextIds, rows_in
from ...runtime.arrays import examples
from ...runtime.warning import warn
from ...tables.cells import as_cell, is_number
from ...tables.source import Source, reading_as, zip_names
from ...tables.table import Table
from ..columns import find_column, mentions, refuse_repeated
from ..formats import matrix_market, numpy_arrays
from ..formats.declared import declared_by
from ..formats.graph_tables import node_table
from ..ids import near_miss_hint
from ..layout import Layout
from ..opening import open_table
from ..unread import account_for_the_rest
from ..user_table import UserRows, is_a_users_first_row, tab_of_users
from .given import GivenFeatures
from .objects import as_matrix, given_features


def read_features(features: Any, node_ids: Any, layout: Layout, is_whole: bool = True) -> GivenFeatures:
    """From a path or an object, with ids as text. Unless the graph ``is_whole``, a matrix may be longer."""
    if not isinstance(features, Path | Table):
        given = given_features(features, TextIds(node_ids))
    elif isinstance(features, Path) and holds_a_matrix(features):
        given = GivenFeatures(as_matrix(_matrix_in(features)), str(features))
    else:
        given = _from_table(open_table(features, layout), node_ids, layout)
        file = features if isinstance(features, Path) else Path(features.origin)
        return replace(given, are_chosen=bool(layout.feature_column), file=file)
    assert given is not None
    if given.ids is not None:
        table = given.values.rename(index=as_cell)
        if absent := [name for name in layout.feature_column if name not in table]:
            names = examples(table.columns, 12)
            raise ValueError(f"feature_column: there is no {absent[0]!r} among {names}.")
        table = table[list(layout.feature_column)] if layout.feature_column else table
        return replace(given, values=table, are_chosen=bool(layout.feature_column))
    if layout.feature_column:
        raise ValueError(f"{given.origin}: a matrix has no columns to name. Leave out --feature-column.")
    rows, users = given.values.shape[0], node_ids.to_pylist()
    needed = max(map(int, users), default=rows - 1) + 1 if all(map(str.isdecimal, users)) else None
    if needed is None or rows < needed or (rows > needed and is_whole):
        have = f"ids like {examples(users[:4])}"
        have = f"users up to {needed - 1:,}, so {needed:,} rows" if needed else have
        raise ValueError(
            f"{given.origin}: row i of a matrix is user i's. It has {rows:,} rows, and the edges have "
            f"{have}. Save the features as a table with a column of ids."
        )
    return replace(given, row_ids=[str(row) for row in range(rows)])


def read_names(path: Path | Table, node_ids: Any, layout: Layout) -> Any:
    """A pandas table of text by id. Of a user's rows, the first counts."""
    import pandas as pd

    table = _of_users(open_table(path, layout), node_ids)
    rows = UserRows.of(
        table, node_ids, layout.id_column if mentions(table, layout.id_column) else None, needs_ids=False
    )
    table, is_first = rows.table, is_a_users_first_row(rows, [])
    names = [table.name_of(n) if table.has_header or n != rows.others[0] else "name" for n in rows.others]
    refuse_repeated(table, names)
    columns = {name: rows.text(column).to_pylist() for name, column in zip(names, rows.others, strict=True)}
    account_for_the_rest(table)
    logging.getLogger(__name__).info(
        "%s: %s; names in %s.", table.origin, table.description, examples(names, 12)
    )
    return pd.DataFrame(columns, index=pd.Index(rows.ids.to_pylist(), dtype=object, name="id"))[is_first]


def holds_a_matrix(path: Path) -> bool:
    """Whether it is a file of NumPy, SciPy or Matrix Market."""
    formats = (numpy_arrays, matrix_market)
    return path.is_file() and any(module.recognises(Source(path)) for module in formats)


def _matrix_in(path: Path) -> Any:
    source = Source(path)
    members = [name.removesuffix(".npy") for name in zip_names(source)]
    with reading_as("matrix", source):
        if matrix_market.recognises(source):
            return scipy.io.mmread(path)
        if "format" in members:
            return sp.load_npz(path)
        saved = np.load(path, allow_pickle=False)
        return saved[members[0] if len(members) == 1 else "x"] if members else saved


def _of_users(table: Table, node_ids: Any) -> Table:
    """Itself, its right tab, or a graph file's node attributes."""
    table = tab_of_users(table, node_ids)
    if attributes := [
        name for name, cells in declared_by(table).attributes.items() if isinstance(cells, list)
    ]:
        table = node_table(table, attributes)
    if table.width < 2:
        raise ValueError(f"{table.origin}: it is empty or has one column. Mend it, or pass --sep.")
    return table


def _from_table(table: Table, node_ids: Any, layout: Layout) -> GivenFeatures:
    import pandas as pd

    table = _of_users(table, node_ids)
    id_column = layout.id_column if mentions(table, layout.id_column) else None  # else it is the labels'
    rows = UserRows.of(table, node_ids, id_column, mentions(table, *layout.feature_column), needs_ids=False)
    table = rows.table
    chosen = [find_column(table, name, "--feature-column") for name in layout.feature_column] or rows.others
    refuse_repeated(table, [table.name_of(number) for number in chosen])
    is_first = is_a_users_first_row(rows, chosen)
    columns = {table.name_of(n): _typed(rows.text(n).filter(is_first), table.type_of(n)) for n in chosen}
    frame = pd.DataFrame(
        columns, index=pd.Index(rows.ids.filter(is_first).to_pylist(), dtype=object, name="id")
    )
    account_for_the_rest(table)
    _warn_of_near_misses(rows.ids, node_ids, table.origin)
    return GivenFeatures(frame, table.origin)


def _warn_of_near_misses(ids: Any, node_ids: Any, origin: str) -> None:
    """A user with features and no edges is added to the graph, so a slip in her id would make two of her."""
    unmatched = pc.unique(ids.filter(rows_in(ids, node_ids) < 0))
    if len(unmatched) and (hint := near_miss_hint(unmatched, node_ids)):
        said = f"{len(unmatched):,} of its ids are not in the edges, and are taken for other users."
        warn(f"{origin}: {said}{hint}")


def _typed(cells: Any, stored_as: Any) -> Any:
    """As floats if all are plain numbers, which is faster than judging each cell later. Else as text.

    A leading zero marks a code, and the point in 12.400 may stand between thousands.
    """
    with suppress(pa.ArrowInvalid):
        if (
            is_number(stored_as)
            or not pc.any(pc.match_substring_regex(cells, r"^0\d|^[+-]?[1-9]\d{0,2}\.\d{3}$")).as_py()
        ):
            cells = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
    return cells.to_numpy(zero_copy_only=False)
