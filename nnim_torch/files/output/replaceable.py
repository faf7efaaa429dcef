"""Which files an output may replace: never an input, and never one that could hold someone's labels.

A file is replaced only if it is plainly harmless, or plainly our own output as we wrote it.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from ...graph.meanings.samples import NUMBER
from ..layout import Layout
from ..parts import files_named, open_table
from ..table import Table

SHEET_COLUMNS = ("id", "drawn", "labels")

_NO_TABLES = (".html", ".htm", ".png", ".svg", ".pdf")
_CORE_COLUMNS = ["id", "followers", "adds", "engaged_coverage"]
_ROLES = {"core", "periphery", "indirect", "unreached"}


def refuse_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """An input may be a folder, a pattern, or a member of an archive."""
    if path.exists() and any(path.samefile(file) for name in inputs for file in files_named(name)):
        raise ValueError(f"{path}: this is an input, which would be overwritten. Choose another name.")


def refuse_labels(path: Path, is_for_a_sheet: bool = False) -> None:
    """A new sheet replaces nothing but an untouched one."""
    if not path.is_file() or not path.stat().st_size:
        return
    if not is_for_a_sheet and (path.suffix.lower() in _NO_TABLES or _is_a_model(path)):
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


def _is_a_model(path: Path) -> bool:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(8), "little")
        return file.read(1) == b"{" and size < path.stat().st_size and b"nnim-torch model" in file.read(size)


def _is_an_untouched_sheet(table: Table) -> bool:
    rows = (cells for _, cells in table.all_rows())
    if tuple(next(rows, ())) != SHEET_COLUMNS:
        return False
    return all(row[1:2] in (["random"], ["chosen"]) and not any(row[2:]) for row in rows)


def _is_harmless(table: Table) -> bool:
    """Whether it has no more than one line of one cell; or is our predictions, core or evaluation."""
    if len(table.rows) < 2:
        return not table.rows or len(table.rows[0][1]) < 2
    if table.declared.is_graph or table.rows[0][1] != table.head[0]:  # someone has written above it
        return False
    header, *rows = table.head
    columns = dict(zip(header, zip(*rows, strict=True), strict=False))
    if header == _CORE_COLUMNS or (header[0] == "method" and "auc_macro" in header):
        return True
    role = next((name for name in header[1:3] if name.lstrip("_") == "role"), None)
    if role is None or not _ROLES.issuperset(columns[role]):
        return False
    scores = [name for name in header[header.index(role) + 1 :] if not re.fullmatch(r"label_\d+", name)]
    return all(name and all(map(NUMBER.fullmatch, columns[name])) for name in scores)
