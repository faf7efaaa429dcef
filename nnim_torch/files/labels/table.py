"""Reading a table of labels: pairs, lists in a cell, a class column, or a column per label."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from ...graph.labels import Labels, from_lists
from ...graph.meanings.cells import as_names, list_separator
from ...runtime.arrays import Array, examples
from ..ids import OUR_APOSTROPHE, as_in_the_edges, rows_in, share_known
from ..layout import Layout
from ..table import Table
from ..user_table import UserRows, filled_rows
from .roles import Column, guess_label_columns, holds_scores
from .rows import read_ragged


def read_table(table: Table, node_ids: Any, layout: Layout) -> tuple[Any, Labels, str]:
    """The distinct ids in ``table``, their labels, and a few words on how it was read."""
    if not (layout.label_column or layout.id_column) and (ragged := read_ragged(table, node_ids)):
        table, layout = ragged, replace(layout, id_column=1, label_column=[2])
    if not table.head:
        raise ValueError(f"{table.origin}: it has no rows. Export it again.")
    if len(table.head[0]) < 2:
        return _from_a_list(table, node_ids)
    rows = UserRows.of(table, node_ids, layout.id_column, table.mentions(*layout.label_column))
    columns = [
        Column.of(re.sub(OUR_APOSTROPHE, r"\1", table.name_of(number)), as_in_the_edges(cells, node_ids))
        for number, cells in enumerate(rows.columns)
    ]
    users = columns[rows.key]
    columns = columns if layout.keep_na else [column.without_marks() for column in columns]
    is_named = [table.has_header and name for name in table.head[0]]
    others = [columns[number] for number in rows.others if any(columns[number].cells) or is_named[number]]
    chosen = [columns[table.find_column(name, "--label-column")] for name in layout.label_column]
    chosen = chosen or guess_label_columns(table, users, others)
    may_be_measured = len(users.codes) == len(users.cells) and not layout.as_classes
    if measured := next((column for column in chosen if may_be_measured and column.is_measurement()), None):
        raise ValueError(
            f"{table.origin}: {measured.name!r} is a numeric measurement, such as "
            f"{examples(filter(None, measured.cells))}, and would make a class of each value. Cut it into "
            "a few classes, scale it to the range from 0 to 1, name another column with --label-column, or "
            "pass --as-classes."
        )
    if not layout.as_classes and holds_scores(users, chosen):
        labels, form = from_scores(table, rows.lines, users, chosen), "a column per label"
    else:
        is_pairs = len(users.codes) > 1.1 * len(users.cells)  # a few repeats are only untidy
        labels, form = from_names(users, chosen, layout, is_pairs)
    if marked := sum(column.marked for column in chosen):
        form += f", {marked:,} marked unknown"
    if unused := [column.name for column in others if column not in chosen]:
        form += f", not using {examples(unused)}"
    header = "header" if table.has_header else "no header"
    how = f"{table.description}, {header}; ids in {users.name!r}, {form}"
    return pa.array(users.cells, pa.string()), labels, how


def _from_a_list(table: Table, node_ids: Any) -> tuple[Any, Labels, str]:
    """A lone column of ids, such as a list of buyers. Its users get one label, named for the file."""
    table.has_header = table.named or not share_known(table.head[0], node_ids)
    ids = as_in_the_edges(filled_rows(table)[1][0], node_ids)
    users = pc.unique(ids)
    if len(users) < 0.9 * len(ids) or (rows_in(users, node_ids) >= 0).mean() < 0.5:
        raise ValueError(
            f"{table.origin}: it has one column, which is no list of users. If it has a line per user, add a "
            "column of ids: a line number is never taken for one. Or name the separator with --sep."
        )
    name = PurePath(table.origin).name.partition(".")[0] or "listed"
    how = f"{table.description}; a list of users who all have the label {name!r}"
    return users, from_lists([[name]] * len(users)), how


def from_names(users: Column, columns: list[Column], layout: Layout, is_pairs: bool) -> tuple[Labels, str]:
    if (separator := layout.label_sep) is None:
        separator = list_separator(cell for column in columns for cell in column.cells)
        if (is_pairs or layout.as_classes) and separator == ",":  # it then is part of a name
            separator = None
    separator = None if separator == "none" else separator
    held: list[list[str] | None] = [None] * len(users.cells)
    for column in columns:
        lists = [as_names(cell, separator) for cell in column.cells]
        for user, code in zip(users.codes.tolist(), column.codes.tolist(), strict=True):
            if (names := lists[code]) is not None:
                held[user] = (held[user] or []) + names
    form = f"labels in {examples([column.name for column in columns])}"
    return from_lists(held), form + (f" split at {separator!r}" if separator else "")


def from_scores(table: Table, lines: Array, users: Column, columns: list[Column]) -> Labels:
    names = [column.name for column in columns]
    table.refuse_repeated(names)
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
            for row in np.flatnonzero(rows & stated)[:1]:
                cell = column.cells[column.codes[row]]
                raise table.error(lines[row], f"{cell!r} in {column.name!r} {problem}.")
        blocks.append(sp.csc_array(values[first_row[stating], None].astype(np.float32)))
    everyone = np.ones(len(stating), dtype=bool)
    return Labels(sp.hstack(blocks).tocsr(), everyone, names).placed(stating, len(users.cells))
