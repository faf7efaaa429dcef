"""Arrow's own formats: the file, also called Feather, and the stream."""

import pyarrow as pa

from ..inputs.layout import Layout
from .in_memory import Records
from .parquet import as_text
from .source import Source, reading_as
from .table import Table

_STREAM = b"\xff" * 4


def recognises(source: Source) -> bool:
    return source.start.startswith((b"ARROW1\0", _STREAM)) and not source.start.startswith(2 * _STREAM)


def read(source: Source, layout: Layout) -> Table:
    with reading_as("Feather file", source):
        open_as = pa.ipc.open_stream if source.start.startswith(_STREAM) else pa.ipc.open_file
        table = open_as(source.whole(cost=8)).read_all()
        table.validate(full=True)
        columns = {name: as_text(table[name].combine_chunks()) for name in table.column_names}
    return Records(source, "Feather", columns)
