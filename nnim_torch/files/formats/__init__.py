"""Opening a user's table, in any format, as batches of text columns."""

from pathlib import Path

from ..table import Table
from .delimited import Delimited
from .parquet import Parquet
from .workbook import Workbook


def open_table(path: Path, separator: str | None, encoding: str | None) -> Table:
    """Recognise a file by its content, not by its name."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return Parquet(path)
    if magic == b"PK\x03\x04":
        return Workbook(path)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{path}: this is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    return Delimited(path, separator, encoding)
