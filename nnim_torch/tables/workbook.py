"""Excel's .xlsx."""

from typing import Any

from ..inputs.layout import Layout
from ..output.workbook import CHOICES_TAB
from .in_memory import Rows
from .source import Source, opened_zip, reading_as, zip_names
from .table import Table
from .xml_text import refuse_entities_in

_EXACT_IN_A_FLOAT = 10**15  # a spreadsheet keeps 15 digits


def recognises(source: Source) -> bool:
    return "[Content_Types].xml" in zip_names(source)


def read(source: Source, layout: Layout) -> Table:
    """The first visible tab that is more than a cover page; or else the very first."""
    import openpyxl

    with reading_as(".xlsx workbook", source), opened_zip(source, cost=4) as file:
        refuse_entities_in(source, file)
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        sheets = [
            each for each in sheets if (each.title, each.sheet_state) != (CHOICES_TAB, "hidden")
        ] or sheets
        tabs = [_Tab(source, sheet) for sheet in sheets]
        first = next((tab for tab in tabs if tab.is_visible and tab.is_a_table()), tabs[0])
    first.other_tabs = [tab for tab in tabs if tab is not first and tab.rows]
    return first


class _Tab(Rows):
    def __init__(self, source: Source, sheet: Any) -> None:
        self.is_visible = sheet.sheet_state == "visible"
        super().__init__(
            source, f"xlsx, {'hidden ' * (not self.is_visible)}tab {sheet.title!r}", _filled_rows(sheet)
        )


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
