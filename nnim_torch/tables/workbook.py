"""Excel's .xlsx, by openpyxl."""

import re
from typing import Any

from .cells import as_cell
from .grid import Grid
from .source import Source, opened_zip, reading_as, zip_names
from .xml_text import refuse_entities_in

_EXACT_IN_A_FLOAT = 10**15  # a spreadsheet keeps 15 digits


def is_workbook(source: Source) -> bool:
    return "[Content_Types].xml" in zip_names(source)


def read_tabs(source: Source) -> list[Grid]:
    import openpyxl

    with reading_as(".xlsx workbook", source), opened_zip(source, cost=4) as file:
        refuse_entities_in(source, file)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if not sheets:
            raise ValueError("it has no tab")
        return [_as_grid(source, sheet) for sheet in sheets]


def _as_grid(source: Source, sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = enumerate(([*map(_cell_text, row)] for row in sheet.iter_rows(values_only=True)), 1)
    is_hidden = sheet.sheet_state != "visible"
    description = f"xlsx, {'hidden tab' if is_hidden else 'tab'} {sheet.title!r}{source.packing}"
    filled = [(line, cells) for line, cells in rows if any(cells)]
    return Grid.of(source, description, filled, tab=sheet.title, is_hidden=is_hidden)


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and abs(value) >= _EXACT_IN_A_FLOAT:
        return f"{value:.14E}"  # as the spreadsheet has it: an id in this form is refused as rounded
    # Excel escapes control characters. openpyxl's own unescape would also change an id like a_x2024_b.
    return re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), as_cell(value)).strip()
