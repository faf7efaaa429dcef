"""Making sense of a table of labels: pairs, lists in a cell, a class column, or a column per label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from .arrays import Array, examples
from .cells import as_names, as_number, list_separator
from .ids import cleaned, fault_of, names_an_id, rows_in, stands_out
from .labels import Labels, from_lists
from .rows import Table, words_in

_LABEL_WORDS = frozenset(
    {"label", "labels", "interest", "interests", "class", "classes", "category", "categories"}
    | {"tag", "tags", "topic", "topics", "genre", "genres", "hobby", "hobbies"}
)


@dataclass(frozen=True)
class _Column:
    """A column as its distinct ``cells``, and for each row which of them it has."""

    name: str
    cells: list[str]
    codes: Array

    @classmethod
    def of(cls, name: str, text: Any) -> "_Column":
        encoded = text.dictionary_encode()
        return cls(name, encoded.dictionary.to_pylist(), encoded.indices.to_numpy())

    def numbers(self) -> Array:
        """For each row: its number, NaN for a blank, or -1 for text."""
        values = [as_number(cell) for cell in self.cells]
        return np.array([-1 if value is None else value for value in values], dtype=np.float64)[self.codes]

    def is_scores(self) -> bool:
        """Whether most of its cells say yes, no or a probability. A typo then is an error, not a label."""
        numbers = self.numbers()
        return bool(((numbers >= 0) & (numbers <= 1)).sum() >= np.count_nonzero(~np.isnan(numbers)) / 2)

    def is_classes(self) -> bool:
        numbers = self.numbers()
        numbers = numbers[~np.isnan(numbers)]
        return bool((numbers > 1).any() and (numbers >= 0).all() and (numbers == numbers.round()).all())


def read_sheet(
    table: Table,
    node_ids: Any,
    id_column: str | int | None,
    wanted: Sequence[str | int],
    separator: str | None,
) -> tuple[Any, Labels, str]:
    """The distinct ids in ``table``, their labels, and a few words on how it was read."""
    if len(table.head) == 0 or len(table.head[0]) < 2:
        problem = (
            "it has one column. Name the separator with --sep"
            if table.head
            else "it is empty. Export it again"
        )
        raise ValueError(f"{table.path}: labels need a column of ids and one of labels, but {problem}.")
    table.has_header = True
    key = _id_column(table, node_ids) if id_column is None else table.find_column(id_column, "--id-column")
    table.has_header = (
        table.named or table.mentions(id_column, *wanted) or _starts_with_header(table, key, node_ids)
    )

    batches = [batch for _, batch in table.batches(range(len(table.head[0])))]
    if not batches:
        raise ValueError(f"{table.path}: it has a header but no labels. Export it again.")
    text = [
        cleaned(pa.chunked_array([_whole(part) for part in parts]).combine_chunks())
        for parts in zip(*batches, strict=True)
    ]
    filled = np.flatnonzero(sum(pc.binary_length(column).to_numpy() for column in text))
    lines = filled + table.has_header  # the table's own row numbers
    columns = [_Column.of(table.name_of(number), column.take(filled)) for number, column in enumerate(text)]
    users = columns[key]
    for code, user in enumerate(users.cells):
        if fault := fault_of(user) if user else "there is no id. Mend or delete that row.":
            raise table.error(lines[np.argmax(users.codes == code)], fault)

    others = [
        column
        for number, column in enumerate(columns)
        if number != key
        and not table.is_row_counter(number)
        and (any(column.cells) or (table.has_header and table.head[0][number]))
    ]
    chosen = [columns[table.find_column(name, "--label-column")] for name in wanted] or _label_columns(
        table, others
    )
    if all(column.is_scores() for column in chosen) and not (
        len(chosen) == 1 and _holds_names(table, users, chosen[0])
    ):
        labels, form = _from_scores(table, lines, users, chosen), "a column per label"
    else:
        labels, form = _from_names(users, chosen, separator)
    unused = [column.name for column in others if all(column is not each for each in chosen)]
    how = (
        f"{table.description}, {'header' if table.has_header else 'no header'}; ids in {users.name!r}, {form}"
    )
    return (
        pa.array(users.cells, pa.string()),
        labels,
        how + (f", not using {examples(unused)}" if unused else ""),
    )


def _whole(column: Any) -> Any:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _id_column(table: Table, node_ids: Any) -> int:
    """The column whose cells are users of the graph. Its name counts where several columns might be."""
    rows = table.head[1:] or table.head
    cells = pa.array([cell for row in rows for cell in row], pa.string())
    found = rows_in(cleaned(cells), node_ids).reshape(len(rows), -1)

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        users = len(set(found[:, column].tolist()) - {-1})
        mere_flags = all(row[column] in ("0", "1", "") for row in rows) and len(rows) > 2
        plausible, named = users > 0 and not mere_flags, names_an_id(table.head[0][column])
        return (
            plausible and named,
            plausible,
            not (plausible and table.is_row_counter(column)),
            (column == 0) + 2 * named + (users > len(rows) / 2),
        )

    return max(range(len(table.head[0])), key=merit)


def _starts_with_header(table: Table, key: int, node_ids: Any) -> bool:
    first, below = table.head[0], table.head[1:]
    if rows_in(cleaned(pa.array([first[key]])), node_ids)[0] >= 0:
        return names_an_id(first[key]) and any(set(words_in(cell)) & _LABEL_WORDS for cell in first)
    if not first[key] or names_an_id(first[key]) or stands_out(first[key], [row[key] for row in below]):
        return True
    # Not a user of the graph: a header, unless its labels turn up again below.
    return not any(cell and cell == row[column] for row in below for column, cell in enumerate(first))


def _label_columns(table: Table, others: list[_Column]) -> list[_Column]:
    scores = [column for column in others if column.is_scores()]
    text = [column for column in others if all(column is not each for each in scores)]
    named = [column for column in text if set(words_in(column.name)) & _LABEL_WORDS]
    if named or len(others) == 1:
        return named or others
    if any(any(column.cells) for column in scores):
        return scores
    if len(text := [column for column in text if not names_an_id(column.name)] or text) == 1:
        return text
    names = examples([column.name for column in others], 12) or "no column"
    raise ValueError(
        f"{table.path}: the labels could be in any of {names}. Name their column with --label-column."
    )


def _holds_names(table: Table, users: _Column, column: _Column) -> bool:
    """Whether a lone column that looks like scores is classes or pairs after all."""
    pairs = len(set(zip(users.codes.tolist(), column.codes.tolist(), strict=True))) > len(users.cells)
    listed = any(len(parts := re.split("[;|]", cell)) > 1 and all(parts) for cell in column.cells)
    lettered = any(as_number(cell) is None and len(cell) == 1 for cell in column.cells)  # x, y and z; m and f
    return pairs or listed or lettered or column.is_classes()


def _from_names(users: _Column, columns: list[_Column], separator: str | None) -> tuple[Labels, str]:
    is_pairs = len(users.codes) > 1.1 * len(users.cells)  # a few repeats are only untidy
    if separator is None:
        separator = list_separator(cell for column in columns for cell in column.cells)
        separator = None if is_pairs and separator == "," else separator  # a comma then is part of a name
    separator = None if separator == "none" else separator
    held: list[list[str] | None] = [None] * len(users.cells)
    for column in columns:
        lists = [as_names(cell, separator) for cell in column.cells]
        for user, code in zip(users.codes.tolist(), column.codes.tolist(), strict=True):
            if (names := lists[code]) is not None:
                held[user] = (held[user] or []) + names
    form = f"labels in {examples([column.name for column in columns])}"
    return from_lists(held), form + (f" split at {separator!r}" if separator else "")


def _from_scores(table: Table, lines: Array, users: _Column, columns: list[_Column]) -> Labels:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise table.error(0, f"two columns are called {twice!r}. Rename one.")
    stated = np.zeros(len(users.codes), dtype=bool)
    for column in columns:
        stated |= ~np.isnan(column.numbers())
    # Each user's first row with anything in it speaks for her.
    speakers, first = np.unique(users.codes[stated], return_index=True)
    spokes_row = np.zeros(len(users.cells), dtype=np.int64)
    spokes_row[speakers] = np.flatnonzero(stated)[first]

    blocks = []
    for column in columns:
        numbers = column.numbers()
        values = np.nan_to_num(numbers)
        faults = {
            "is not 0/1, yes/no or a probability. Mend it, or choose columns with --label-column": (
                numbers < 0
            )
            | (numbers > 1),
            # A blank is a no where a column only ticks the yeses, and a gap anywhere else.
            "is a gap in a filled row. Put 0 for no, or empty the whole row": np.isnan(numbers)
            & (numbers < 1).any(),
            "contradicts an earlier row of this user. Keep one row": values
            != values[spokes_row[users.codes]],
        }
        for problem, rows in faults.items():
            for row in np.flatnonzero(rows & stated)[:1]:
                raise table.error(
                    lines[row], f"{column.cells[column.codes[row]]!r} in {column.name!r} {problem}."
                )
        blocks.append(sp.csc_array(values[spokes_row[speakers], None].astype(np.float32)))
    everyone = np.ones(len(speakers), dtype=bool)
    return Labels(sp.hstack(blocks).tocsr(), everyone, names).placed(speakers, len(users.cells))
