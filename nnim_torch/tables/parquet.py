"""Parquet, and Arrow's own formats: the file, also called Feather, and the stream."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from .columnar import Columnar
from .source import Source, reading_as
from .table import Table

_BATCH_CELLS = 1 << 19
_BUFFER = 1 << 20  # bytes of a column. Without it, a whole group of rows is read at once
_STREAM = b"\xff" * 4


def is_parquet(source: Source) -> bool:
    return source.start.startswith(b"PAR1")


def read_parquet(source: Source) -> Table:
    import pyarrow.parquet as pq

    opened = partial(pq.ParquetFile, source.seekable(), buffer_size=_BUFFER, pre_buffer=False)
    try:
        with opened() as file:
            count, schema = file.metadata.num_rows, file.schema_arrow
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{source}: the Parquet file is damaged ({error}). Export it again.") from None

    def read(columns: Sequence[int]) -> Iterator[list[Any]]:
        names = [schema.names[column] for column in columns]
        with reading_as("Parquet file", source), opened() as file:
            for batch in file.iter_batches(
                max(_BATCH_CELLS // len(names), 1), columns=[*dict.fromkeys(names)]
            ):
                yield [batch[name] for name in names]

    return Columnar(
        origin=str(source),
        description=f"Parquet{source.packing}",
        width=len(schema),
        names=["" if name.startswith("__index_level_") else name.strip() for name in schema.names],
        has_header=True,
        row_count=count,
        types=schema.types,
        read=read,
    )


def is_feather(source: Source) -> bool:
    return source.start.startswith((b"ARROW1\0", _STREAM)) and not source.start.startswith(2 * _STREAM)


def read_feather(source: Source) -> Table:
    with reading_as("Feather file", source):
        open_as = pa.ipc.open_stream if source.start.startswith(_STREAM) else pa.ipc.open_file
        table = open_as(source.whole(cost=8)).read_all()
        table.validate(full=True)
    return Columnar.of(
        source, f"Feather{source.packing}", zip(table.column_names, table.columns, strict=True)
    )
