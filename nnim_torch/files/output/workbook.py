"""Writing a table as an Excel workbook, in which text stays text."""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import pyarrow as pa

Notes = dict[str, str]  # by the header that each goes on

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384  # of a sheet, below its header
_LONGEST_TEXT = 32_767
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WIDTHS = (10, 40)  # of a column, in characters


def check_fits_a_sheet(path: object, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise ValueError(
            f"{path}: {rows:,} rows of {columns:,} columns do not fit a sheet, which has {MOST_ROWS:,} rows "
            f"and {MOST_COLUMNS:,} columns at most. Use .csv or .parquet; for many labels, --top also helps."
        )


def write_workbook(batches: Iterable[Any], file: BinaryIO, notes: Notes) -> int:
    """Write Arrow tables of one schema, and count their rows."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.utils import get_column_letter

    book, rows = openpyxl.Workbook(write_only=True), 0
    sheet = book.create_sheet("nnim")
    sheet.freeze_panes = "A2"

    def as_text(text: str | None, note: str | None = None) -> Any:
        """So that Excel neither runs it as a formula nor rounds it as a number, now or when it is edited."""
        if text and (len(text) > _LONGEST_TEXT or _UNWRITABLE.search(text)):
            raise ValueError(
                f"{text[:40]!r} is too long for a cell, or has a control character. Use .csv or .parquet."
            )
        cell = WriteOnlyCell(sheet, text or None)
        cell.data_type, cell.number_format = "s", "@"
        cell.comment = Comment(note, "nnim", height=140, width=320) if note else None
        return cell

    try:
        for number, batch in enumerate(batches):
            check_fits_a_sheet("the workbook", rows := rows + len(batch), batch.num_columns)
            columns = [_values(column) for column in batch.columns]
            if number == 0:
                for place, (name, values) in enumerate(zip(batch.column_names, columns, strict=True), 1):
                    longest = max(len(str(value)) for value in [name, *values[:100]])
                    width = min(max(longest + 2, _WIDTHS[0]), _WIDTHS[1])
                    sheet.column_dimensions[get_column_letter(place)].width = width
                sheet.append([as_text(name, notes.get(name)) for name in batch.column_names])
            for row in zip(*columns, strict=True):
                sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    finally:
        book.save(file)  # which also removes openpyxl's own temporary file
    return rows


def _values(column: Any) -> list[Any]:
    """A float32 goes by way of its shortest digits, so that 0.1 does not become 0.10000000149."""
    column = column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
    return [None if value != value else value for value in column.to_pylist()]
