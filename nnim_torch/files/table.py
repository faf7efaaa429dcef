"""What all of a user's tables have in common: a title, perhaps a header, and rows of text."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..runtime.arrays import examples

HEAD_ROWS = 200
SHEET_ERROR = r"#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class Table(ABC):
    """The rows of a file from its header or first data row on."""

    path: Path
    description: str  # how the file was read
    head: list[list[str]]  # the first rows, trimmed and of one width
    unit = "line"
    named = False  # whether the format itself says that the first row is a header
    has_header = False  # set by the reader, which knows what a header would look like

    @abstractmethod
    def _batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        """Arrow arrays of text for these columns, over all rows. An empty cell is ""."""

    @abstractmethod
    def _line_of(self, row: int) -> int:
        """Where in the file the ``row``-th of those rows is."""

    @property
    def body(self) -> list[list[str]]:
        """The first data rows."""
        return self.head[self.has_header :]

    def batches(self, columns: Sequence[int]) -> Iterator[tuple[int, list[Any]]]:
        """Batches of data rows, not yet trimmed, each with the number of its first row."""
        row = 0
        for batch in self._batches(columns):
            skipped = max(self.has_header - row, 0)
            if len(batch[0]) > skipped:
                yield row + skipped, [column[skipped:] for column in batch]
            row += len(batch[0])

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.path}, {self.unit} {self._line_of(row)}: {problem}")

    def name_of(self, column: int) -> str:
        return self.head[0][column] if self.has_header and self.head[0][column] else f"column {column + 1}"

    def filled_columns(self) -> list[int]:
        """The columns that hold something, without the row numbers that pandas and R write."""
        filled = [column for column, cells in enumerate(zip(*self.head, strict=True)) if any(cells)]
        return [column for column in filled if not (len(filled) > 2 and self.is_row_counter(column))]

    def is_row_counter(self, column: int) -> bool:
        unnamed = re.fullmatch(r"|unnamed: ?\d+", self.head[0][column].lower())
        return bool(unnamed) and all(row[column].isdigit() for row in self.head[1:])

    def find_column(self, wanted: str | int, option: str) -> int:
        """The column with this name, in any case, or else with this number, counted from 1."""
        names = [plain_name(cell) for cell in self.head[0]]
        if isinstance(wanted, str) and self.has_header and plain_name(wanted) in names:
            exact = wanted in self.head[0]
            return self.head[0].index(wanted) if exact else names.index(plain_name(wanted))
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise ValueError(
            f"{self.path}: {option} names {wanted!r}, but the first row has {examples(self.head[0], 12)}. "
            f"Give one of these, or a number from 1 to {len(names)}."
        )

    def mentions(self, *wanted: str | int | None) -> bool:
        """Whether the first row has one of these names, which are not numbers."""
        names = {plain_name(name) for name in wanted if isinstance(name, str) and not name.isdecimal()}
        return any(plain_name(cell) in names for cell in self.head[0])


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def words_in(name: str) -> list[str]:
    """The lower-case words and numbers of a column's name: ``FromNodeId`` has from, node and id."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def first_table_row(rows: Sequence[Sequence[str]]) -> int:
    """How many of some non-empty rows are a title or export details above the table.

    Such a row fills one cell, or two as "Key:" and its value. Unless it reads like a phrase, a header
    must follow, so that a broken first row of data is not taken for a title.
    """
    filled = [[cell for cell in row if cell] for row in rows]
    if max(map(len, filled), default=0) < 2:
        return 0
    for first, cells in enumerate(filled[:20]):
        if len(cells) > 2 or (len(cells) == 2 and not cells[0].endswith(":")):
            phrases = all(re.search("[ :]", " ".join(title)) for title in filled[:first])
            return first if phrases or not any(map(NUMBER.fullmatch, cells)) else 0
        if all(map(NUMBER.fullmatch, cells[0].split())):
            break
    return 0
