"""Detecting how a table holds its labels. ``table.py`` then reads it, and only obeys what was found."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...runtime.arrays import Array, examples
from ...tables.cells import is_number
from ...tables.table import Table
from ..columns import find_column, mentions
from ..ids import OUR_APOSTROPHE, as_in_the_edges
from ..layout import Layout
from ..meanings.cells import LIST_SIGNS, list_separator, more_separators
from ..user_table import UserRows
from .numbers import guess_number_column
from .roles import Column, guess_label_columns, holds_scores


@dataclass(frozen=True)
class LabelLayout:
    table: Table  # with its header settled
    lines: Array  # the table's number for each row
    users: Column
    columns: list[Column]
    are_scores: bool  # each column is one label. Otherwise the cells name the labels
    separators: Sequence[str]  # between the names in a cell
    unused: list[Column]
    is_numeric: bool = False  # the one column holds a measurement

    def __str__(self) -> str:
        names = examples([column.name for column in self.columns])
        form = "a column per label" if self.are_scores else f"labels in {names}"
        form = f"a number in {names}" if self.is_numeric else form
        form += f" split at {' and '.join(map(repr, self.separators))}" if self.separators else ""
        if marked := sum(column.marked for column in self.columns):
            form += f", {marked:,} marked unknown"
        if words := sorted({word for column in self.columns for word in column.words_for_unknown} - {"?"}):
            form += f" (by {examples(words)}, which --keep-na keeps as labels)"
        if self.unused:
            form += f", not using {examples([column.name for column in self.unused], 12)}"
        return f"ids in {self.users.name!r}, {form}"


def detect_labels(table: Table, node_ids: Any, layout: Layout) -> LabelLayout:
    """What ``layout`` leaves open."""
    rows = UserRows.of(table, node_ids, layout.id_column, mentions(table, *layout.label_column))
    table, columns = rows.table, columns_of(rows, node_ids, layout)
    users = columns[rows.key]
    others = [
        columns[number] for number in rows.others if any(columns[number].cells) or table.name_at(number)
    ]
    if not others and not layout.label_column:
        raise ValueError(f"{table.origin}: it has ids, but no labels beside them. Add a column of interests.")
    chosen = [columns[find_column(table, name, "--label-column")] for name in layout.label_column]
    if layout.numeric:
        chosen = chosen or [guess_number_column(table, others)]
        unused = [column for column in others if column not in chosen and any(column.cells)]
        return LabelLayout(table, rows.lines, users, chosen, False, (), unused, is_numeric=True)
    chosen = chosen or guess_label_columns(table, users, others)
    if len(users.codes) == len(users.cells) and not layout.as_classes:
        refuse_measurements(table, chosen)
    are_scores = not layout.as_classes and holds_scores(users, chosen)
    is_pairs = len(users.codes) > 1.1 * len(users.cells)  # a few repeats are only untidy
    separators = () if are_scores else separators_of(chosen, layout, is_pairs)
    unused = [column for column in others if column not in chosen and any(column.cells)]
    return LabelLayout(table, rows.lines, users, chosen, are_scores, separators, unused)


def columns_of(rows: UserRows, node_ids: Any, layout: Layout) -> list[Column]:
    """All of them, with the marks for unknown as blanks."""
    columns = []
    for number in range(rows.table.width):
        name = re.sub(OUR_APOSTROPHE, r"\1", rows.table.name_of(number))
        column = Column.of(name, as_in_the_edges(rows.text(number), node_ids))
        column = replace(column, is_typed=is_number(rows.table.type_of(number)))
        columns.append(
            column if layout.keep_na or number == rows.key else column.without_marks(layout.numeric)
        )
    return columns


def separators_of(columns: list[Column], layout: Layout, is_pairs: bool) -> list[str]:
    """In a file of pairs, and among classes, a comma is part of a name."""
    if layout.label_sep is not None:
        return [] if layout.label_sep in ("none", "") else [layout.label_sep]
    cells = [cell for column in columns for cell in column.cells]
    has_lists = not (is_pairs or layout.as_classes)
    first = [sign for sign in list_separator(cells) or "" if has_lists or sign != ","]
    return first + more_separators(cells, first, LIST_SIGNS + "、，#" if has_lists else "")


def refuse_measurements(table: Table, columns: list[Column]) -> None:
    if column := next(filter(Column.is_measurement, columns), None):
        raise ValueError(
            f"{table.origin}: {column.name!r} is a numeric measurement, such as "
            f"{examples(filter(None, column.cells))}, and would make a class of each value. To estimate "
            "that number, pass --numeric. Or name another column with --label-column, or pass --as-classes."
        )
