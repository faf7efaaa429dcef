"""A table with more columns than its file has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from .cells import as_cells
from .table import Row, Table, Unread


@dataclass(frozen=True, kw_only=True, eq=False)
class Widened(Table):
    table: Table
    added: Sequence[
        Any
    ]  # for each new column: one text for all rows, or an Arrow array with a value for each

    @classmethod
    def of(cls, table: Table, added: Mapping[str, Any]) -> "Widened":
        """``table`` has its header settled."""
        assert table.names is not None
        return cls(
            origin=table.origin,
            description=table.description,
            width=table.width + len(added),
            names=[*table.names, *added],
            has_header=table.has_header,
            row_count=table.row_count,
            remarks=table.remarks,
            table=table,
            added=[*added.values()],
        )

    @cached_property
    def lines(self) -> Sequence[Row]:
        count = len(self.table.head)
        more = [as_cells(self._cells(place, 0, count)).to_pylist() for place in range(len(self.added))]
        return [
            (row + 1, [*cells, *(each[row] for each in more)]) for row, cells in enumerate(self.table.head)
        ]

    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        own, done = [column for column in columns if column < self.table.width] or [0], 0
        for batch in self.table.typed_batches(own):
            cells, count = dict(zip(own, batch, strict=True)), len(batch[0])
            yield [
                cells[n] if n in cells else self._cells(n - self.table.width, done, count) for n in columns
            ]
            done += count
        for place, values in enumerate(self.added):
            if not isinstance(values, str) and len(values) != done:
                raise self._misfit(place, f"{done:,}")

    def type_of(self, column: int) -> Any:
        if column < self.table.width:
            return self.table.type_of(column)
        return self._cells(column - self.table.width, 0, 0).type

    def place_of(self, row: int) -> str:
        return self.table.place_of(row)

    def unread(self) -> list[Unread]:
        return [*self.passed_over, *self.table.unread()]

    def _cells(self, place: int, first: int, count: int) -> Any:
        values = self.added[place]
        if isinstance(values, str):
            return pa.repeat(values, count)
        if len(values) < first + count:
            raise self._misfit(place, "more")
        return values[first : first + count]

    def _misfit(self, place: int, rows: str) -> ValueError:
        name, count = self.name_at(self.table.width + place), len(self.added[place])
        return ValueError(f"{name}: got {count:,} values for {rows} rows. Pass one value per row.")
