"""Finding a table's columns by their names, and those that hold nothing."""

import re
from collections.abc import Iterator
from typing import Any

from ..runtime.arrays import examples
from ..tables.parts import first_row_of
from ..tables.table import Row, Table
from .meanings.headers import plain_name


def find_column(table: Table, wanted: str | int, option: str) -> int:
    """The column with this name, in any case, or else with this number, counted from 1."""
    names = [table.name_at(column) for column in range(table.width)]
    plain = [plain_name(name) for name in names]
    if isinstance(wanted, str) and wanted in filter(None, names):
        return names.index(wanted)
    if isinstance(wanted, str) and plain_name(wanted) in filter(None, plain):
        return plain.index(plain_name(wanted))
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ValueError(
        f"{table.origin}: there is no column {wanted!r} among {examples(first_row_of(table), 12)}. "
        f"Give {option} one of these, or a number from 1 to {len(names)}."
    )


def mentions(table: Table, *wanted: Any) -> bool:
    """Whether the first row has one of these names, which are not numbers."""
    names = {plain_name(name) for name in wanted if isinstance(name, str) and not name.isdecimal()}
    return any(plain_name(cell) in names for cell in first_row_of(table))


def filled_columns(table: Table) -> list[int]:
    """The columns that hold something, without the row numbers that pandas and R write."""
    rows = [first_row_of(table), *table.head]
    filled = [column for column, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    return [column for column in filled if not (len(filled) > 2 and is_row_counter(table, column))]


def is_row_counter(table: Table, column: int) -> bool:
    is_unnamed = table.has_header and re.fullmatch(r"|unnamed: ?\d+", table.name_at(column).lower())
    return bool(is_unnamed) and all(row[column].isdigit() for row in table.head if row != table.names)


def refuse_repeated(table: Table, names: list[str]) -> None:
    if len(set(names)) < len(names):
        raise ValueError(
            f"{table.origin}: two columns are called {max(names, key=names.count)!r}. Rename one."
        )


def rows_as_they_stand(table: Table) -> list[list[str]]:
    """The first rows, whatever their widths, with any title or header."""
    header = [list(table.names or ())] if table.is_named else []
    return header + [cells for _, cells in table.lines]


def all_rows_as_they_stand(table: Table) -> Iterator[Row]:
    if table.is_named:
        yield 0, list(table.names or ())
    yield from table.all_lines()


def without_padding(cells: list[str]) -> list[str]:
    last = max((place for place, cell in enumerate(cells) if cell), default=0)
    return cells[: last + 1]
