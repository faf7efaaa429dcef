"""Reading a list of users, such as a core."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..tables.delimited import Delimited
from ..tables.parts import open_table
from .ids import cleaned
from .layout import Layout
from .meanings.headers import names_an_id
from .rounding import unrounded


def read_ids(path: Path, node_ids: Sequence[Any]) -> list[Any]:
    """The ids in a file's only column, or in the one that is named for ids, written as in ``node_ids``."""
    table = open_table(path, Layout())
    if isinstance(table, Delimited) and table.separator == " ":  # one column of names with spaces in them
        table = open_table(path, Layout(sep=","))
    if not table.head:
        raise ValueError(f"{path}: it has no ids. List one on each line.")
    by_text = {str(node): node for node in node_ids}
    named = [column for column, cell in enumerate(table.head[0]) if names_an_id(cell) and cell not in by_text]
    table.has_header = table.named or bool(named)
    cells = [cell for _, (column,) in table.batches(named[:1] or [0]) for cell in cleaned(column).to_pylist()]
    cells = unrounded(pa.array(cells, pa.string()), pa.array([*by_text], pa.string()), str(path)).to_pylist()
    table.account_for_the_rest()
    # Our own CSV puts an apostrophe before a name that looks like a formula.
    return [by_text.get(cell, by_text.get(cell.removeprefix("'"), cell)) for cell in cells if cell]
