"""The sheets that ``nnim suggest`` writes, filled in wholly or in part."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...graph.labels import Labels
from ...graph.meanings.headers import plain_name
from ...runtime.arrays import Array
from ..layout import Layout
from ..table import Table
from ..user_table import UserRows, filled_rows
from .detection import LabelLayout, separator_of
from .merging import Found
from .roles import Column, holds_scores
from .table import labels_in

_MOSTLY = 0.8  # of the cells in ``drawn`` say random or chosen, in a sheet of ours
_MOST_SKIPPED = 0.1  # of the random rows up to the last filled one


@dataclass(frozen=True)
class Sheet:
    """Its rows, in their order."""

    table: Table
    lines: Array
    ids: Any  # Arrow text
    is_random: Array
    cells: Any  # Arrow text


def as_sheet(table: Table, node_ids: Any, layout: Layout) -> Sheet | None:
    """None unless it has a column ``drawn`` whose cells are ``random`` and ``chosen``."""
    if not any(plain_name(cell) == "drawn" for _, cells in table.rows[:20] for cell in cells):
        return None
    names = [plain_name(name) for name in table.head[0]]
    if "drawn" not in names or len(table.head) < 2:
        return None
    table.has_header = True
    lines, text = filled_rows(table)
    drawn = pc.utf8_lower(text[names.index("drawn")]).to_numpy(zero_copy_only=False)
    is_ours, is_blank = np.isin(drawn, ["random", "chosen"]), drawn == ""
    if is_ours.sum() <= _MOSTLY * (~is_blank).sum():
        return None
    for row in np.flatnonzero(~is_ours & ~is_blank)[:1]:  # or one slip would lose the whole sample
        raise table.error(lines[row], f"{drawn[row]!r} in 'drawn' is not random or chosen. Mend it.")
    key = layout.id_column if table.mentions(layout.id_column) else "id" if "id" in names else None
    rows = UserRows.of(table, node_ids, key, has_header=True)
    others = [number for number in rows.others if names[number] != "drawn"]
    stated = [table.find_column(n, "--label-column") for n in layout.label_column if table.mentions(n)]
    columns = stated or [number for number in others if names[number] == "labels"] or others
    if len(columns) != 1:
        cure = "Call it 'labels', and part a user's labels with ';'."
        raise ValueError(f"{table.origin}: a sheet has its labels in one column. {cure}")
    return Sheet(table, lines, rows.columns[rows.key], drawn == "random", text[columns[0]])


def read_sheets(sheets: list[Sheet], others: list[Found], layout: Layout) -> list[Found]:
    """The sheets' cells are judged together, so that all are read alike, and as the ``others`` were."""
    pooled = Column.of("labels", pa.concat_arrays([sheet.cells for sheet in sheets]))
    pooled = pooled if layout.keep_na else pooled.without_marks()
    known_names = list(dict.fromkeys(name for found in others for name in found.labels.names))
    every_row = Column("id", [""] * len(pooled.codes), np.arange(len(pooled.codes)))
    with_none = replace(pooled, cells=["0" if cell == "[]" else cell for cell in pooled.cells])
    is_filled = bool(set(pooled.cells) - {"", "[]"})
    are_scores = len(known_names) < 2 and is_filled and holds_scores(every_row, [with_none])
    separator = None if are_scores else separator_of([pooled], layout, is_pairs=False)
    found, first = [], 0
    for sheet in sheets:
        users, codes = Column.of("id", sheet.ids), pooled.codes[first : first + len(sheet.lines)]
        first += len(codes)
        column = replace(with_none, name=(known_names or ["labels"])[0]) if are_scores else pooled
        detected = LabelLayout(sheet.lines, users, [replace(column, codes=codes)], are_scores, separator, [])
        labels = labels_in(sheet.table, detected)
        drawn = (np.bincount(users.codes[sheet.is_random], minlength=len(users.cells)) > 0) & labels.known
        how = f"{sheet.table.description}, a sheet with {np.count_nonzero(drawn):,} users drawn at random"
        labels = replace(labels, drawn=drawn)
        found.append(Found(sheet.table.origin, pa.array(users.cells, pa.string()), labels, how))
    return found


def with_blanks_counted(labels: Labels, sheets: list[Sheet], node_ids: Any) -> Labels:
    """Blank random rows leave the sample. Those between filled ones may have been skipped for a reason."""
    assert labels.drawn is not None
    sample, blank, caveat = node_ids.filter(labels.drawn), set(), None
    for sheet in sheets:
        drawn = sheet.ids.filter(sheet.is_random)
        is_filled = pc.is_in(drawn, value_set=sample).to_numpy(zero_copy_only=False)
        blank |= set(drawn.filter(~is_filled).to_pylist())
        worked_through = np.trim_zeros(is_filled, "b")
        if (skipped := np.count_nonzero(~worked_through)) > _MOST_SKIPPED * len(worked_through):
            caveat = (
                f"In {sheet.table.origin}, {skipped:,} of the first {len(worked_through):,} random rows are "
                "blank, so these figures hold only for users like those who were filled in. Write [] for a "
                "user who has no label."
            )
    if blank:
        logging.getLogger(__name__).info("%s random rows are blank, and leave the sample.", f"{len(blank):,}")
    return replace(labels, drawn=labels.drawn if len(sample) else None, caveat=caveat)
