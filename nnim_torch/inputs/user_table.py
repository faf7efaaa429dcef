"""A table whose rows are about users, such as their labels or features: finding its ids and its header."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays.text_ids import rows_in
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require
from ..tables.table import Table, Unread
from .ids import as_in_the_edges, cleaned, fault_of, is_unusable, share_known, stands_out
from .meanings.headers import ITEM_WORDS, LABEL_WORDS, names_an_id, words_in
from .rounding import unrounded

_TOTALS = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|average|mean)\W*")
_FITS = 0.9  # the share of a column's cells that are users, if it may hold the ids


@dataclass(frozen=True)
class UserRows:
    """The rows of such a table that are not empty."""

    lines: Array  # the table's number for each row
    columns: list[Any]  # Arrow text
    key: int  # the column of ids
    others: list[int]  # the other columns, without the row numbers that pandas and R write

    @classmethod
    def of(cls, table: Table, node_ids: Any, id_column: str | int | None, has_header: bool) -> "UserRows":
        """Where ``has_header`` is false, the first row decides. It settles ``table.has_header``."""
        key = id_column_of(table, node_ids, id_column)
        has_header = has_header or table.named or table.mentions(id_column)
        table.has_header = has_header or _starts_with_header(table, key, node_ids)
        lines, columns = filled_rows(table)
        columns[key] = unrounded(as_in_the_edges(columns[key], node_ids), node_ids, table.origin)
        last = [column[-1].as_py() for column in columns]
        if (
            len(lines) > 1
            and _TOTALS.fullmatch(last[key] or last[0])
            and not share_known([last[key]], node_ids)
        ):
            table.passed_over = [*table.passed_over, Unread(f"the last row, {last[key] or last[0]!r}")]
            lines, columns = lines[:-1], [column[:-1] for column in columns]
        for row in np.flatnonzero(is_unusable(columns[key]).to_numpy(zero_copy_only=False))[:1]:
            problem = fault_of(columns[key][row].as_py())
            raise table.error(lines[row], problem or "there is no id. Mend or delete that row.")
        others = [n for n in range(len(columns)) if n != key and not table.is_row_counter(n)]
        return cls(lines, columns, key, others)


def id_column_of(table: Table, node_ids: Any, stated: str | int | None) -> int:
    """Unless it is ``stated``, the one whose cells are users of the graph."""
    if stated is not None:
        table.has_header = True
        return table.find_column(stated, "--id-column")
    rows = table.head[1:] or table.head
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    found = rows_in(unrounded(as_in_the_edges(cleaned(cells), node_ids), node_ids), node_ids).reshape(
        len(rows), -1
    )

    def merit(column: int) -> tuple[float, ...]:
        """How many users it names counts, and so does its name."""
        users, name = len(set(found[:, column].tolist()) - {-1}), table.head[0][column]
        users *= not (all(row[column] in ("0", "1", "") for row in rows) and len(rows) > 2)  # mere flags
        fit, words = (found[:, column] >= 0).mean() * (users > 0), set(words_in(name))
        is_named, hints_at_ids = names_an_id(name), "id" in words and not words & LABEL_WORDS
        is_counter = users > 0 and table.is_row_counter(column)
        by_name = is_named and fit >= 0.5, (is_named or hints_at_ids) * users
        return *by_name, users > 0, not is_counter, 2 * is_named + (column == 0), users

    best = max(range(len(table.head[0])), key=merit)
    for other in range(len(table.head[0])):
        if _is_a_rival(table, found, other, best):
            names = " or ".join(repr(table.head[0][column]) for column in sorted((best, other)))
            raise ValueError(f"{table.origin}: the users could be in {names}. Name one with --id-column.")
    return best


def _is_a_rival(table: Table, found: Array, other: int, best: int) -> bool:
    """Whether the column ``other`` names other users than the ``best``, and as plausibly.

    ``found`` (rows, columns) has each cell's node, or -1. Small numbers are some user's id by chance.
    """
    if len(found) < 10 or (found[:, other] >= 0).mean() < _FITS or (found[:, other] == found[:, best]).all():
        return False
    users, rivals = (len(set(found[:, column].tolist())) for column in (best, other))
    is_named, is_rival_named = (names_an_id(table.head[0][column]) for column in (best, other))
    if is_named or is_rival_named:
        is_a_task_number = words_in(table.head[0][other]) == ["id"] and (np.diff(found[:, other]) == 1).all()
        return is_named and is_rival_named and rivals >= _FITS * users and not is_a_task_number
    is_a_key = rivals >= _FITS * len(found) and not table.is_row_counter(other)
    return is_a_key and users < rivals / 2 and found.shape[1] > 2


def _starts_with_header(table: Table, key: int, node_ids: Any) -> bool:
    first, below = table.head[0], table.head[1:]
    if share_known([first[key]], node_ids):
        return names_an_id(first[key]) and any(set(words_in(cell)) & LABEL_WORDS for cell in first)
    name = first[key]
    if not name or names_an_id(name, ITEM_WORDS) or stands_out(name, [row[key] for row in below]):
        return True
    # Not a user of the graph: a header, unless its labels turn up again below.
    return not any(cell and cell == row[column] for row in below for column, cell in enumerate(first))


def filled_rows(table: Table) -> tuple[Array, list[Any]]:
    """The table's numbers for the data rows that are not empty, and their columns as Arrow text."""
    numbers, rows = range(len(table.head[0])), table.row_count or 0
    require(16 * rows * len(numbers), CPU, f"{table.origin}: {rows:,} rows", "Use a larger machine.")
    batches = [batch for _, batch in table.batches(numbers)] or [[pa.array([], pa.string())] * len(numbers)]
    text = [pa.concat_arrays([*map(cleaned, parts)]) for parts in zip(*batches, strict=True)]
    is_filled = sum(pc.binary_length(column).to_numpy() for column in text) > 0
    again = table.repeated_headers(numbers, text)
    filled = np.flatnonzero(is_filled if again is None else is_filled & ~again)
    if len(filled) == 0:
        raise ValueError(f"{table.origin}: it has a header but no labels or features. Export it again.")
    return filled + table.has_header, [column.take(filled) for column in text]
