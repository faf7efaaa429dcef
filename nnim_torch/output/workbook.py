"""Writing a table as an Excel workbook, in which text stays text."""

import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from ..inputs.opening import CHOICES_TAB


class Help(NamedTuple):
    """For whoever fills in a column."""

    note: str  # on its header
    choices: Sequence[str] = ()  # offered in a list in each cell, where anything else may be typed too


Notes = dict[str, Help]  # by the column's name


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


def check_fits_cells(path: object, texts: Iterable[Any]) -> None:
    for text in texts:
        if isinstance(text, str) and (len(text) > _LONGEST_TEXT or _UNWRITABLE.search(text)):
            raise ValueError(
                f"{path}: {text[:40]!r} is too long for a cell, or has a control character. Use .csv or "
                ".parquet."
            )


def write_workbook(batches: Iterable[Any], file: BinaryIO, notes: Notes) -> int:
    """Write Arrow tables of one schema, and count their rows."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    book, rows = openpyxl.Workbook(write_only=True), 0
    sheet = book.create_sheet("nnim")
    sheet.freeze_panes = "A2"
    try:
        for number, batch in enumerate(batches):
            check_fits_a_sheet("the workbook", rows := rows + len(batch), batch.num_columns)
            names, columns = batch.column_names, [_values(column) for column in batch.columns]
            letters = {name: get_column_letter(place) for place, name in enumerate(names, 1)}
            if number == 0:
                for name, values in zip(names, columns, strict=True):
                    longest = max(len(str(value)) for value in [name, *values[:100]])
                    sheet.column_dimensions[letters[name]].width = min(
                        max(longest + 2, _WIDTHS[0]), _WIDTHS[1]
                    )
                sheet.append(
                    [_as_text(sheet, name, notes[name].note if name in notes else None) for name in names]
                )
            for row in zip(*columns, strict=True):
                sheet.append([_as_text(sheet, value) if isinstance(value, str) else value for value in row])
        for name, (_, choices) in notes.items():
            if choices:
                _offer(choices, sheet, f"{letters[name]}2:{letters[name]}{rows + 1}")
        # Through memory, since an archive that fails to reach the disk complains again when it is freed.
        book.save(packed := io.BytesIO())
    except BaseException:
        _abandon(book)
        raise
    file.write(packed.getbuffer())
    return rows


def _as_text(sheet: Any, text: str, note: str | None = None) -> Any:
    """So that Excel neither runs it as a formula nor rounds it as a number, now or when it is edited."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment

    check_fits_cells("the workbook", [text])
    cell = WriteOnlyCell(sheet, text or None)
    cell.data_type, cell.number_format = "s", "@"
    cell.comment = Comment(note, "nnim", height=160, width=320) if note else None
    return cell


def _offer(choices: Sequence[str], sheet: Any, cells: str) -> None:
    """The list stands on a hidden tab, since a formula holds only 255 characters."""
    from openpyxl.worksheet.datavalidation import DataValidation

    tab = sheet.parent.create_sheet(CHOICES_TAB)
    tab.sheet_state = "hidden"
    for choice in choices:
        tab.append([_as_text(tab, choice)])
    listed = f"'{CHOICES_TAB}'!$A$1:$A${len(choices)}"
    rule = DataValidation(type="list", formula1=listed, allow_blank=True, showErrorMessage=False, sqref=cells)
    sheet.data_validations.append(rule)


def _abandon(book: Any) -> None:
    """Close and remove openpyxl's temporary files, which would otherwise fail noisily at exit."""
    for sheet in book.worksheets:
        writer = sheet._writer
        for close in (sheet._rows and sheet._rows.close, writer and writer.close, writer and writer.cleanup):
            with suppress(Exception):
                close()


def _values(column: Any) -> list[Any]:
    """A float32 goes by way of its shortest digits, so that 0.1 does not become 0.10000000149."""
    column = column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
    return [None if value != value else value for value in column.to_pylist()]
