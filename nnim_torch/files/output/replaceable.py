"""Which files an output may replace: never an input, and never one that could hold someone's labels.

A file is replaced only if it is plainly harmless, or plainly our own output as we wrote it.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from ...graph.draws import GROUP_COLUMNS, draws_in
from ...graph.meanings.samples import NUMBER
from ...runtime.tensor_files import format_name_of
from ..layout import Layout
from ..parts import files_named, open_table
from ..table import Table
from .sheet import CHECK, FRONT, copied_columns

_NO_TABLES = (".html", ".htm", ".png", ".svg", ".pdf")
_OUR_HEADERS = (["id", "followers", "adds", "engaged_coverage"], ["label", "share", "low", "high"])
# A first and a last column.
_OUR_ENDS = (("method", "macro_labels"), ("method", "mae_se"), ("account", "difference_high"))
_ROLES = {"core", "periphery", "indirect", "unreached"}


def refuse_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """An input may be a folder, a pattern, or a member of an archive."""
    if path.exists() and any(path.samefile(file) for name in inputs for file in files_named(name)):
        raise ValueError(f"{path}: this is an input, which would be overwritten. Choose another name.")


def refuse_labels(path: Path, is_for_a_sheet: bool = False) -> None:
    """A new sheet replaces nothing but an untouched one."""
    if not path.is_file() or not path.stat().st_size:
        return
    if not is_for_a_sheet and (
        path.suffix.lower() in _NO_TABLES or format_name_of(path) == "nnim-torch model"
    ):
        return
    try:
        table = open_table(path, Layout())
        is_plain = not table.other_tabs and not table.has_remarks()
        if is_plain and (_is_an_untouched_sheet(table) or (not is_for_a_sheet and _is_harmless(table))):
            return
    except ValueError:  # what cannot be read may hold anything
        pass
    raise ValueError(
        f"{path}: this file may hold someone's labels, which would be lost. Choose another name, or move the "
        "file away."
    )


def _is_an_untouched_sheet(table: Table) -> bool:
    if not (table.rows and set(FRONT) <= set(table.head[0])):  # before all of a large file is read
        return False
    header, *rows = [cells for _, cells in table.all_rows()]
    if any(any(row[len(header) :]) for row in rows):
        return False
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    copied = copied_columns(header, rows)
    ours = [name for column, name in enumerate(header) if column not in copied and name]
    if tuple(ours) not in (FRONT, FRONT + GROUP_COLUMNS, (*FRONT, *GROUP_COLUMNS, *[CHECK] * bool(copied))):
        return False
    if GROUP_COLUMNS[0] in header:  # it raises where someone has written in those
        draws_in("", [""] * len(rows), [[row[header.index(name)] for name in GROUP_COLUMNS] for row in rows])
    unnamed = [column for column, name in enumerate(header) if not name]
    return all(
        row[1] in ("random", "chosen") and not any(row[column] for column in [2, *unnamed]) for row in rows
    )


def _is_harmless(table: Table) -> bool:
    """Whether it has no more than one line of one cell; or is a table of our own figures."""
    if len(table.rows) < 2:
        return not table.rows or len(table.rows[0][1]) < 2
    if table.declared.is_graph or table.rows[0][1] != table.head[0]:  # someone has written above it
        return False
    header, *rows = table.head
    columns = dict(zip(header, zip(*rows, strict=True), strict=False))
    if header in _OUR_HEADERS or (header[0], header[-1]) in _OUR_ENDS:
        return True
    role = next((name for name in header[1:4] if name.lstrip("_") == "role"), None)
    if role is None or not _ROLES.issuperset(columns[role]):
        return False
    scores = [name for name in header[header.index(role) + 1 :] if not re.fullmatch(r"label_\d+", name)]
    if scores == ["value", "low", "high"]:  # not every method gives the intervals
        return all(NUMBER.fullmatch(cell) for name in scores for cell in columns[name] if cell)
    return all(name and all(map(NUMBER.fullmatch, columns[name])) for name in scores)
