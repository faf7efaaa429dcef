"""Reading a list of users, such as a core."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..tables.delimited import Delimited
from ..tables.parts import first_row_of
from .ids import cleaned
from .layout import Layout
from .meanings.headers import names_an_id
from .opening import open_table
from .rounding import unrounded
from .unread import account_for_the_rest


def read_ids(path: Path, node_ids: Sequence[Any]) -> list[Any]:
    """The ids in a file's only column, or in the one that is named for ids, written as in ``node_ids``."""
    table = open_table(path, Layout())
    if isinstance(table, Delimited) and table.separator == " ":  # one column of names with spaces in them
        table = open_table(path, Layout(sep=","))
    if not table.width:
        raise ValueError(f"{path}: it has no ids. List one on each line.")
    by_text = {str(node): node for node in node_ids}
    named = [
        column for column, cell in enumerate(first_row_of(table)) if names_an_id(cell) and cell not in by_text
    ]
    table = table.with_header() if named else table.without_header()
    cells = [cell for (column,) in table.batches(named[:1] or [0]) for cell in cleaned(column).to_pylist()]
    cells = unrounded(pa.array(cells, pa.string()), pa.array([*by_text], pa.string()), str(path)).to_pylist()
    account_for_the_rest(table)
    # Our own CSV puts an apostrophe before a name that looks like a formula.
    return [by_text.get(cell, by_text.get(cell.removeprefix("'"), cell)) for cell in cells if cell]
