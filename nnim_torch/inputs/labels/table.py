"""Reading a table of labels: pairs, lists in a cell, a class column, or a column per label."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from ...arrays.labels import Labels
from ...arrays.text_ids import rows_in
from ...runtime.arrays import Array, first_true
from ...tables.parts import first_row_of
from ...tables.table import Table
from ..columns import refuse_repeated
from ..ids import share_known
from ..layout import Layout
from ..meanings.cells import as_names
from ..meanings.headers import plain_name
from ..unread import account_for_the_rest
from ..user_table import UserRows
from .detection import LabelLayout, columns_of, detect_labels
from .doubts import check_table
from .lists import from_lists
from .merging import Found
from .numbers import numbers_in
from .roles import ROLES, Column
from .rows import from_a_named_vector, read_ragged

SEGMENT_COLUMNS = {"segment", "typicality"}


def read_table(table: Table, node_ids: Any, layout: Layout) -> Found:
    """The distinct ids in ``table``, and their labels."""
    if (
        not layout.label_column
        and table.width > 2
        and {*map(plain_name, first_row_of(table))} >= SEGMENT_COLUMNS
    ):
        return _from_segments(table, node_ids, layout)
    if not (layout.label_column or layout.id_column):
        reshaped = from_a_named_vector(table, node_ids) or (
            None if layout.numeric else read_ragged(table, node_ids)
        )
        if reshaped:
            table, layout = reshaped, replace(layout, id_column=1, label_column=[2])
    if not table.width:
        raise ValueError(f"{table.origin}: it has no rows. Export it again.")
    if table.width < 2 and not layout.numeric:
        return _from_a_list(table, node_ids)
    found = detect_labels(table, node_ids, layout)
    table, labels = found.table, labels_in(found)
    if not found.is_numeric:
        check_table(table, found, labels, are_stated=bool(layout.label_column))
    labels = replace(labels, was_core=_core_of_predictions(found))
    how = f"{table.description}, {'header' if table.has_header else 'no header'}; {found}"
    account_for_the_rest(table)
    return Found(table.origin, pa.array(found.users.cells, pa.string()), labels, how)


def _from_segments(table: Table, node_ids: Any, layout: Layout) -> Found:
    """As ``segments`` gives them. Once some have names, those that still have numbers say nothing."""
    rows = UserRows.of(table, node_ids, layout.id_column, has_header=True)
    columns = columns_of(rows, node_ids, layout)
    segments = next(column for column in columns if plain_name(column.name) == "segment")
    named = ["" if cell.removesuffix(".0").isdecimal() else cell for cell in segments.cells]
    segments = replace(segments, cells=named) if any(named) else segments
    labels = _from_names(columns[rows.key], [segments], ())
    return Found(table.origin, pa.array(columns[rows.key].cells, pa.string()), labels, "a table of segments")


def _core_of_predictions(found: LabelLayout) -> Array | None:
    """(users,) bool, if the table is what ``nnim predict`` wrote."""
    for column in found.unused:
        if column.name.lstrip("_") == "role" and "core" in column.cells and ROLES.issuperset(column.cells):
            is_core = column.codes == column.cells.index("core")
            return np.bincount(found.users.codes[is_core], minlength=len(found.users.cells)) > 0
    return None


def labels_in(found: LabelLayout) -> Labels:
    """With a row for each distinct id."""
    if found.is_numeric:
        labels = numbers_in(found.table, found.lines, found.users, found.columns)
    elif found.are_scores:
        labels = _from_scores(found.table, found.lines, found.users, found.columns)
    else:
        labels = _from_names(found.users, found.columns, found.separators)
    is_untold = np.any([np.isin(column.codes, column.untold) for column in found.columns], axis=0)
    return replace(labels, seen=np.bincount(found.users.codes[is_untold], minlength=len(labels.known)) > 0)


def _from_a_list(table: Table, node_ids: Any) -> Found:
    """A lone column of ids, such as a list of buyers. Its users get one label, named for the file."""
    ids = UserRows.of(table, node_ids, 1, has_header=not share_known(first_row_of(table), node_ids)).ids
    users = pc.unique(ids)
    if len(users) < 0.9 * len(ids) or (rows_in(users, node_ids) >= 0).mean() < 0.5:
        raise ValueError(
            f"{table.origin}: it has one column, which is no list of users. If it has a line per user, add a "
            "column of ids: a line number is never taken for one. Or name the separator with --sep."
        )
    name = PurePath(table.origin).name.partition(".")[0] or "listed"
    how = f"{table.description}; a list of users who all have the label {name!r}"
    account_for_the_rest(table)
    return Found(table.origin, users, from_lists([[name]] * len(users)), how)


def _from_names(users: Column, columns: list[Column], separators: Sequence[str]) -> Labels:
    held: list[list[str] | None] = [None] * len(users.cells)
    for column in columns:
        lists = [as_names(cell, *separators) for cell in column.cells]
        for user, code in zip(users.codes.tolist(), column.codes.tolist(), strict=True):
            if (names := lists[code]) is not None:
                held[user] = (held[user] or []) + names
    return from_lists(held)


def _from_scores(table: Table, lines: Array, users: Column, columns: list[Column]) -> Labels:
    names = [column.name for column in columns]
    refuse_repeated(table, names)
    stated = np.any([~np.isnan(column.numbers()) for column in columns], axis=0)
    # Each user's first row with anything in it counts.
    stating, first = np.unique(users.codes[stated], return_index=True)
    first_row = np.zeros(len(users.cells), dtype=np.int64)
    first_row[stating] = np.flatnonzero(stated)[first]

    blocks = []
    for column in columns:
        numbers = column.numbers()
        values = np.nan_to_num(numbers)
        is_outside = (numbers < 0) | (numbers > 1)
        # A blank is a no where a column only ticks the yeses, and a gap anywhere else.
        is_gap = np.isnan(numbers) & (numbers < 1).any()
        faults = {
            "is not 0/1, yes/no or a probability. Mend it, or choose columns with --label-column": is_outside,
            "is a gap in a filled row. Put 0 for no, or empty the whole row": is_gap,
            "contradicts an earlier row of this user. Keep one row": values != values[first_row[users.codes]],
        }
        for problem, rows in faults.items():
            if (row := first_true(rows & stated)) is not None:
                cell = column.cells[column.codes[row]]
                raise table.error(lines[row], f"{cell!r} in {column.name!r} {problem}.")
        blocks.append(sp.csc_array(values[first_row[stating], None].astype(np.float32)))
    everyone = np.ones(len(stating), dtype=bool)
    return Labels(sp.hstack(blocks).tocsr(), everyone, names).placed(stating, len(users.cells))
