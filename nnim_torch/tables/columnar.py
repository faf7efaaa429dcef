"""A table whose columns have names and types: Parquet, a frame, or whatever was parsed into memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pyarrow as pa

from ..runtime.arrays import Array
from ..runtime.threads import slices
from .cells import as_cells
from .table import HEAD_ROWS, Row, Table

_ROWS_AT_ONCE = 1 << 20


def _row_by_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Columnar(Table):
    types: Sequence[Any]  # Arrow's
    read: Callable[[Sequence[int]], Iterator[list[Any]]]  # the batches of some columns
    name_of_row: Callable[[int], str] = _row_by_number

    @classmethod
    def of(cls, origin: object, description: str, columns: Iterable[tuple[str, Any]], **fields: Any) -> Self:
        """From each column's name and its cells, which are an Arrow array or a list of text."""
        try:
            named = [(name, pa.array(c, pa.string()) if isinstance(c, list) else c) for name, c in columns]
            names = pa.array([name.strip() for name, _ in named], pa.string()).to_pylist()
        except UnicodeError as error:
            raise ValueError(f"{origin}: it holds a broken character ({error}). Export it again.") from None
        arrays = [_without_views(cells) for _, cells in named]
        count = len(arrays[0]) if arrays else 0

        def read(chosen: Sequence[int]) -> Iterator[list[Any]]:
            for rows in slices(count, _ROWS_AT_ONCE):
                yield [arrays[column][rows] for column in chosen]

        return cls(
            origin=str(origin),
            description=description,
            width=len(names),
            names=names,
            has_header=any(names),
            row_count=count,
            types=[cells.type for cells in arrays],
            read=read,
            **fields,
        )

    @cached_property
    def lines(self) -> Sequence[Row]:
        rows: list[tuple[str, ...]] = []
        for batch in self.read(range(self.width)) if self.width else ():
            rows += zip(*(as_cells(cells[:HEAD_ROWS]).to_pylist() for cells in batch), strict=True)
            if len(rows) >= HEAD_ROWS:
                break
        return [(line, [cell.strip() for cell in row]) for line, row in enumerate(rows[:HEAD_ROWS], 1)]

    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        return self.read(columns)

    def type_of(self, column: int) -> Any:
        return self.types[column]

    def place_of(self, row: int) -> str:
        return f"{self.origin}, {self.name_of_row(row)}"


def _without_views(cells: Any) -> Any:
    """Polars holds text as views, for which Arrow lacks most functions."""
    if "_view" not in str(cells.type):
        return cells
    return pa.array(cells.to_pylist()) if pa.types.is_nested(cells.type) else as_cells(cells)


def rows_taken(table: Table, rows: Array) -> Callable[[int], str]:
    """The names of the rows of a table that is made of those ``rows`` of another."""
    return lambda row: table.place_of(int(rows[row])).removeprefix(f"{table.origin}, ")
