"""Showing a small table, or writing it to ``-o``."""

from typing import TYPE_CHECKING, Any

from . import outputs
from .screen import say, show_table

if TYPE_CHECKING:
    from ..output.workbook import Notes


def check_table_output(given: dict[str, Any], rows: int = 0) -> None:
    from ..output.tables import check_fits

    if given["output"]:
        check_fits(given["output"], rows, 1)
    outputs.check(given, given["output"])


def deliver(table: Any, given: dict[str, Any], notes: "Notes | None" = None, **style: Any) -> None:
    """Write a DataFrame to ``-o``, or else show it. A workbook gets the ``notes`` on its columns."""
    import pyarrow as pa

    from ..output.tables import format_of, write_batches

    if not (path := given["output"]):
        return show_table(table.reset_index(), index=False, **style)
    columns = {
        name: pa.array(column.tolist(), from_pandas=True) for name, column in table.reset_index().items()
    }
    with outputs.writing(given, path) as draft:
        write_batches([pa.table(columns)], draft, format_of(path), given.get("exact_names", False), notes)
    say(f"Wrote {len(table):,} rows to {path}.")
