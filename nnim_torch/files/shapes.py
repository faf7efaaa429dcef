"""Tables that do not have an edge a row: adjacency lists and matrices, and a transposed list."""

import re
from collections.abc import Iterable
from itertools import chain, islice

from ..graph.columns import NUMBER
from ..graph.headers import is_header_word, side_named
from .ids import whole_number
from .layout import Layout
from .records import Records
from .table import HEAD_ROWS, Declared, Row, Table

_CURE = "Say which with --shape edges, --shape lists or --shape matrix."
_ZERO = re.compile(r"|-?0+([.,]0*)?([eE][+-]?\d+)?|false", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?([eE][+-]?0+)?|true|x", re.IGNORECASE)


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
    if layout.shape == "matrix" or (not layout.shape and _is_matrix(rows)):
        return _from_matrix(table, layout)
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
    if layout.shape == "lists" or ".adjlist" in table.origin.lower() or _is_lists(table, rows):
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
    return _edges(
        table,
        "adjacency lists",
        edges,
        Declared(True, table.declared.mutual, table.declared.bipartite, follower_ids=users),
    )


def _is_matrix(rows: list[list[str]]) -> bool:
    body = rows[1:50]
    width = len(body[0]) if body else 0
    if width < 3 or any(len(row) != width for row in body) or len(rows[0]) not in (width, width - 1):
        return False
    values = [cell for row in body for cell in row[1:200]]
    are_flags = all(_ZERO.fullmatch(cell) or _ONE.fullmatch(cell) for cell in values)
    if not are_flags and not all(NUMBER.fullmatch(cell) for cell in values if cell):
        return False
    names, users = rows[0][1 - width :], [row[0] for row in rows[1:]]
    is_cut = len(rows) >= HEAD_ROWS or width > 1000  # so that the rows cannot be counted
    has_corner = len(rows[0]) < width or not NUMBER.fullmatch(rows[0][0])
    if (
        has_corner
        and len(set(users)) == len(users)
        and (set(users) == set(names) or (is_cut and set(users) < set(names)))
    ):
        # A few edges under pandas' default names look like that too.
        return width > 4 or not NUMBER.fullmatch(names[0]) or (width == 4 and are_flags)
    if are_flags and any(values):  # 0 and 1 are not the only accounts
        return width > 3 or all(_ZERO.fullmatch(row[0]) or _ONE.fullmatch(row[0]) for row in rows)
    is_square = len(rows) in (width, width + 1) or (is_cut and width > len(rows))
    zeros = sum(bool(_ZERO.fullmatch(cell)) for cell in values)
    return (
        is_square
        and width > 3
        and all(map(NUMBER.fullmatch, users))
        and zeros >= max(len(body), 0.25 * len(values))
    )


def _from_matrix(table: Table, layout: Layout) -> Table:
    """A row follows its columns. Without names, both count from 0."""
    first, *body = (cells for _, cells in table.rows[:HEAD_ROWS])
    width = len(body[0]) if body else len(first)
    has_users = len(first) < width or (not NUMBER.fullmatch(first[0]) and not _ONE.fullmatch(first[0]))
    has_names = has_users or (len(set(first)) == width > 2 and sum(1 for _ in table.all_rows()) == width + 1)
    if (
        has_users
        and len(first) == width
        and first[0]
        and all(NUMBER.fullmatch(row[0]) for row in body)
        and len({row[0] for row in body}) < len(body)
    ):
        has_users = False  # names above, but none at the side
    names = first[-(width - has_users) :] if has_names else [str(number) for number in range(width)]
    users: list[str] = []
    edges: list[Row] = []
    for line, cells in islice(table.all_rows(), has_names, None):
        if len(cells) != width:
            raise ValueError(
                f"{table.origin}, line {line}: {len(cells)} cells, where the matrix has {width}. Mend it."
            )
        own = names[len(users)] if has_names and len(users) < len(names) else str(len(users))
        users.append(cells[0] if has_users else own)
        for name, cell in zip(names, cells[has_users:], strict=True):
            if cell != "0" and not _ZERO.fullmatch(cell):
                if not (_ONE.fullmatch(cell) or NUMBER.fullmatch(cell)):
                    raise ValueError(
                        f"{table.origin}, line {line}: {cell!r} in a matrix is no number. Mend it."
                    )
                edges.append((line, [users[-1], name, "1" if _ONE.fullmatch(cell) else cell]))
    are_numbered_apart = (
        set(users) != set(names) and all(map(str.isdecimal, [*users, *names])) and set(users) & set(names)
    )
    if are_numbered_apart and not layout.bipartite:
        raise ValueError(
            f"{table.origin}: this matrix has {len(users):,} rows and {len(names):,} columns that are not "
            "the same nodes. For users and items, pass --bipartite; for no matrix, --shape edges."
        )
    return _edges(
        table,
        "adjacency matrix",
        edges,
        Declared(True, table.declared.mutual, node_ids=names, follower_ids=users),
    )


def _edges(table: Table, shape: str, edges: Iterable[Row], declared: Declared) -> Table:
    rows = list(edges)
    names = ["source", "target", "weight"][: len(rows[0][1]) if rows else 2]
    columns = {name: [cells[place] for _, cells in rows] for place, name in enumerate(names)}
    return Records(
        table.origin, f"{table.description}, {shape}", columns, declared, [line for line, _ in rows]
    )
