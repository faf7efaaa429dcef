"""The columns of a sheet, and telling the cells that we wrote from those that a labeller did."""

import re
import unicodedata
import zlib
from collections.abc import Sequence
from typing import Any

from ..arrays.draws import GROUP_COLUMNS
from ..inputs.meanings.headers import plain_name
from ..inputs.names import Names

FRONT = ("id", "drawn", "labels")
CHECK = "check"  # the last column of a sheet with names: a checksum of each row's
_LONGEST_COPY = 5_000  # characters


def as_sheet(table: Any, names: Names | None) -> Any:
    """A DataFrame of ``suggest``, with an empty column for the labels, and with the ``names``' columns."""
    taken = {plain_name(name) for name in (*FRONT, *GROUP_COLUMNS, CHECK)}
    copied = {
        f"{name} (copied)" if plain_name(name) in taken else name: [_as_a_cell(text) for text in cells]
        for name, cells in (names.columns_for(table["id"]) if names else {}).items()
    }
    sheet = (
        table.assign(id=[*map(str, table["id"])], labels="")[[*FRONT]]
        .assign(**copied)
        .join(table[[*GROUP_COLUMNS]])
    )
    return sheet.assign(**{CHECK: [*map(checksum, zip(*copied.values(), strict=True))]}) if copied else sheet


def _as_a_cell(text: str) -> str:
    """On one line, and as a workbook can hold it."""
    return " ".join(re.sub("[\x00-\x1f\ufffe\uffff]", " ", text[:_LONGEST_COPY]).split())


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
