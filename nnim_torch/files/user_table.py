"""A table whose rows are about users, such as their labels or features: finding its ids and its header."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..graph.columns.headers import ITEM_WORDS, LABEL_WORDS, names_an_id, words_in
from ..runtime.arrays import Array
from .ids import as_in_the_edges, cleaned, rows_in, stands_out
from .table import Table


def guess_id_column(table: Table, node_ids: Any) -> int:
    """The column whose cells are users of the graph. Its name counts where several columns might be."""
    rows = table.head[1:] or table.head
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    found = rows_in(as_in_the_edges(cleaned(cells), node_ids), node_ids).reshape(len(rows), -1)

    def merit(column: int) -> tuple[float, ...]:
        """How many users it names counts, and so does its name."""
        users, name = len(set(found[:, column].tolist()) - {-1}), table.head[0][column]
        users *= not (all(row[column] in ("0", "1", "") for row in rows) and len(rows) > 2)  # mere flags
        fit, words = (found[:, column] >= 0).mean() * (users > 0), set(words_in(name))
        is_named, hints_at_ids = names_an_id(name), "id" in words and not words & LABEL_WORDS
        is_counter = users > 0 and table.is_row_counter(column)
        return (
            is_named and fit >= 0.5,
            (is_named or hints_at_ids) * users,
            users > 0,
            not is_counter,
            2 * is_named + (column == 0),
            users,
        )

    return max(range(len(table.head[0])), key=merit)


def starts_with_header(table: Table, key: int, node_ids: Any) -> bool:
    first, below = table.head[0], table.head[1:]
    if rows_in(cleaned(pa.array([first[key]])), node_ids)[0] >= 0:
        return names_an_id(first[key]) and any(set(words_in(cell)) & LABEL_WORDS for cell in first)
    if (
        not first[key]
        or names_an_id(first[key], ITEM_WORDS)
        or stands_out(first[key], [row[key] for row in below])
    ):
        return True
    # Not a user of the graph: a header, unless its labels turn up again below.
    return not any(cell and cell == row[column] for row in below for column, cell in enumerate(first))


def filled_rows(table: Table) -> tuple[Array, list[Any]]:
    """The table's numbers for the data rows that are not empty, and their columns as Arrow text."""
    batches = [batch for _, batch in table.batches(range(len(table.head[0])))]
    if not batches:
        raise ValueError(f"{table.origin}: it has a header but no labels. Export it again.")
    text = [cleaned(pa.concat_arrays(map(_whole, parts))) for parts in zip(*batches, strict=True)]
    is_filled = sum(pc.binary_length(column).to_numpy() for column in text) > 0
    again = table.repeated_headers(range(len(text)), text)
    filled = np.flatnonzero(is_filled if again is None else is_filled & ~again)
    if len(filled) == 0:
        raise ValueError(f"{table.origin}: it has a header but no labels. Export it again.")
    return filled + table.has_header, [column.take(filled) for column in text]


def _whole(column: Any) -> Any:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
