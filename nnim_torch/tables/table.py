"""What every format is read as: rows of text, and what the file declares about them."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..inputs.meanings.headers import is_header_word, plain_name
from ..inputs.meanings.samples import NUMBER
from ..runtime.arrays import Array, examples
from ..runtime.warning import warn

HEAD_ROWS = 200
SHEET_ERROR = r"#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"
# What a database's client prints below a table.
FOOTER = r"\(\d+ rows?(?:\(s\))?(?: affected)?\)|\d+ rows? (?:selected|in set).*|Completion time: .*"

Row = tuple[int, list[str]]  # its line, and its trimmed cells


@dataclass(frozen=True)
class Declared:
    """What a file says of itself."""

    is_graph: bool = False  # its rows are edges, from the first column to the second
    mutual: bool = False
    bipartite: bool = False
    names: Sequence[str] = ()  # of the columns, from a comment or the format
    node_ids: Sequence[str] = ()  # also those without edges; of a bipartite graph, the followed side's
    follower_ids: Sequence[str] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)  # each has a cell, or a matrix row, per node
    is_matrix: bool = False  # its values count only by their sign, unless weights are asked for


class Unread(NamedTuple):
    """Something with content that a reading leaves out."""

    what: str
    cure: str = ""  # only where it could hold labels or change the edges, which gets a warning


class Table(ABC):
    """The rows of a file from its header or first data row on."""

    origin: str  # the file's name
    description: str  # how it was read
    rows: list[Row]  # the first rows as they stand, whatever their widths, and with any title
    declared = Declared()
    named = False  # whether the format itself says that the first row is a header
    row_count: int | None = None  # where the format tells it beforehand
    has_header = False  # set by the reader, which knows what a header would look like
    passed_over: Sequence[Unread] = ()
    other_tabs: Sequence["Table"] = ()  # of a workbook: those with any content

    def unread(self) -> list[Unread]:
        """All that was left out of the file. It is whole once the rows have been read."""
        cure = "If it counts, copy its rows to the tab that is read, or save it as a file of its own."
        tabs = [
            Unread(tab.description.removeprefix("xlsx, "), cure * tab.is_a_table()) for tab in self.other_tabs
        ]
        return [*self.passed_over, *tabs]

    def account_for_the_rest(self) -> None:
        """Name all that is ``unread``."""
        for what, cure in self.unread():
            if cure:
                warn(f"{self.origin}: not reading {what}. {cure}")
            else:
                logging.getLogger(__name__).info("%s: not reading %s.", self.origin, what)

    def is_a_table(self) -> bool:
        """Whether it is more than a cover page."""
        return any(sum(map(bool, cells)) > 1 and not cells[0].endswith(":") for _, cells in self.rows)

    @cached_property
    def head(self) -> list[list[str]]:
        """The table's first rows, trimmed and of one width."""
        return [cells for _, cells in self.rows]

    @abstractmethod
    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        """Arrow arrays of text for these columns, over all rows, the header too. An empty cell is ""."""

    @abstractmethod
    def place_of(self, row: int) -> str:
        """Where the ``row``-th of those rows is: the file, and the line or row in it."""

    def all_rows(self) -> Iterator[Row]:
        """All rows, in the manner of ``rows``."""
        batches = self.raw_batches(range(len(self.head[0])))
        rows = (row for batch in batches for row in zip(*(part.to_pylist() for part in batch), strict=True))
        return enumerate(([cell.strip() for cell in row] for row in rows), 1)

    def batches(self, columns: Sequence[int]) -> Iterator[tuple[int, list[Any]]]:
        """Batches of data rows, not yet trimmed, each with the number of its first row."""
        row = 0
        for batch in self.raw_batches(columns):
            skipped = max(self.has_header - row, 0)
            if len(batch[0]) > skipped:
                yield row + skipped, [column[skipped:] for column in batch]
            row += len(batch[0])

    def repeated_headers(self, columns: Sequence[int], batch: list[Any]) -> Array | None:
        """Which rows of a ``batch`` are the header again, as in files that were joined; None if none is."""
        if not self.has_header:
            return None
        names = [self.head[0][column] for column in columns]
        telling = max(range(len(names)), key=lambda place: len(names[place]))
        if not pc.any(pc.ends_with(batch[telling], names[telling])).as_py():
            return None
        same = map(pc.equal, [pc.utf8_trim(cells, ' "\ufeff') for cells in batch], names)
        rows: Array = np.all([each.to_numpy(zero_copy_only=False) for each in same], axis=0)
        return rows

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.place_of(row)}: {problem}")

    def refuse_repeated(self, names: list[str]) -> None:
        if len(set(names)) < len(names):
            raise self.error(0, f"two columns are called {max(names, key=names.count)!r}. Rename one.")

    @property
    def names(self) -> Sequence[str]:
        """What each column is called, or ""."""
        if self.has_header:
            return self.head[0]
        return [*self.declared.names, *[""] * len(self.head[0])][: len(self.head[0])]

    def name_of(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def filled_columns(self) -> list[int]:
        """The columns that hold something, without the row numbers that pandas and R write."""
        filled = [column for column, cells in enumerate(zip(*self.head, strict=True)) if any(cells)]
        return [column for column in filled if not (len(filled) > 2 and self.is_row_counter(column))]

    def is_row_counter(self, column: int) -> bool:
        unnamed = re.fullmatch(r"|unnamed: ?\d+", self.head[0][column].lower())
        return bool(unnamed) and all(row[column].isdigit() for row in self.head[1:] if row != self.head[0])

    def find_column(self, wanted: str | int, option: str) -> int:
        """The column with this name, in any case, or else with this number, counted from 1."""
        names = [plain_name(name) for name in self.names]
        if isinstance(wanted, str) and plain_name(wanted) and plain_name(wanted) in names:
            return self.names.index(wanted) if wanted in self.names else names.index(plain_name(wanted))
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise ValueError(
            f"{self.origin}: {option} names {wanted!r}, but the first row has {examples(self.head[0], 12)}. "
            f"Give one of these, or a number from 1 to {len(names)}."
        )

    def mentions(self, *wanted: Any) -> bool:
        """Whether the first row has one of these names, which are not numbers."""
        names = {plain_name(name) for name in wanted if isinstance(name, str) and not name.isdecimal()}
        return any(plain_name(cell) in names for cell in self.head[0])


def first_table_row(rows: Sequence[Sequence[str]]) -> int:
    """How many of some non-empty rows are a title, export details or titles of groups above the table.

    A title fills one cell, or two as "Key:" and its value. Unless it reads like a phrase, a header must
    follow, so that a broken first row of data is not taken for a title.
    """
    filled = [[cell for cell in row if cell] for row in rows]
    if max(map(len, filled), default=0) < 2:
        return 0
    for first, cells in enumerate(filled[:20]):
        if _titles_groups(cells, filled[first + 1 : first + 2]):
            continue
        if len(cells) > 2 or (len(cells) == 2 and not cells[0].endswith(":")):
            phrases = all(re.search("[ :]", " ".join(title)) for title in filled[:first])
            return first if phrases or not any(map(NUMBER.fullmatch, cells)) else 0
        if all(map(NUMBER.fullmatch, cells[0].split())):
            break
    return 0


def _titles_groups(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether the filled ``cells`` of a row stand for groups of the columns that the row ``below`` names."""
    if not below or len(set(cells)) >= len(below[0]) or any(map(NUMBER.fullmatch, [*cells, *below[0]])):
        return False
    names_below, names_above = (sum(map(is_header_word, row)) for row in (below[0], set(cells)))
    return names_below > names_above or (names_below > 1 and len(cells) < len(below[0]))
