"""Tables that do not have an edge a row: adjacency lists, a transposed list, or a matrix."""

import re
from itertools import chain

from ...graph.columns.headers import is_header_word, side_named
from ...graph.columns.samples import NUMBER
from ..ids import whole_number
from ..layout import Layout
from ..records import Records, edge_rows_table
from ..table import HEAD_ROWS, Declared, Table, first_table_row
from .matrix_tables import from_matrix, is_matrix, refuse_broken_matrix

_CURE = "Say which with --shape edges, --shape lists or --shape matrix."


def with_an_edge_a_row(table: Table, layout: Layout) -> Table:
    """``table``, or the list of edges that it stands for."""
    is_stated = layout.source is not None or layout.target is not None
    if (
        table.declared.is_graph
        or not table.rows
        or layout.shape == "edges"
        or (is_stated and not layout.shape)
    ):
        return table
    rows = [cells for _, cells in table.rows]
    title = first_table_row(rows[:HEAD_ROWS])
    if layout.shape == "matrix" or (not layout.shape and is_matrix(rows[title:])):
        return from_matrix(table, title, layout)
    if not layout.shape:
        refuse_broken_matrix(table, rows[title:])
    rows = [without_padding(cells) for cells in rows]
    if (
        layout.shape is None
        and len(rows) == 2
        and len(rows[0]) == len(rows[1]) > 3
        and _is_transposed(table, rows)
    ):
        return Records(
            table.origin,
            f"{table.description}, two rows",
            {"source": rows[0], "target": rows[1]},
            Declared(True),
        )
    if _names_relations(table, rows):
        edges = (
            (line, [cells[0], cell, cells[1]])
            for line, cells in table.all_rows()
            for cell in cells[2:]
            if cell
        )
        declared = Declared(True, follower_ids=[cells[0] for _, cells in table.all_rows()])
        return edge_rows_table(table, "a user, a relation and its targets", edges, declared, third="relation")
    if (
        layout.shape == "lists"
        or ".adjlist" in table.origin.lower()
        or _is_known_lists(table, rows, layout)
        or _is_lists(table, rows)
    ):
        return _from_lists(table, layout)
    return table


def without_padding(cells: list[str]) -> list[str]:
    last = max((place for place, cell in enumerate(cells) if cell), default=0)
    return cells[: last + 1]


def _has_header(rows: list[list[str]]) -> bool:
    """Whether the first row has columns' names. ``user1`` is none where ``user7`` stands below."""
    below = {re.sub(r"\d+", "0", cell) for row in rows[1:] for cell in row if row != rows[0]}
    return any(is_header_word(cell) and re.sub(r"\d+", "0", cell) not in below for cell in rows[0])


def _is_transposed(table: Table, rows: list[list[str]]) -> bool:
    """Whether two long rows are the followers and the followed, as ``numpy.savetxt(edge_index)`` has them."""
    are_numbers = all(whole_number(cell).isdecimal() for cell in chain(*rows))
    if _has_header(rows) or not (are_numbers or len(set(rows[0]) & set(rows[1])) > 2):
        return False
    if len(rows[0]) > 8 and min(len(set(row)) for row in rows) < len(rows[0]):
        return True  # neither a list nor a row of attributes repeats itself so
    if len(rows[0]) == 4 and len(rows[0][3]) > 8:  # two edges with a weight and a time
        return False
    raise ValueError(
        f"{table.origin}: its two rows could be two edges, or all edges, to be transposed. "
        "Transpose it, or pass --shape edges."
    )


def _names_relations(table: Table, rows: list[list[str]]) -> bool:
    """Whether each row is a user, a relation and any number of accounts, as in Cytoscape's SIF."""
    relations, users = (
        {cell for row in rows for cell in row[1:2]},
        {cell for row in rows for cell in row[:1] + row[2:]},
    )
    is_said = ".sif" in table.origin.lower() or all(
        side_named(cell) == 1 or cell in ("pp", "pd") for cell in relations
    )
    widths = {len(row) for row in rows}
    return (
        bool(relations)
        and is_said
        and not (
            table.named
            or relations & users
            or 2 in widths
            or (widths == {3} and ".sif" not in table.origin.lower())
        )
        and not _names_lists(rows[0])
    )


def _is_known_lists(table: Table, rows: list[list[str]], layout: Layout) -> bool:
    """A file of one or two new users shows little by itself, but a model knows the accounts in it."""
    users, listed = (
        [row[0] for row in rows],
        [[cell for row in rows for cell in row[part]] for part in (slice(1, 2), slice(2, None))],
    )
    if (
        table.named
        or _has_header(rows)
        or layout.weights
        or len(set(users)) < len(users)
        or layout.share_of_accounts(listed[1]) < 0.5
    ):
        return False
    is_numbered = users in ([str(first + row) for row in range(len(rows))] for first in (0, 1)) and {
        len(row) for row in rows
    } == {3}
    if is_numbered and not listed[1][0].isdecimal():
        return False
    if all(map(NUMBER.fullmatch, listed[1])) and len({len(row) for row in rows}) == 1:
        raise ValueError(
            f"{table.origin}: the row {' '.join(rows[0]):.80} could be a user and her follows, or one edge "
            "with more columns. Pass --shape lists, or name the edge's columns with --source and --target."
        )
    return True


def _is_lists(table: Table, rows: list[list[str]]) -> bool:
    """Whether each row is a user and everyone whom she follows."""
    if _names_lists(rows[0]):
        return True
    if table.named or _has_header(rows):
        if len(rows[0]) > 2 or len({len(row) for row in rows[1:]}) < 3:
            return False
        rows = rows[1:]
    users, beyond = [row[0].removesuffix(":") for row in rows], [cell for row in rows for cell in row[2:]]
    if not beyond or len(set(users)) < len(users):
        return False
    if all(row[0].endswith(":") or row[1:2] in ([":"], ["->"]) for row in rows):
        return True
    # In a list, the cells past the second are users like the first two.
    ids, widths = {*users, *(row[1] for row in rows if row[1:])}, {len(row) for row in rows}
    known = [cell for cell in beyond if cell in ids]
    are_numbers = all(map(str.isdecimal, chain(users, beyond)))
    if len(widths) >= 3 and (are_numbers or len(known) >= 0.3 * len(beyond)):
        return len(rows) > 3 or len(known) == len(beyond) > 1
    if not any(map(NUMBER.fullmatch, beyond)):
        return len(known) >= 0.5 * len(beyond) and len(rows) > 2 and bool(set(users) & set(beyond))
    is_varied = len(set(beyond)) >= 0.5 * min(len(rows), len(beyond)) and len(set(beyond)) > 5
    if are_numbers and is_varied and len(known) >= (0.9 if len(rows) < 5 * HEAD_ROWS else 2) * len(beyond):
        raise ValueError(
            f"{table.origin}: its rows could be edges with attributes, or adjacency lists. {_CURE}"
        )
    return False


def _names_lists(header: list[str]) -> bool:
    """Whether this is a header like ``user, friend_1, friend_2``."""
    stems = {re.sub(r"[\W_]*\d+$", "", name) for name in header[1:]}
    return len(header) > 2 and len(stems) == 1 and side_named(stems.pop()) == 1


def _from_lists(table: Table, layout: Layout) -> Table:
    rows = [
        (line, [cell for cell in cells if cell not in ("", ":", "->")]) for line, cells in table.all_rows()
    ]
    rows = [row for row in rows if row[1]]
    has_header = table.named or _has_header([cells for _, cells in table.rows])
    rows = rows[has_header if layout.header is None else layout.header :]
    # Some lists give their length first.
    is_counted = len({len(cells) for _, cells in rows}) > 1 and all(
        cells[1:2] == [str(len(cells) - 2)] for _, cells in rows
    )
    edges = (
        (line, [cells[0].removesuffix(":"), cell]) for line, cells in rows for cell in cells[1 + is_counted :]
    )
    users = [cells[0].removesuffix(":") for _, cells in rows]
    return edge_rows_table(
        table,
        "adjacency lists",
        edges,
        Declared(True, table.declared.mutual, table.declared.bipartite, follower_ids=users),
    )
