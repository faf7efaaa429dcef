"""Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..inputs.layout import Layout
from .source import Source, reading_as
from .table import HEAD_ROWS, Table

_BATCH_CELLS = 1 << 19
_BUFFER = 1 << 20  # bytes of a column. Without it, a whole group of rows is read at once


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1")


def read(source: Source, layout: Layout) -> Table:
    return Parquet(source)


class Parquet(Table):
    named = True

    def __init__(self, source: Source) -> None:
        import pyarrow.parquet as pq

        self.origin, self.description, self._source = str(source), f"Parquet{source.packing}", source
        self._file = source.seekable()
        try:
            with pq.ParquetFile(self._file, buffer_size=_BUFFER, pre_buffer=False) as file:
                self.row_count, self._names = file.metadata.num_rows, file.schema_arrow.names
                first = next(file.iter_batches(HEAD_ROWS), None)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{source}: the Parquet file is damaged ({error}). Export it again.") from None
        cells = [as_text(column).to_pylist() for column in first.columns] if first else []
        header = ["" if name.startswith("__index_level_") else name.strip() for name in self._names]
        self.rows = list(enumerate([header, *map(list, zip(*cells, strict=True))]))

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        import pyarrow.parquet as pq

        names = [self._names[column] for column in columns]
        yield [pa.array([self.head[0][column]]) for column in columns]
        rows = max(_BATCH_CELLS // len(names), 1)
        with (
            reading_as("Parquet file", self._source),
            pq.ParquetFile(self._file, buffer_size=_BUFFER, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(rows, columns=[*dict.fromkeys(names)]):
                yield [as_text(batch[name]) for name in names]

    def place_of(self, row: int) -> str:
        return f"{self.origin}, row {row}"


def as_text(column: Any) -> Any:
    """An Arrow array of any type, as text."""
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        cells = ["" if cell is None else repr([*map(str, cell)]) for cell in column.to_pylist()]
        return pa.array(cells, pa.string())
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):  # whole numbers, which pandas makes floats of, are written as such
            column.cast(pa.int64()).cast(column.type)  # raises where the float cannot hold them exactly
            column = column.cast(pa.int64())
    try:
        return pc.fill_null(column.cast(pa.string()), "")
    except pa.ArrowException:  # a column that holds neither ids nor labels
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
