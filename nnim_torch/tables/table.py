"""What every file and frame is read as."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array
from .cells import as_cells

HEAD_ROWS = 200
SHEET_ERROR = r"#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"
# What a database's client prints below a table.
FOOTER = r"\(\d+ rows?(?:\(s\))?(?: affected)?\)|\d+ rows? (?:selected|in set).*|Completion time: .*"

Row = tuple[int, list[str]]  # its line, and its trimmed cells


class Unread(NamedTuple):
    """Something with content that a reading leaves out."""

    what: str
    cure: str = ""  # only where it could change the result, which gets a warning


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(ABC):
    """Rows of cells. Parquet and frames name their columns; in text and workbooks no row is special.

    Whoever knows what a title or a header looks like says so by :meth:`from_line` and :meth:`with_header`,
    which give new tables. Rows count from 0, below the header.
    """

    origin: str  # the file's name, or the argument's
    description: str  # how it was read
    width: int
    names: Sequence[str] | None = None  # None while it is open whether the first row is a header
    has_header: bool = False
    start: int = 0  # how many of the ``lines`` stand above its rows
    row_count: int | None = None  # where the format tells it beforehand
    remarks: Sequence[str] = ()  # the comment lines above it
    passed_over: Sequence[Unread] = ()
    other_tabs: Sequence["Table"] = ()  # of a workbook: those with any content

    @property
    @abstractmethod
    def lines(self) -> Sequence[Row]:
        """The first rows as they stand, whatever their widths, and with any title."""

    @abstractmethod
    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        """Runs of all rows: an Arrow array for each of these columns, of the type that it is stored in."""

    @abstractmethod
    def place_of(self, row: int) -> str:
        """The file, and the line or row in it."""

    def type_of(self, column: int) -> Any:
        return pa.string()

    def batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        """The same as text, which is not yet trimmed. An empty cell is ""."""
        for batch in self.typed_batches(columns):
            yield [as_cells(cells) for cells in batch]

    def whole_columns(self, columns: Sequence[int]) -> list[Any]:
        """Each as one chunked Arrow array, of the type that it is stored in."""
        chunks: list[list[Any]] = [[] for _ in columns]
        for batch in self.typed_batches(columns):
            for own, cells in zip(chunks, batch, strict=True):
                own += cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
        return [pa.chunked_array(own, self.type_of(n)) for own, n in zip(chunks, columns, strict=True)]

    def all_lines(self) -> Iterator[Row]:
        """All rows, in the manner of ``lines``."""
        batches = self.batches(range(self.width))
        rows = (row for batch in batches for row in zip(*(part.to_pylist() for part in batch), strict=True))
        return enumerate(([cell.strip() for cell in row] for row in rows), 1)

    @cached_property
    def head(self) -> list[list[str]]:
        """Its first rows, trimmed and of one width."""
        return [self._fitted(cells, line) for line, cells in self.lines[self.start :][:HEAD_ROWS]]

    @property
    def is_named(self) -> bool:
        """Whether the format itself names the columns."""
        return self.has_header and self.start == 0

    def from_line(self, start: int) -> Self:
        """Without the first so many of the ``lines``."""
        return replace(self, start=start)

    def with_header(self) -> Self:
        """With its first row as the names, unless that is settled."""
        if self.names is not None or not self.head:
            return self
        return replace(self, names=self.head[0], has_header=True, start=self.start + 1)

    def without_header(self, names: Sequence[str] = ()) -> Self:
        """With its first row as a row, unless that is settled. ``names`` may be known from elsewhere."""
        return (
            self
            if self.names is not None
            else replace(self, names=[*names, *[""] * self.width][: self.width])
        )

    def name_at(self, column: int) -> str:
        """What the column is called, or ""."""
        return self.names[column] if self.names else ""

    def name_of(self, column: int) -> str:
        return self.name_at(column) or f"column {column + 1}"

    def is_header_again(self, columns: Sequence[int], batch: Sequence[Any]) -> Array:
        """(rows,) bool: which rows of a ``batch`` repeat the header, as in files that were joined."""
        names, no_row = [self.name_at(column) for column in columns], np.zeros(len(batch[0]), dtype=bool)
        if not self.has_header or any(cells.type not in (pa.string(), pa.large_string()) for cells in batch):
            return no_row
        longest = max(range(len(names)), key=lambda place: len(names[place]))
        if not pc.any(pc.ends_with(batch[longest], names[longest])).as_py():
            return no_row
        same = map(pc.equal, [pc.utf8_trim(cells, ' "\ufeff') for cells in batch], names)
        return np.asarray(np.all([each.to_numpy(zero_copy_only=False) for each in same], axis=0))

    def unread(self) -> list[Unread]:
        """All that was left out of the file, but for other tabs. It is whole once the rows have been read."""
        return [*self.passed_over]

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.place_of(int(row))}: {problem}")

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        """A row at the table's width. It may lack cells at its end, which then are empty, but not add any."""
        if any(cells[self.width :]):
            raise ValueError(
                f"{self.origin}, line {line}: {len(cells)} cells, where the table has {self.width}. "
                "Mend the row, quote a cell that holds the separator, or name the separator with --sep."
            )
        return cells[: self.width] + [""] * (self.width - len(cells))
