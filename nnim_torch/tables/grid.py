"""Rows of any widths in memory, as a workbook's tab has them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pyarrow as pa

from .table import FOOTER, HEAD_ROWS, Row, Table, Unread


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid(Table):
    rows: Sequence[Row]
    tab: str = ""  # its name in a workbook
    is_hidden: bool = False

    @classmethod
    def of(cls, origin: object, description: str, rows: Sequence[Row], **fields: Any) -> "Grid":
        footers = []
        if len(rows) > 1 and re.fullmatch(FOOTER, last := "".join(rows[-1][1])):
            rows, footers = rows[:-1], [Unread(f"the footer {last!r}")]
        grid = cls(
            origin=str(origin), description=description, width=0, rows=rows, passed_over=footers, **fields
        )
        return grid.from_line(0)

    @property
    def lines(self) -> Sequence[Row]:
        return self.rows[:HEAD_ROWS]

    def from_line(self, start: int) -> Self:
        return replace(
            self, start=start, width=max((len(cells) for _, cells in self.rows[start:]), default=0)
        )

    def all_lines(self) -> Iterator[Row]:
        return iter(self.rows)

    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        rows = [cells for _, cells in self.rows[self.start :]]
        yield [pa.array([row[c] if c < len(row) else "" for row in rows], pa.string()) for c in columns]

    def place_of(self, row: int) -> str:
        return f"{self.origin}, row {self.rows[self.start + row][0]}"
