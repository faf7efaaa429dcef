"""Reading a number for each user, in place of labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.labels import Labels, from_numbers
from ...features import numerals
from ...features.cells import MISSING_NUMBER
from ...runtime.arrays import Array, examples, first_true
from ...tables.table import Table
from ..meanings.headers import names_an_id
from .roles import Column


def guess_number_column(table: Table, others: list[Column]) -> Column:
    """The only one, or the only one that is mostly numbers."""
    filled = [column for column in others if any(column.cells) and not names_an_id(column.name)] or others
    fitting = [column for column in filled if len(filled) == 1 or _is_mostly_numbers(column)]
    if len(fitting) != 1:
        names = examples([column.name for column in fitting or filled], 12)
        raise ValueError(
            f"{table.origin}: the number could be in any of {names}. Name one with --label-column."
        )
    return fitting[0]


def numbers_in(table: Table, lines: Array, users: Column, columns: list[Column]) -> Labels:
    """With a row for each distinct id. ``lines`` are the table's numbers for the rows."""
    if len(columns) != 1:
        names = examples([column.name for column in columns], 12)
        raise ValueError(
            f"{table.origin}: --numeric takes one column, not {names}. Name one with --label-column."
        )
    (column,) = columns
    by_row, is_blank = (each[column.codes] for each in _read(column))
    numbers, stated = np.full(len(users.cells), np.nan), np.flatnonzero(~is_blank)[::-1]
    numbers[users.codes[stated]] = by_row[stated]  # a user's first row is written last
    faults = {
        "is no finite number. Mend it, or empty the cell if it is unknown": ~np.isfinite(by_row),
        "contradicts an earlier row of this user. Keep one row": by_row != numbers[users.codes],
    }
    for problem, rows in faults.items():
        if (row := first_true(rows & ~is_blank)) is not None:
            raise table.error(
                lines[row], f"{column.cells[column.codes[row]]!r} in {column.name!r} {problem}."
            )
    return from_numbers(numbers)


def merged_numbers(origins: list[str], parts: list[Labels], node_ids: Any) -> Labels:
    """All ``parts`` have a row per node. A filled row beats a blank one, and two that differ are an error."""
    numbers, source = np.full(len(node_ids), np.nan), np.full(len(node_ids), -1)
    for place, part in enumerate(parts):
        assert part.numbers is not None
        if (row := first_true((source >= 0) & part.known & (part.numbers != numbers))) is not None:
            raise ValueError(
                f"{origins[place]}: {node_ids[row].as_py()!r} has {part.numbers[row]:g} here, but "
                f"{numbers[row]:g} in {origins[source[row]]}. Make them the same, or empty one of the two."
            )
        numbers[part.known], source[part.known] = part.numbers[part.known], place
    seen = [part.seen for part in parts if part.seen is not None]
    return replace(from_numbers(numbers), seen=np.any(seen, axis=0) if seen else None)


def _is_mostly_numbers(column: Column) -> bool:
    values, is_blank = _read(column)
    return bool(np.isfinite(values).sum() > (~is_blank).sum() / 2)


def _read(column: Column) -> tuple[Array, Array]:
    """For each distinct cell: its number or NaN, and whether it says "unknown"."""
    import pandas as pd

    text = pd.Series(column.cells, dtype=object)
    is_blank = text.isin({cell for cell in MISSING_NUMBER if not cell.endswith("!")}).to_numpy()
    if column.is_typed:
        return np.array([float(cell or "nan") for cell in column.cells]), is_blank
    text = numerals.with_minus_signs(text)
    return numerals.values(text, numerals.thousands_mark(text, column.name, "labels")), is_blank
