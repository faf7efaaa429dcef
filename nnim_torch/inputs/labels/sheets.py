"""The sheets that ``nnim suggest`` writes, filled in wholly or in part."""

import re
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays.draws import GROUP_COLUMNS, Draw, Group
from ...arrays.labels import Labels
from ...runtime.arrays import Array, examples, first_true
from ...tables.cells import as_cells
from ...tables.grid import Grid
from ...tables.parts import first_row_of
from ...tables.table import Table
from ..columns import find_column, mentions, rows_as_they_stand
from ..ids import cleaned
from ..layout import Layout
from ..meanings.headers import plain_name
from ..unread import account_for_the_rest, note_unread
from ..user_table import UserRows
from .detection import LabelLayout, columns_of, refuse_measurements, separators_of
from .doubts import is_untouched_run, refuse_disagreement
from .merging import Found
from .roles import Column, holds_scores
from .samples import draws_in
from .sheet_columns import CHECK, copied_columns
from .table import labels_in

_MOSTLY = 0.8  # of the cells in ``drawn`` say random or chosen, in a sheet of ours
_LONG_RUN = 10  # rows. So many random ids are not in order by chance
_MOST_TURNS = 7  # between random and chosen rows, in a few sheets that were pasted under each other
_NONE = "[]"


@dataclass(frozen=True)
class Sheet:
    """Its rows, in their order."""

    table: Table
    lines: Array
    users: Column
    is_random: Array
    columns: list[Column]  # one, unless the labeller has added a column for each label
    groups: list[Column]  # the ``GROUP_COLUMNS``; version 1 has none


def sheets_in(table: Table, node_ids: Any, layout: Layout) -> list[Sheet]:
    """The table if it is a sheet; and each other visible tab that is one, as for a second labeller."""
    if not (first := _as_sheet(table, node_ids, layout)):
        return []
    sheets, rest = [first], []
    for tab in table.other_tabs:
        is_visible = not (isinstance(tab, Grid) and tab.is_hidden)
        if is_visible and (sheet := _as_sheet(tab, node_ids, layout)):
            sheets.append(sheet)
        else:
            rest.append(tab)
    for sheet in sheets:
        account_for_the_rest(replace(sheet.table, other_tabs=rest if sheet is first else ()))
    return sheets


def _as_sheet(table: Table, node_ids: Any, layout: Layout) -> Sheet | None:
    """None unless it has a column ``drawn`` whose cells are ``random`` and ``chosen``."""
    if not any(plain_name(cell) == "drawn" for cells in rows_as_they_stand(table)[:20] for cell in cells):
        return None
    table = table.with_header()
    names = [plain_name(name) for name in first_row_of(table)]
    if "drawn" not in names or not table.head:
        return None
    (cells,) = table.whole_columns([names.index("drawn")])
    said = pc.utf8_lower(cleaned(as_cells(cells))).to_numpy(zero_copy_only=False)
    if np.isin(said, ["random", "chosen"]).sum() <= _MOSTLY * (said != "").sum():
        return None
    key = layout.id_column if mentions(table, layout.id_column) else "id" if "id" in names else None
    rows = UserRows.of(table, node_ids, key, has_header=True)
    drawn = said[rows.lines]
    if (
        row := first_true(~np.isin(drawn, ["random", "chosen", ""]))
    ) is not None:  # or the sample would be lost
        raise table.error(rows.lines[row], f"{drawn[row]!r} in 'drawn' is not random or chosen. Mend it.")
    columns = columns_of(rows, node_ids, layout)
    described = [names.index(name) for name in map(plain_name, GROUP_COLUMNS) if name in names]
    if "groupsize" not in names and not any(
        re.match("all users|(new )?followers of|new users", c) for c in _cells(columns, names, "group")
    ):
        described = []
    elif len(described) < len(GROUP_COLUMNS):
        raise ValueError(
            f"{table.origin}: this sheet has lost one of the columns {examples(GROUP_COLUMNS)}, which say "
            "whom its sample speaks for. Put it back."
        )
    header = [name if name in ("labels", CHECK, GROUP_COLUMNS[0]) else "" for name in names]
    copied = copied_columns(
        header, [*zip(*(rows.text(n).to_pylist() for n in range(table.width)), strict=True)]
    )
    ours = {
        *described,
        *copied,
        *(n for n, name in enumerate(names) if name == "drawn" or (described and name == CHECK)),
    }
    stated = [
        columns[find_column(table, n, "--label-column")] for n in layout.label_column if mentions(table, n)
    ]
    chosen = stated or _label_columns(
        table, [columns[number] for number in rows.others if number not in ours]
    )
    return Sheet(
        table, rows.lines, columns[rows.key], drawn == "random", chosen, [columns[n] for n in described]
    )


def _cells(columns: list[Column], names: list[str], name: str) -> list[str]:
    return columns[names.index(name)].cells if name in names else []


def _label_columns(table: Table, others: list[Column]) -> list[Column]:
    """The one that is called "labels", or else the only one; or where that is empty, columns of ticks."""
    filled = [column for column in others if any(column.cells)]
    ours = [column for column in others if plain_name(column.name) == "labels"]
    if (
        len(filled) > 1
        and not any(column in filled for column in ours)
        and all(map(Column.is_scores, filled))
    ):
        return filled
    if len(chosen := ours or filled or others[:1]) != 1 or (filled and chosen[0] not in filled):
        where = (
            f", and this one has text in {examples([column.name for column in filled], 12)}" if filled else ""
        )
        raise ValueError(
            f"{table.origin}: a sheet has its labels in one column{where}. Call that 'labels', and part a "
            "user's labels with ';'. Or name each column of labels with --label-column."
        )
    if unused := [column.name for column in filled if column not in chosen]:
        cure = "Move any labels there to the labels' column. Or end this warning with --label-column."
        note_unread(table.origin, f"what stands in {examples(unused, 12)}", cure)
    return chosen


def read_sheets(sheets: list[Sheet], others: list[Found], layout: Layout) -> list[Found]:
    """The sheets' cells are judged together, so that all are read alike, and as the ``others`` were."""
    known_names = list(dict.fromkeys(name for found in others for name in found.labels.names))
    lone = [sheet.columns[0] for sheet in sheets if len(sheet.columns) == 1]
    cells = [column.cells[code] for column in lone for code in column.codes.tolist()]
    answers = Column.of("labels", pa.array([cell for cell in cells if cell not in ("", _NONE)], pa.string()))
    every_row = Column("id", [""] * len(answers.codes), np.arange(len(answers.codes)))
    is_yes_or_no = len(known_names) < 2 and bool(answers.cells) and holds_scores(every_row, [answers])

    found = []
    for sheet in sheets:
        columns, users = sheet.columns, sheet.users
        are_scores = is_yes_or_no if len(columns) == 1 else holds_scores(users, columns)
        are_scores = are_scores and not layout.numeric
        if are_scores and len(columns) == 1:
            with_none = ["0" if cell == _NONE else cell for cell in columns[0].cells]
            columns = [replace(columns[0], name=(known_names or ["labels"])[0], cells=with_none)]
        are_names = not (are_scores or layout.numeric)
        separators = separators_of([answers, *columns], layout, is_pairs=False) if are_names else ()
        detected = LabelLayout(
            sheet.table, sheet.lines, users, columns, are_scores, separators, [], layout.numeric
        )
        if are_names and not layout.as_classes:
            refuse_measurements(sheet.table, [answers])
        if are_names:
            refuse_disagreement(sheet.table, detected)
        labels = labels_in(detected)
        if len(columns) > 1 and are_scores:
            labels = _without_the_untouched_end(labels, users)
        assert labels.seen is not None
        is_answered = (labels.known | labels.seen)[users.codes]
        labels.seen[users.codes[: len(np.trim_zeros(is_answered, "b"))]] = True  # those between were skipped
        drawn = np.count_nonzero(labels.known[np.unique(users.codes[sheet.is_random])])
        how = f"{sheet.table.description}, a sheet with {drawn:,} users drawn at random; {detected}"
        found.append(Found(sheet.table.origin, pa.array(users.cells, pa.string()), labels, how))
    return found


def _without_the_untouched_end(labels: Labels, users: Column) -> Labels:
    """Boxes that nobody has ticked say no, so the rows that the labeller never reached look like answers."""
    is_empty = (labels.values.sum(1) == 0)[users.codes]
    reached = len(np.trim_zeros(~is_empty, "b"))
    if not is_untouched_run(len(is_empty) - reached, is_empty):
        return labels
    known = labels.known.copy()
    known[np.setdiff1d(users.codes[reached:], users.codes[:reached])] = False
    return replace(labels, known=known)


def draws_of(sheet: Sheet) -> list[Draw]:
    """A sheet without the columns that describe its draw speaks for all users, in the order of its rows."""
    rows = np.flatnonzero(sheet.is_random).tolist()
    ids = [sheet.users.cells[sheet.users.codes[row]] for row in rows]
    is_filled = [any(column.cells[column.codes[row]] for column in sheet.columns) for row in rows]
    blank = frozenset(ids) - {*compress(ids, is_filled)} if len(sheet.columns) == 1 else frozenset[str]()
    if sheet.groups:
        cells = [[column.cells[column.codes[row]] for column in sheet.groups] for row in rows]
        return [replace(draw, blank=blank) for draw in draws_in(sheet.table.origin, ids, cells)]
    orders = None if _is_sorted(sheet, ids) else [*range(1, len(ids) + 1)]
    return [Draw(sheet.table.origin, Group(), ids, orders, blank)] if ids else []


def _is_sorted(sheet: Sheet, drawn: list[str]) -> bool:
    """Whether the random rows have lost the order in which they were drawn."""
    orders = [sorted(drawn, key=key) for key in (str, str.casefold, lambda user: (len(user), user))]
    is_by_id = len(drawn) >= _LONG_RUN and any(drawn in (order, order[::-1]) for order in orders)
    return is_by_id or int(np.count_nonzero(np.diff(sheet.is_random))) > _MOST_TURNS
