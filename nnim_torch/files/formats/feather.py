"""Arrow's own file format, also called Feather."""

import pyarrow as pa

from ..layout import Layout
from ..records import Records
from ..source import Source, reading_as
from ..table import Table
from .parquet import as_text


def recognises(source: Source) -> bool:
    return source.start.startswith(b"ARROW1\0")


def read(source: Source, layout: Layout) -> Table:
    with reading_as("Feather file", source):
        table = pa.ipc.open_file(source.whole(cost=8)).read_all()
        table.validate(full=True)
        columns = {name: as_text(table[name].combine_chunks()) for name in table.column_names}
    return Records(source, "Feather", columns)
