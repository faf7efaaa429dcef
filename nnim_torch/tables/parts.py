"""Tables of one shape, one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pyarrow as pa

from ..runtime.arrays import examples
from .cells import as_cells
from .table import Row, Table, Unread

_PARTS_IN_THE_HEAD = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class Parts(Table):
    """A header that the later parts repeat comes as a row, like that of files which were joined."""

    tables: Sequence[Table]

    @classmethod
    def of(cls, origin: str, tables: Sequence[Table]) -> "Parts":
        first, counts = tables[0], [table.row_count for table in tables]
        names = examples([PurePath(table.origin).name for table in tables])
        return cls(
            origin=origin,
            description=f"{len(tables):,} parts ({names}), {first.description}",
            width=first.width,
            names=first.names,
            has_header=first.has_header,
            row_count=None if None in counts else sum(filter(None, counts)),
            remarks=first.remarks,
            tables=tables,
        )

    @cached_property
    def lines(self) -> Sequence[Row]:
        some = self.tables[:_PARTS_IN_THE_HEAD]
        return [line for table in some for line in table.lines[table.start if self.has_header else 0 :]]

    @cached_property
    def head(self) -> list[list[str]]:
        for table in self.tables:
            if table.width != self.width:
                raise other_columns(table, self.tables[0])
        first, *others = (table.head for table in self.tables[:3])
        header = self.names or first[0]
        return first[self.start :] + [row for head in others for row in head if row != header]

    def all_lines(self) -> Iterator[Row]:
        for table in self.tables:
            yield from table.all_lines()

    def type_of(self, column: int) -> Any:
        first, *others = (table.type_of(column) for table in self.tables)
        return first if all(kind == first for kind in others) else pa.string()

    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        types = [self.type_of(column) for column in columns]
        for table in self._below_the_header():
            for batch in table.typed_batches(columns):
                yield [
                    cells if cells.type == kind else as_cells(cells)
                    for cells, kind in zip(batch, types, strict=True)
                ]

    def place_of(self, row: int) -> str:
        *others, last = self._below_the_header()
        for table in others:
            if row < (count := sum(len(cells) for (cells,) in table.typed_batches([0]))):
                return table.place_of(row)
            row -= count
        return last.place_of(row)

    def unread(self) -> list[Unread]:
        tables = (replace(table, names=self.names) for table in self.tables)
        return [*self.passed_over, *dict.fromkeys(each for table in tables for each in table.unread())]

    def _below_the_header(self) -> list[Table]:
        first, *others = self.tables
        return [replace(first, start=first.start + self.start), *others]


def first_row_of(table: Table) -> Sequence[str]:
    """Its header, or what may be one."""
    return table.names if table.has_header and table.names else next(iter(table.head), [])


def other_columns(part: Table, first: Table) -> ValueError:
    return ValueError(
        f"{part.origin}: it starts with {examples(first_row_of(part), 8)}, but the first part with "
        f"{examples(first_row_of(first), 8)}. Give all parts the same columns."
    )
