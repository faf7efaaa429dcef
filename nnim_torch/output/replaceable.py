"""Which files an output may replace: never an input, and unasked only one that nobody can have written in."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..inputs.labels.roles import ROLES
from ..inputs.layout import Layout
from ..inputs.meanings.samples import NUMBER
from ..inputs.opening import open_table
from ..runtime.tensor_files import is_replaceable
from ..tables.folders import files_named
from ..tables.parts import first_row_of
from ..tables.table import Table

_PAGES_AND_PICTURES = (".html", ".htm", ".png", ".svg", ".pdf")
_TABLES_FOR_PROGRAMS = (".parquet", ".pq", ".jsonl", ".ndjson")
_OUR_HEADERS = (
    ["id", "followers", "adds", "engaged_coverage"],
    ["label", "share", "low", "high"],
    ["label", "share", "low", "high", "mean_score"],
)
# The first and the last column of our tables of figures whose other columns vary.
_OUR_ENDS = (
    ("method", "macro_labels"),
    ("method", "mae_se"),
    ("account", "difference_high"),
    ("account", "mean_score"),
)


def refuse_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """An input may be a folder, a pattern, or a member of an archive."""
    if path.exists() and any(
        file.exists() and path.samefile(file) for name in inputs for file in files_named(name)
    ):
        raise ValueError(f"{path}: this is an input, which would be overwritten. Choose another name.")


def may_hold_work(path: Path, format_name: str | None = None) -> bool:
    """People write in CSV files and workbooks, and no look can tell a corrected cell. So those always may.

    ``format_name`` is that of the safetensors file that is to be written, if it is one.
    """
    if not path.is_file() or not path.stat().st_size:
        return False
    if format_name:
        return not is_replaceable(path, format_name)
    if path.suffix.lower() not in _TABLES_FOR_PROGRAMS:
        return path.suffix.lower() not in _PAGES_AND_PICTURES
    try:
        return not _is_ours(open_table(path, Layout()))
    except ValueError:  # what cannot be read may hold anything
        return True


def _is_ours(table: Table) -> bool:
    """Whether it is a table of our figures, or of predictions with nothing but scores after the role."""
    table = table.with_header()
    if not (rows := table.head):
        return True
    header = [*first_row_of(table)]
    if header in _OUR_HEADERS or (header[0], header[-1]) in _OUR_ENDS:
        return True
    columns = dict(zip(header, zip(*rows, strict=True), strict=False))
    role = next((name for name in header[1:4] if name.lstrip("_") == "role"), None)
    if role is None or not ROLES.issuperset(columns[role]):
        return False
    scores = [name for name in header[header.index(role) + 1 :] if not re.fullmatch(r"label_\d+", name)]
    if scores == ["value", "low", "high"]:  # not every method gives the intervals
        return all(NUMBER.fullmatch(cell) for name in scores for cell in columns[name] if cell)
    return all(name and all(map(NUMBER.fullmatch, columns[name])) for name in scores)
