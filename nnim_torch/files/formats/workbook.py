"""Excel's .xlsx."""

import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...runtime.device import CPU
from ...runtime.memory import require
from ..table import HEAD_ROWS, Table, first_table_row

_EXACT_IN_A_FLOAT = 10**15  # a spreadsheet keeps 15 digits


class Workbook(Table):
    """An .xlsx file."""

    unit = "row"

    def __init__(self, path: Path) -> None:
        import openpyxl

        self.path = path
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            require(4 * size, CPU, f"{path}: the unpacked workbook", "Save it as CSV.")
            with path.open("rb") as file:
                sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
                sheet, rows = _first_table(sheets)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, IndexError) as error:
            raise ValueError(
                f"{path}: not a readable .xlsx workbook ({error}). Unzip it, or save it again."
            ) from None
        rows = rows[first_table_row([cells for _, cells in rows[:HEAD_ROWS]]) :]
        width = max((len(cells) for _, cells in rows), default=0)
        self._lines = [line for line, _ in rows]
        self._rows = [cells + [""] * (width - len(cells)) for _, cells in rows]
        self.head = self._rows[:HEAD_ROWS]
        self.description = f"xlsx, sheet {sheet.title!r}" + (f" of {len(sheets)}" if len(sheets) > 1 else "")

    def _batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        yield [pa.array([row[column] for row in self._rows], pa.string()) for column in columns]

    def _line_of(self, row: int) -> int:
        return self._lines[row]


def _first_table(sheets: list[Any]) -> tuple[Any, list[tuple[int, list[str]]]]:
    """The first visible sheet that is more than a cover page, with its rows; or else the very first."""
    for sheet in sheets:
        rows = _filled_rows(sheet) if sheet.sheet_state == "visible" else []
        if any(sum(map(bool, cells)) > 1 and not cells[0].endswith(":") for _, cells in rows):
            return sheet, rows
    return sheets[0], _filled_rows(sheets[0])


def _filled_rows(sheet: Any) -> list[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = [
        (line, list(map(_cell_text, row))) for line, row in enumerate(sheet.iter_rows(values_only=True), 1)
    ]
    return [(line, cells) for line, cells in rows if any(cells)]


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= _EXACT_IN_A_FLOAT:
            return f"{value:.14E}"  # as the spreadsheet has it: an id in this form is refused as rounded
        return str(int(value)) if value == int(value) else str(value)
    return "" if value is None else str(value).strip()
