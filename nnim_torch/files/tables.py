"""Opening a user's table, in any format, as batches of text columns."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.device import CPU
from ..runtime.memory import require
from .delimited import Delimited
from .rows import HEAD_ROWS, Table, first_table_row

_BATCH_CELLS = 1 << 21
_EXACT_IN_A_FLOAT = 10**15  # a spreadsheet keeps 15 digits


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
