"""Tables that do not have an edge a row: adjacency lists, a transposed list, or a matrix."""

import re
from dataclasses import replace
from itertools import chain

from ...tables.table import HEAD_ROWS, Table
from ..columns import all_rows_as_they_stand, rows_as_they_stand, without_padding
from ..formats.declared import Declared, GraphTable, declared_by
from ..formats.graph_tables import edge_rows_table
from ..ids import whole_number
from ..layout import Layout
from ..meanings.headers import is_header_word, side_named
from ..meanings.samples import NUMBER
from ..titles import first_table_row
from .matrix_tables import edges_in_matrix, is_matrix, refuse_broken_matrix


def with_an_edge_a_row(table: Table, layout: Layout) -> Table:
    """``table``, or the list of edges that it stands for."""
    is_stated = layout.source is not None or layout.target is not None
    are_edges = layout.shape == "edges" or (is_stated and not layout.shape)
    is_one_pair = table.is_named and table.width == 2 and not layout.shape
    if are_edges or is_one_pair or declared_by(table).is_graph or not table.lines:
        return table
    rows = rows_as_they_stand(table)
    title = first_table_row(rows[:HEAD_ROWS])
    if layout.shape == "matrix" or (not layout.shape and is_matrix(rows[title:])):
        return edges_in_matrix(table, title, layout)
    if not layout.shape:
        refuse_broken_matrix(table, rows[title:])
    rows = [without_padding(cells) for cells in rows]
    if not layout.shape and _is_transposed(table, rows):
        ends = {"source": rows[0], "target": rows[1]}
        return GraphTable.of(
            table.origin, f"{table.description}, two rows", ends.items(), declared=Declared(is_graph=True)
        )
    if len(rows) == 1 and _has_header(rows):
        return table
    if _names_relations(table, rows):
        edges = (
            (line, [row[0], v, row[1]]) for line, row in all_rows_as_they_stand(table) for v in row[2:] if v
        )
        declared = Declared(
            is_graph=True, follower_ids=[cells[0] for _, cells in all_rows_as_they_stand(table)]
        )
        return edge_rows_table(table, "a user, a relation and its targets", edges, declared, third="relation")
    is_said = layout.shape == "lists" or ".adjlist" in table.origin.lower()
    if is_said or _is_known_lists(table, rows, layout) or _is_lists(table, rows):
        return _from_lists(table, layout)
    return table


def _has_header(rows: list[list[str]]) -> bool:
    """Whether the first row has columns' names. ``user1`` is none where ``user7`` stands below."""
    below = {re.sub(r"\d+", "0", cell) for row in rows[1:] for cell in row if row != rows[0]}
    return any(is_header_word(cell) and re.sub(r"\d+", "0", cell) not in below for cell in rows[0])


def _is_transposed(table: Table, rows: list[list[str]]) -> bool:
    """Whether two long rows are the followers and the followed, as ``numpy.savetxt(edge_index)`` has them."""
    repeats_itself = len(rows[0]) > 8 and len(set(rows[0])) < 0.8 * len(rows[0])
    if len(rows) == 2 and repeats_itself and len(rows[0]) != len(rows[1]):
        raise ValueError(
            f"{table.origin}: its two rows seem to be all edges, but differ in length. Export it again."
        )
    if len(rows) != 2 or not len(rows[0]) == len(rows[1]) > 3:
        return False
    are_numbers = all(whole_number(cell).isdecimal() for cell in chain(*rows))
    if _has_header(rows) or not (are_numbers or len(set(rows[0]) & set(rows[1])) > 2):
        return False
    if len(rows[0]) > 8 and min(len(set(row)) for row in rows) < len(rows[0]):
        return True  # neither a list nor a row of attributes repeats itself so
    if len(rows[0]) == 4 and len(rows[0][3]) > 8:  # two edges with a weight and a time
        return False
    problem = "its two rows could be two edges, or all edges, to be transposed"
    raise ValueError(f"{table.origin}: {problem}. Transpose it, or pass --shape edges.")


def _names_relations(table: Table, rows: list[list[str]]) -> bool:
    """Whether each row is a user, a relation and any number of accounts, as in Cytoscape's SIF."""
    relations, widths = {cell for row in rows for cell in row[1:2]}, {len(row) for row in rows}
    are_users = any(cell in relations for row in rows for cell in row[:1] + row[2:])
    if not relations or are_users or table.is_named or 2 in widths or _names_lists(rows[0]):
        return False
    are_relations = all(side_named(cell) == 1 or cell in ("pp", "pd") for cell in relations)
    return ".sif" in table.origin.lower() or (are_relations and widths != {3})


def _is_known_lists(table: Table, rows: list[list[str]], layout: Layout) -> bool:
    """A file of one or two new users shows little by itself, but a model knows the accounts in it."""
    if table.is_named or _has_header(rows) or layout.weights:
        return False
    users, widths = [row[0] for row in rows], {len(row) for row in rows}
    beyond = [cell for row in rows for cell in row[2:]]
    if len(set(users)) < len(users) or layout.share_of_accounts(beyond) < 0.5:
        return False
    is_numbered = users in ([str(first + row) for row in range(len(rows))] for first in (0, 1))
    if is_numbered and widths == {3} and not beyond[0].isdecimal():
        return False
    if all(map(NUMBER.fullmatch, beyond)) and len(widths) == 1:
        raise ValueError(
            f"{table.origin}: the row {' '.join(rows[0]):.80} could be a user and her follows, or one edge "
            "with more columns. Pass --shape lists, or name the edge's columns with --source and --target."
        )
    return True


def _is_lists(table: Table, rows: list[list[str]]) -> bool:
    """Whether each row is a user and everyone whom she follows."""
    if _names_lists(rows[0]):
        return True
    if table.is_named or _has_header(rows):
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
    is_whole_file = len(rows) < 5 * HEAD_ROWS if table.row_count is None else len(rows) >= table.row_count
    if are_numbers and is_varied and is_whole_file and len(known) >= 0.9 * len(beyond):
        raise ValueError(
            f"{table.origin}: its rows could be edges with attributes, or adjacency lists. "
            "Say which with --shape edges, --shape lists or --shape matrix."
        )
    return False


def _names_lists(header: list[str]) -> bool:
    """Whether this is a header like ``user, friend_1, friend_2``."""
    stems = {re.sub(r"[\W_]*\d+$", "", name) for name in header[1:]}
    return len(header) > 2 and len(stems) == 1 and side_named(stems.pop()) == 1


def _from_lists(table: Table, layout: Layout) -> Table:
    rows = [
        (line, [cell for cell in row if cell not in ("", ":", "->")])
        for line, row in all_rows_as_they_stand(table)
    ]
    rows = [row for row in rows if row[1]]
    has_header = table.is_named or _has_header(rows_as_they_stand(table))
    if has_header if layout.header is None else layout.header:
        rows = rows[1:]
    # Some lists give their length first.
    are_lengths = all(cells[1:2] == [str(len(cells) - 2)] for _, cells in rows)
    first = 2 if are_lengths and len({len(cells) for _, cells in rows}) > 1 else 1
    edges = ((line, [cells[0].removesuffix(":"), cell]) for line, cells in rows for cell in cells[first:])
    users = [cells[0].removesuffix(":") for _, cells in rows]
    declared = replace(declared_by(table), is_graph=True, follower_ids=users)
    return edge_rows_table(table, "adjacency lists", edges, declared)
