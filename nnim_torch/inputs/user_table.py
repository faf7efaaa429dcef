"""A table whose rows are about users, such as their labels or features: finding its ids and its header."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays.text_ids import rows_in
from ..features.cells import MISSING_NUMBER
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from ..tables.cells import as_cells
from ..tables.grid import Grid
from ..tables.parts import first_row_of
from ..tables.table import Table
from .columns import find_column, is_row_counter, mentions
from .formats.declared import declared_by
from .ids import as_in_the_edges, cleaned, fault_of, is_unusable, share_known, stands_out
from .meanings.headers import ITEM_WORDS, LABEL_WORDS, names_an_id, words_in
from .rounding import unrounded
from .unread import note_unread

_TOTALS = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|average|mean)\W*")
_FITS = 0.9  # the share of a column's cells that are users, if it may hold the ids


@dataclass(frozen=True)
class UserRows:
    """The rows of such a table that are not empty."""

    table: Table  # with its header settled
    lines: Array  # the table's number for each row
    key: int  # the column of ids
    ids: Any  # Arrow text, as the edges write them
    others: list[int]  # the other columns, without the row numbers that pandas and R write
    _columns: list[Any]  # of all rows, as they are stored

    @classmethod
    def of(
        cls,
        table: Table,
        node_ids: Any,
        id_column: str | int | None,
        has_header: bool = False,
        needs_ids: bool = True,
    ) -> "UserRows":
        """Where ``has_header`` is false, the first row decides.

        Unless it ``needs_ids``, rows without one go.
        """
        key = id_column_of(table, node_ids, id_column)
        has_header = (
            has_header
            or mentions(table, id_column)
            or _starts_with_header(table.with_header(), key, node_ids)
        )
        table = table.with_header() if has_header else table.without_header(declared_by(table).names)
        rows, numbers = table.row_count or 0, range(table.width)
        require(16 * rows * table.width, CPU, f"{table.origin}: {rows:,} rows", "Use a larger machine.")
        columns = table.whole_columns(numbers)
        ids = cleaned(as_cells(columns[key]))
        lines = np.flatnonzero(~_is_empty(ids, columns) & ~table.is_header_again(numbers, columns))
        if not len(lines):
            raise ValueError(f"{table.origin}: it has a header but no labels or features. Export it again.")
        ids = unrounded(as_in_the_edges(ids.take(lines), node_ids), node_ids, table.origin)

        last = ids[-1].as_py() or as_cells(columns[0].take(lines[-1:]))[0].as_py().strip()
        if len(lines) > 1 and _TOTALS.fullmatch(last) and not share_known([ids[-1].as_py()], node_ids):
            note_unread(table.origin, f"the last row, {last!r}")
            lines, ids = lines[:-1], ids[:-1]
        if not needs_ids and (is_missing := _is_missing(ids, node_ids)).any():
            said = f"{is_missing.sum():,} rows have no id in {table.name_of(key)!r}, and are left out"
            logging.getLogger(__name__).warning("%s: %s.", table.origin, said)
            lines, ids = lines[~is_missing], ids.filter(~is_missing)
        if len(broken := np.flatnonzero(is_unusable(ids).to_numpy(zero_copy_only=False))):
            problem = fault_of(ids[int(broken[0])].as_py())
            raise table.error(lines[broken[0]], problem or "there is no id. Mend or delete that row.")
        others = [n for n in numbers if n != key and not is_row_counter(table, n)]
        return cls(table, lines, key, ids, others, columns)

    def text(self, column: int) -> Any:
        """That column, as trimmed Arrow text."""
        return self.ids if column == self.key else cleaned(as_cells(self._columns[column].take(self.lines)))


def _is_empty(ids: Any, columns: list[Any]) -> Array:
    """(rows,) bool: empty throughout."""
    is_empty: Array = pc.binary_length(ids).to_numpy() == 0
    if len(rows := np.flatnonzero(is_empty)):
        is_empty[rows] = (
            sum(pc.binary_length(cleaned(as_cells(each.take(rows)))).to_numpy() for each in columns) == 0
        )
    return is_empty


def _is_missing(ids: Any, node_ids: Any) -> Array:
    """(rows,) bool: a blank, or a mark such as NA that is no user of the edges."""
    marks = pa.array(MISSING_NUMBER, pa.string())
    return np.asarray(
        pc.is_in(ids, marks.filter(rows_in(marks, node_ids) < 0)).to_numpy(zero_copy_only=False)
    )


def id_column_of(table: Table, node_ids: Any, stated: str | int | None) -> int:
    """Unless it is ``stated``, the one whose cells are users of the graph."""
    first, table = table.head[:1], table.with_header()
    if stated is not None:
        return find_column(table, stated, "--id-column")
    rows = table.head or first
    if not rows:
        return 0
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    found = rows_in(unrounded(as_in_the_edges(cleaned(cells), node_ids), node_ids), node_ids).reshape(
        len(rows), -1
    )

    def merit(column: int) -> tuple[float, ...]:
        """How many users it names counts, and so does its name."""
        users, name = len(set(found[:, column].tolist()) - {-1}), table.name_at(column)
        are_flags = len(rows) > 2 and all(row[column] in ("0", "1", "") for row in rows)
        if are_flags and "id" not in words_in(name):
            users = 0
        fit, words = (found[:, column] >= 0).mean() * (users > 0), set(words_in(name))
        is_named, hints_at_ids = names_an_id(name), "id" in words and not words & LABEL_WORDS
        is_counter = users > 0 and is_row_counter(table, column)
        by_name = is_named and fit >= 0.5, (is_named or hints_at_ids) * users
        return *by_name, users > 0, not is_counter, 2 * is_named + (column == 0), users

    best = max(range(table.width), key=merit)
    for other in range(table.width):
        if _is_a_rival(table, found, other, best):
            names = " or ".join(repr(table.name_at(column)) for column in sorted((best, other)))
            raise ValueError(f"{table.origin}: the users could be in {names}. Name one with --id-column.")
    return best


def _is_a_rival(table: Table, found: Array, other: int, best: int) -> bool:
    """Whether the column ``other`` names other users than the ``best``, and as plausibly.

    ``found`` (rows, columns) has each cell's node, or -1. Small numbers are some user's id by chance.
    """
    if len(found) < 10 or (found[:, other] >= 0).mean() < _FITS or (found[:, other] == found[:, best]).all():
        return False
    users, rivals = (len(set(found[:, column].tolist())) for column in (best, other))
    is_named, is_rival_named = (names_an_id(table.name_at(column)) for column in (best, other))
    if is_named or is_rival_named:
        is_a_task_number = words_in(table.name_at(other)) == ["id"] and (np.diff(found[:, other]) == 1).all()
        return is_named and is_rival_named and rivals >= _FITS * users and not is_a_task_number
    is_a_key = rivals >= _FITS * len(found) and not is_row_counter(table, other)
    return is_a_key and (users < rivals / 2 or (found[:, best] >= 0).mean() < _FITS) and found.shape[1] > 2


def _starts_with_header(table: Table, key: int, node_ids: Any) -> bool:
    first, below = first_row_of(table), table.head
    if share_known([first[key]], node_ids):
        return names_an_id(first[key]) and any(set(words_in(cell)) & LABEL_WORDS for cell in first)
    name = first[key]
    if not name or names_an_id(name, ITEM_WORDS) or stands_out(name, [row[key] for row in below]):
        return True
    # Not a user of the graph: a header, unless its labels turn up again below.
    return not any(cell and cell == row[column] for row in below for column, cell in enumerate(first))


def tab_of_users(table: Table, node_ids: Any) -> Table:
    """Of a workbook: the tab that names users of the graph, where the first one only explains the labels."""
    tabs = [table, *(tab for tab in table.other_tabs if not (isinstance(tab, Grid) and tab.is_hidden))]
    if len(tabs) == 1:
        return table
    counts = [_users_in(tab, node_ids) for tab in tabs]
    # A few codes of labels may be some users' numbers by chance.
    is_a_legend = counts[0] == 0 or (counts[0] < max(counts) / 10 and not names_an_id(first_row_of(table)[0]))
    chosen = tabs[counts.index(max(counts))] if is_a_legend else table
    if chosen is table:
        return table
    others = [tab for tab in table.other_tabs if tab is not chosen]
    note_unread(table.origin, f"{table.description.removeprefix('xlsx, ')}, which names no users")
    return replace(chosen, other_tabs=others)


def _users_in(tab: Table, node_ids: Any) -> float:
    cells = [*{cell for _, cells in tab.lines for cell in cells}]
    return share_known(cells, node_ids) * len(cells)


def is_a_users_first_row(rows: UserRows, columns: Sequence[int]) -> Array:
    """(rows,) bool. A later row of hers must be the same in those ``columns``."""
    import pandas as pd

    is_first: Array = ~pd.Index(rows.ids.to_pylist()).duplicated()
    if is_first.all():
        return is_first
    cells = pd.DataFrame({column: rows.text(column).to_pylist() for column in [rows.key, *columns]})
    if len(differing := np.flatnonzero(~is_first & ~cells.duplicated().to_numpy())):
        row, table = int(differing[0]), rows.table
        problem = f"{rows.ids[row].as_py()!r} has other features in an earlier row. Give each user one row"
        raise table.error(rows.lines[row], f"{problem}, with her id in {table.name_of(rows.key)!r}.")
    return is_first
