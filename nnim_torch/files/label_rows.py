"""Labels in rows of any length: a user and her labels, or a label and its members."""

from typing import Any

import pyarrow as pa

from ..graph.headers import is_header_word
from ..graph.marks import unknown_marks
from .cells import as_number
from .ids import cleaned, rows_in
from .records import Records
from .shapes import without_padding
from .table import Table


def read_ragged(table: Table, node_ids: Any) -> Table | None:
    """A table of users and their lists of labels, if ``table`` has such rows; else None."""
    rows = [without_padding(cells) for _, cells in table.rows]
    if table.named or not rows or max(map(len, rows)) < 3:
        return None

    def share_of_users(cells: list[str]) -> float:
        return float((rows_in(cleaned(pa.array(cells, pa.string())), node_ids) >= 0).mean())

    if is_header_word(rows[0][0]) and not share_of_users(rows[0][:1]):
        return None
    rest = [cell for row in rows for cell in row[1:] if cell]
    starts_with_user, has_members = (
        share_of_users([row[0] for row in rows]) >= 0.5,
        share_of_users(rest) >= 0.8,
    )
    are_scores = all(0 <= (as_number(cell) or 0) <= 1 and as_number(cell) is not None for cell in set(rest))
    if are_scores or (
        starts_with_user
        and len({len(cells) for _, cells in table.rows}) < 2
        and len({len(row) for row in rows}) < 3
    ):
        return None
    if not starts_with_user and has_members and len({row[0] for row in rows}) == len(rows):
        is_table = len({len(row) for row in rows}) == 1 and len(rows) > len(rows[0])
        return None if is_table else _by_member(table, named=True)
    if not starts_with_user or (share_of_users(rows[0][:1]) == 0 and len({len(row) for row in rows[1:]}) < 3):
        return None  # a title or a header stands above a plain table
    if has_members and ".cmty" in table.origin:  # SNAP's communities, a line each
        return _by_member(table, named=False)
    if has_members and len(set(rest)) > len(rows):
        raise ValueError(
            f"{table.origin}: each row could be a user and her labels, or the members of a group. Save it "
            "as pairs of id and label, or end its name in .cmty if the rows are groups."
        )
    listed = [(line, without_padding(cells)) for line, cells in table.all_rows()]
    listed = listed[share_of_users(rows[0][:1]) == 0 and rows[0][-1] not in rest[len(rows[0]) - 1 :] :]
    labels = [
        cells[1]
        if len(cells) == 2 and cells[1] in unknown_marks([cells[1]])
        else repr(cells[1:])
        if cells[1:]
        else ""
        for _, cells in listed
    ]
    columns = {"id": [cells[0] for _, cells in listed], "labels": labels}
    return Records(
        table.origin, f"{table.description}, a user a row", columns, lines=[line for line, _ in listed]
    )


def _by_member(table: Table, named: bool) -> Table:
    groups: dict[str, list[str]] = {}
    for number, (_, cells) in enumerate(table.all_rows()):
        for member in filter(None, cells[named:]):
            groups.setdefault(member, []).append(cells[0] if named else str(number))
    columns = {"id": list(groups), "labels": [repr(names) for names in groups.values()]}
    return Records(table.origin, f"{table.description}, a group a row", columns)
