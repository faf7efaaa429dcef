"""Telling which columns of a sheet hold the users and which their labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...runtime.arrays import Array, examples
from ...tables.parts import first_row_of
from ...tables.table import Table
from ..meanings.cells import as_number, is_bracketed, list_separator
from ..meanings.headers import LABEL_WORDS, names_an_id, word_set, words_in
from ..meanings.marks import says_cannot_tell, unknown_marks
from ..meanings.samples import NUMBER

# Of a yes/no column that describes an account, and of a column of words that may well be a class.
_FLAG_WORDS = word_set(
    "verified protected private public locked active suspended deleted bot default enabled is has"
)
_CLASS_WORDS = word_set("party type kind group community segment cluster department team role")
# In the tables that we write.
_OUR_COLUMNS = ({"followers", "adds", "engaged_coverage"}, {"role", "side"}, {"role"})
ROLES = {"core", "periphery", "indirect", "unreached"}
_MANY_VALUES = 20


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct ``cells``, and for each row which of them it has."""

    name: str
    cells: list[str]
    codes: Array
    marked: int = 0  # rows that say "unknown"
    untold: Sequence[int] = ()  # the codes of the cells that said ``?`` or the like
    words_for_unknown: Sequence[str] = ()  # those cells

    is_typed: bool = False  # it is stored as numbers, so that a point in a cell marks decimals

    @classmethod
    def of(cls, name: str, text: Any) -> "Column":
        encoded = text.dictionary_encode()
        return cls(name, encoded.dictionary.to_pylist(), encoded.indices.to_numpy())

    def without_marks(self, is_numeric: bool = False) -> "Column":
        """With the marks for unknown as blanks. Among measurements, -1 is none."""
        marks = {mark for mark in unknown_marks(self.cells) if not (is_numeric and mark.startswith("-1"))}
        marked = int(np.array([cell in marks for cell in self.cells])[self.codes].sum())
        untold = {
            code: cell for code, cell in enumerate(self.cells) if cell in marks and says_cannot_tell(cell)
        }
        cells = ["" if cell in marks else cell for cell in self.cells]
        return replace(
            self, cells=cells, marked=marked, untold=[*untold], words_for_unknown=[*untold.values()]
        )

    def numbers(self) -> Array:
        """For each row: its number, NaN for a blank, or -1 for text."""
        values = [as_number(cell) for cell in self.cells]
        return np.array([-1 if value is None else value for value in values], dtype=np.float64)[self.codes]

    def is_scores(self) -> bool:
        """Whether most of its cells say yes, no or a probability. A typo then is an error, not a label."""
        numbers = self.numbers()
        return bool(((numbers >= 0) & (numbers <= 1)).sum() >= np.count_nonzero(~np.isnan(numbers)) / 2)

    def is_repeating_words(self) -> bool:
        return len(self.cells) < 0.9 * len(self.codes) and bool((self.numbers() == -1).any())

    def is_measurement(self) -> bool:
        """Whether most users have a number of their own, or many have fractions, that is no probability."""
        cells = [cell for cell in self.cells if cell]
        if not all(NUMBER.fullmatch(cell.replace("−", "-")) for cell in cells):
            return False
        values = [float(cell.replace("−", "-").replace(",", ".")) for cell in cells]
        if all(0 <= value <= 1 for value in values):
            return False
        filled = np.array([*map(bool, self.cells)])[self.codes].sum()
        own = np.count_nonzero(np.bincount(self.codes) == 1) > filled / 2
        fractions = (cell for value, cell in zip(values, cells, strict=True) if not value.is_integer())
        if any(not re.fullmatch(r"[1-9]\d*,\d+", cell) for cell in fractions):  # "3,7" may be two classes
            return (own and len(cells) > 2) or len(cells) > _MANY_VALUES
        return bool(own and len(cells) > _MANY_VALUES and max(values) - min(values) > 5 * _MANY_VALUES)

    def is_classes(self) -> bool:
        numbers = self.numbers()
        numbers = numbers[~np.isnan(numbers)]
        return bool((numbers > 1).any() and (numbers >= 0).all() and (numbers == numbers.round()).all())


def guess_label_columns(table: Table, users: Column, others: list[Column]) -> list[Column]:
    if shown := [column for column in others if _holds_display_names(table, users, column)]:
        others = [column for column in others if column not in shown and any(column.cells)]
        if not others:
            raise ValueError(
                f"{table.origin}: every user has a {shown[0].name!r} of her own, as if it were her name. "
                "Add a column of interests, or name that one with --label-column."
            )
    is_ours = next((names for names in _OUR_COLUMNS if names < {column.name for column in others}), set())
    if "role" not in is_ours or any(ROLES.issuperset(column.cells) for column in others):
        others = [column for column in others if column.name not in is_ours]
    scores = [column for column in others if column.is_scores()]
    text = [column for column in others if column not in scores]
    named = [column for column in text if set(words_in(column.name)) & LABEL_WORDS]
    # Class 2 of one clustering is not class 2 of another.
    are_unrelated = len({re.sub(r"\d+", "", column.name) for column in named if column.is_classes()}) > 1
    if (named and not are_unrelated) or len(others) == 1:
        return named or others
    text = [column for column in text if not names_an_id(column.name)] or text
    filled = sum(any(column.cells) for column in scores)
    worded = [column for column in text if column.is_repeating_words()]
    # Columns of 0 and 1 that are numbered, or that describe an account, may be features beside the class.
    are_numbered = len({re.sub(r"\d+$", "", column.name) for column in scores}) == 1
    are_flags = any(set(words_in(column.name)) & _FLAG_WORDS for column in scores)
    may_be_features = are_numbered and any(column is others[-1] or column in worded for column in text)
    may_be_features |= any(are_flags or set(words_in(column.name)) & _CLASS_WORDS for column in worded)
    # One yes/no column beside a column of repeating words could be either.
    if (filled > 1 and not may_be_features) or (filled == 1 and not worded):
        return scores
    is_one_list = len(text) == 1 or (not table.has_header and _share_values(text))
    if is_one_list and not filled and not are_unrelated:
        return text
    names = examples([column.name for column in others], 12) or "no column"
    raise ValueError(f"{table.origin}: the labels could be in any of {names}. Name one with --label-column.")


def _holds_display_names(table: Table, users: Column, column: Column) -> bool:
    """Whether this is Gephi's ``Label``: what to write beside a node, and no class."""
    if words_in(column.name) != ["label"] or not 2 < len(set(column.cells) - {""}) >= 0.9 * len(column.codes):
        return False
    has_lists = list_separator(column.cells) or any(map(is_bracketed, column.cells))
    if has_lists or len(users.cells) < len(users.codes):
        return False
    pairs = zip(users.codes.tolist(), column.codes.tolist(), strict=True)
    is_like_ids = all(users.cells[user].lower() in column.cells[code].lower() for user, code in pairs)
    is_gephis = first_row_of(table)[:2] == ["Id", "Label"] and table.width > 2
    return is_gephis or is_like_ids or len(column.codes) >= 10


def _share_values(columns: list[Column]) -> bool:
    """Whether each column has a word that an earlier one has, as when they are a user's labels in a row."""
    values = [set(column.cells) - {""} for column in columns]
    shared = all(each & set().union(*values[:place]) for place, each in enumerate(values) if place)
    return bool(columns) and shared and not any(as_number(cell) is not None for cell in values[0])


def holds_scores(users: Column, columns: list[Column]) -> bool:
    """Whether each of ``columns`` is one label. A lone column may look so, and be classes or pairs."""
    if len(columns) > 1:
        return all(column.is_scores() for column in columns)
    (column,) = columns
    pairs = len(set(zip(users.codes.tolist(), column.codes.tolist(), strict=True))) > len(users.cells)
    listed = any(re.search(".[;|].", cell) for cell in column.cells)
    lettered = any(as_number(cell) is None and len(cell) == 1 for cell in column.cells)  # x, y and z; m and f
    signed = "-1" in column.cells
    return column.is_scores() and not (pairs or signed or listed or lettered or column.is_classes())
