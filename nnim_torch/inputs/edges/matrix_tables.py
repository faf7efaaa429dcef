"""An adjacency matrix that is written out as a table. A row follows its columns."""

import re
from itertools import islice

from ...tables.table import HEAD_ROWS, Row, Table
from ..columns import all_rows_as_they_stand, rows_as_they_stand
from ..formats.declared import Declared, declared_by
from ..formats.graph_tables import edge_rows_table
from ..layout import Layout
from ..meanings.samples import NUMBER

_ZERO = re.compile(r"|-?0+([.,]0*)?([eE][+-]?\d+)?|false", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?([eE][+-]?0+)?|true|x", re.IGNORECASE)


def is_matrix(rows: list[list[str]]) -> bool:
    """By the first ``rows``: the same names above and at the side, only zeros and ones, or many zeros."""
    body = rows[1:50]
    width = len(body[0]) if body else 0
    if width < 3 or any(len(row) != width for row in body) or len(rows[0]) not in (width, width - 1):
        return False
    values = [cell for row in body for cell in row[1:200]]
    are_flags = all(map(_is_flag, values))
    if not are_flags and not all(NUMBER.fullmatch(cell) for cell in values if cell):
        return False
    names, users = set(rows[0][1 - width :]), [row[0] for row in rows[1:]]
    is_cut = len(rows) >= HEAD_ROWS - 20 or width > 1000  # so that the rows cannot be counted
    has_corner = len(rows[0]) < width or not NUMBER.fullmatch(rows[0][0])
    are_the_same = set(users) == names or (is_cut and set(users) < names)
    if has_corner and are_the_same and len(set(users)) == len(users):
        # A few edges under pandas' default names look like that too.
        return width > 4 or not NUMBER.fullmatch(users[0]) or (width == 4 and are_flags)
    if are_flags and any(values):  # 0 and 1 are not the only accounts; but rows all alike are settings
        return (width > 3 and len({tuple(row[1:]) for row in body}) > 1) or all(map(_is_flag, users))
    is_square = len(rows) in (width, width + 1) or (is_cut and width > len(rows))
    has_many_zeros = sum(bool(_ZERO.fullmatch(cell)) for cell in values) >= max(len(body), len(values) / 4)
    return is_square and width > 3 and has_many_zeros and all(map(NUMBER.fullmatch, users))


def refuse_broken_matrix(table: Table, rows: list[list[str]]) -> None:
    """Refuse what is nearly a matrix. As edges, it would have 0 and 1 for its accounts."""
    rows = [row for row in rows if len(row) >= len(rows[0]) - 1]  # a row may have been cut
    if len(rows) < 4 or min(map(len, rows[1:])) < 5:
        return
    columns = list(zip(*rows[1:50], strict=False))
    flags = [sum(bool(cell) and _is_flag(cell) for cell in column) >= 0.8 * len(column) for column in columns]
    names = {cell for cell in rows[0] if not NUMBER.fullmatch(cell)} - {""}
    named_twice = max(len(names & set(column)) for column in (columns[0], columns[-1]))
    is_headed = named_twice >= min(len(names), len(columns[0])) * 0.7 and len(names) > 3
    is_headed = is_headed and names.isdisjoint(columns[1])
    is_headed = is_headed and any(map(NUMBER.fullmatch, columns[1]))
    has_numbered_heads = not rows[0][0] and len(set(rows[0]) & set(columns[0])) > max(
        0.9 * len(columns[0]), 4
    )
    if flags.count(False) < 2 or is_headed or (has_numbered_heads and len(columns) > len(columns[0])):
        raise ValueError(
            f"{table.origin}: it looks like an adjacency matrix, but has a row, a column or a cell that is "
            "no part of one. Keep only the names and the numbers, or pass --shape edges."
        )


def edges_in_matrix(table: Table, title: int, layout: Layout) -> Table:
    """The edges in the rows below the first ``title``. Without names, rows and columns count from 0."""
    first, *body = rows_as_they_stand(table)[title:HEAD_ROWS]
    width = len(body[0]) if body else len(first)
    is_named = not (NUMBER.fullmatch(first[0]) or _ONE.fullmatch(first[0]))
    side = [row[0] for row in body]
    starts_with_values = first[0] and all(map(NUMBER.fullmatch, side)) and len(set(side)) < len(side)
    has_users = len(first) < width or (is_named and not starts_with_values)
    is_numbered = (
        len(set(first)) == width > 2 and sum(1 for _ in all_rows_as_they_stand(table)) == title + width + 1
    )
    has_names = has_users or is_named or is_numbered
    columns = width - 1 if has_users else width
    names = first[-columns:] if has_names else [str(number) for number in range(width)]

    users: list[str] = []
    edges: list[Row] = []
    for line, cells in islice(all_rows_as_they_stand(table), title + has_names, None):
        place = f"{table.origin}, line {line}"
        if len(cells) != width:
            raise ValueError(f"{place}: {len(cells)} cells, where the matrix has {width}. Mend it.")
        if has_users:
            users.append(cells[0])
        else:
            users.append(names[len(users)] if len(users) < width else str(len(users)))
        for name, cell in zip(names, cells[-columns:], strict=True):
            if cell != "0" and not _ZERO.fullmatch(cell):
                if not (_ONE.fullmatch(cell) or NUMBER.fullmatch(cell)):
                    raise ValueError(f"{place}: {cell!r} in a matrix is no number. Mend it.")
                edges.append((line, [users[-1], name, "1" if _ONE.fullmatch(cell) else cell]))

    are_numbered_apart = set(users) != set(names) and all(map(str.isdecimal, [*users, *names]))
    if are_numbered_apart and set(users) & set(names) and not layout.bipartite:
        raise ValueError(
            f"{table.origin}: this matrix has {len(users):,} rows and {len(names):,} columns that are not "
            "the same nodes. For users and items, pass --bipartite; for no matrix, --shape edges."
        )
    declared = Declared(
        is_graph=True, mutual=declared_by(table).mutual, node_ids=names, follower_ids=users, is_matrix=True
    )
    return edge_rows_table(table, "adjacency matrix", edges, declared)


def _is_flag(cell: str) -> bool:
    return bool(_ZERO.fullmatch(cell) or _ONE.fullmatch(cell))
