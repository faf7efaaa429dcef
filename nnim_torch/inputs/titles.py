"""Finding where a table starts: below its title, its export details and the titles of groups of columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

from ..tables.delimited import Delimited
from ..tables.table import HEAD_ROWS, Table
from .ids import stands_out
from .meanings.headers import is_header_word, names_an_id
from .meanings.samples import NUMBER

_MOST_TITLE_ROWS = 20


def below_the_title(table: Table) -> Table:
    if table.names is not None and table.start == 0:  # the format says where it starts
        return table
    rows = [cells for _, cells in table.lines[:HEAD_ROWS]]
    separator = table.separator if isinstance(table, Delimited) else None
    if separator and _lacks_a_corner(rows, separator):
        return replace(table, names=["", *rows[0]], has_header=True, start=1, width=len(rows[1]))
    start = 0
    if separator == " ":  # a title splits into words: it is what stands above the rows' usual width
        usual = mode([len(cells) for cells in rows] or [0])
        while start < len(rows) and len(rows[start]) != usual and not NUMBER.fullmatch(rows[start][0]):
            start += 1
    start += first_table_row(rows[start:])
    if not start or table.names is not None:
        return table
    below = table.from_line(start)
    return replace(below, description=f"{table.description}, from line {table.lines[start][0]}")


def first_table_row(rows: Sequence[Sequence[str]]) -> int:
    """How many of some non-empty rows stand above the table.

    A title fills one cell, or two as "Key:" and its value. Unless it reads like a phrase, a header must
    follow, so that a broken first row of data is not taken for a title.
    """
    filled = [[cell for cell in row if cell] for row in rows]
    if max(map(len, filled), default=0) < 2:
        return 0
    for first, cells in enumerate(filled[:_MOST_TITLE_ROWS]):
        below = filled[first + 1 :]
        if below and (_titles_groups(cells, below[0]) or _stands_above_a_header(cells, below)):
            continue
        if len(cells) > 2 or (len(cells) == 2 and not cells[0].endswith(":")):
            are_phrases = all(
                len(title) > 1 or re.search("[ :]", " ".join(title)) for title in filled[:first]
            )
            return first if are_phrases or not any(map(NUMBER.fullmatch, cells)) else 0
        if not cells or all(map(NUMBER.fullmatch, cells[0].split())):
            break
    return 0


def _titles_groups(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the filled ``cells`` of a row stand for groups of the columns that the row ``below`` names."""
    if len(set(cells)) >= len(below) or any(map(NUMBER.fullmatch, [*cells, *below])):
        return False
    names_below, names_above = (sum(map(is_header_word, row)) for row in (below, set(cells)))
    return names_below > names_above or (names_below > 1 and len(cells) < len(below))


def _stands_above_a_header(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row is a title though it has several cells, as "Follows, March 2024" has in a CSV file."""
    header, *rows = below
    if len(header) < 2 or not rows or any(map(NUMBER.fullmatch, header)) or all(map(NUMBER.fullmatch, cells)):
        return False
    if _has_the_form_of(header, rows) or list(header) == list(cells):
        return False
    names_below, names_above = (sum(map(is_header_word, row)) for row in (header, cells))
    if names_below > names_above:
        return names_below > 1 or any(" " in cell for cell in cells)
    is_a_phrase = any(re.search(r" .*\d{4}|\d{4}.* ", cell) for cell in cells) and not names_an_id(cells[0])
    return is_a_phrase and all(stands_out(name, [row[0] for row in rows]) for name in header[:1])


def _has_the_form_of(row: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether its first cell turns up again, but for its digits.

    ``user1`` is no name where ``user7`` follows.
    """
    forms = {re.sub(r"\d+", "0", cell) for other in rows if other != row for cell in other[:2]}
    return re.sub(r"\d+", "0", row[0]) in forms


def _lacks_a_corner(rows: list[list[str]], separator: str) -> bool:
    """Whether the header has no cell above the rows' names, as R writes it."""
    if len(rows) < 3 or len(rows[0]) < 2 or {len(row) - len(rows[0]) for row in rows[1:]} != {1}:
        return False
    names = [row[0] for row in rows[1:]]
    if separator == " " and not (names[:2] == ["1", "2"] and is_header_word(rows[0][0])):
        return False
    is_last_filled = any(row[-1] for row in rows[1:])
    return len(set(names)) == len(names) and is_last_filled and not any(map(NUMBER.fullmatch, rows[0]))
