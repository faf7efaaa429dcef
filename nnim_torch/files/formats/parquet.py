"""Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.device import CPU
from ...runtime.memory import require
from ..table import HEAD_ROWS, Table

_BATCH_CELLS = 1 << 21


class Parquet(Table):
    unit = "row"
    named = True

    def __init__(self, path: Path) -> None:
        import pyarrow.parquet as pq

        self.path, self.description = path, "Parquet"
        try:
            self._file = pq.ParquetFile(path)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{path}: the Parquet file is damaged ({error}). Export it again.") from None
        rows, self._names = self._file.metadata.num_rows, self._file.schema_arrow.names
        require(32 * rows, CPU, f"{path}: {rows:,} rows", "Use a larger machine, or several.")
        first = next(self._file.iter_batches(HEAD_ROWS), None)
        cells = [_as_text(column).to_pylist() for column in first.columns] if first else []
        header = ["" if name.startswith("__index_level_") else name.strip() for name in self._names]
        self.head = [header, *map(list, zip(*cells, strict=True))]

    def _batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        names = [self._names[column] for column in columns]
        yield [pa.array([name]) for name in names]
        for batch in self._file.iter_batches(
            max(_BATCH_CELLS // len(names), 1), columns=list(dict.fromkeys(names))
        ):
            yield [_as_text(batch[name]) for name in names]

    def _line_of(self, row: int) -> int:
        return row


def _as_text(column: Any) -> Any:
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        cells = [
            repr([str(item) for item in cell]) if cell is not None else "" for cell in column.to_pylist()
        ]
        return pa.array(cells, pa.string())
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):  # whole numbers, which pandas makes floats of, are written as such
            column.cast(pa.int64()).cast(column.type)  # raises where the float cannot hold them exactly
            column = column.cast(pa.int64())
    try:
        return pc.fill_null(column.cast(pa.string()), "")
    except pa.ArrowException:  # a column that holds neither ids nor labels
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
