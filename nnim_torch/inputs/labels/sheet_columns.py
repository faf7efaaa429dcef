"""The columns of a sheet, and telling the cells that we wrote from those that a labeller did."""

import unicodedata
import zlib
from collections.abc import Sequence

from ...arrays.draws import GROUP_COLUMNS
from ..meanings.headers import plain_name

FRONT = ("id", "drawn", "labels")
CHECK = "check"  # the last column of a sheet with names: a checksum of each row's


def checksum(cells: Sequence[str]) -> str:
    """Of their letters and digits alone, which survive any way of saving."""
    letters = plain_name(unicodedata.normalize("NFC", " ".join(cells)))
    return f"c{zlib.crc32(letters.encode()):08x}"


def copied_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """The columns that ``suggest`` copied from the names, if they are still as it wrote them."""
    if not {CHECK, FRONT[-1], GROUP_COLUMNS[0]} <= set(header):
        return []
    columns, check = range(header.index(FRONT[-1]) + 1, header.index(GROUP_COLUMNS[0])), header.index(CHECK)
    rows = [row for row in rows if any(row[column] for column in [*columns, check])]
    is_ours = all(row[check] == checksum([row[column] for column in columns]) for row in rows)
    return [*columns] if is_ours else []
