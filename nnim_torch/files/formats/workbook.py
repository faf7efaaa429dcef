"""Excel's .xlsx."""

from typing import Any

from ..layout import Layout
from ..records import Rows
from ..source import Source, opened_zip, reading_as, zip_names
from ..table import Table
from ..xml_text import refuse_entities_in

_EXACT_IN_A_FLOAT = 10**15  # a spreadsheet keeps 15 digits


def recognises(source: Source) -> bool:
    return "[Content_Types].xml" in zip_names(source)


def read(source: Source, layout: Layout) -> Table:
    import openpyxl

    with reading_as(".xlsx workbook", source), opened_zip(source, cost=4) as file:
        refuse_entities_in(source, file)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        sheet, rows = _first_table(sheets)
    among = f" of {len(sheets)}" if len(sheets) > 1 else ""
    return Rows(source, f"xlsx, sheet {sheet.title!r}{among}", rows)


def _first_table(sheets: list[Any]) -> tuple[Any, list[tuple[int, list[str]]]]:
    """The first visible sheet that is more than a cover page, with its rows; or else the very first."""
    for sheet in sheets:
        rows = _filled_rows(sheet) if sheet.sheet_state == "visible" else []
        if any(sum(map(bool, cells)) > 1 and not cells[0].endswith(":") for _, cells in rows):
            return sheet, rows
    return sheets[0], _filled_rows(sheets[0])


def _filled_rows(sheet: Any) -> list[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = enumerate(([*map(_cell_text, row)] for row in sheet.iter_rows(values_only=True)), 1)
    return [(line, cells) for line, cells in rows if any(cells)]


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= _EXACT_IN_A_FLOAT:
            return f"{value:.14E}"  # as the spreadsheet has it: an id in this form is refused as rounded
        return str(int(value)) if value == int(value) else str(value)
    return "" if value is None else str(value).strip()
