"""Labels in rows of any length: a user and her labels, or a label and its members."""

from typing import Any

from ...tables.columnar import Columnar
from ...tables.table import Table
from ..columns import all_rows_as_they_stand, rows_as_they_stand, without_padding
from ..ids import share_known
from ..meanings.cells import as_number
from ..meanings.headers import is_header_word
from ..meanings.marks import unknown_marks


def from_a_named_vector(table: Table, node_ids: Any) -> Table | None:
    """Where one row has the users and the next their labels, as R writes a named vector; else None."""
    rows = rows_as_they_stand(table)
    if len(rows) != 2 or len(rows[0]) < 3:
        return None
    ids, labels = rows[0][1:] if not rows[0][0] else rows[0], rows[1]
    if len(labels) - len(ids) not in (0, 1) or len(set(ids)) < len(ids) or share_known(ids, node_ids) < 0.8:
        return None
    if share_known(labels[:1], node_ids) and len(set(labels)) == len(
        labels
    ):  # two users, each with her labels
        return None
    return Columnar.of(
        table.origin, f"{table.description}, a user a column", [("id", ids), ("labels", labels[-len(ids) :])]
    )


def read_ragged(table: Table, node_ids: Any) -> Table | None:
    """A table of users and their lists of labels, if ``table`` has such rows; else None."""
    rows = [without_padding(cells) for _, cells in table.lines]
    if table.is_named or not rows or max(map(len, rows)) < 3:
        return None
    firsts, rest = [row[0] for row in rows], [cell for row in rows for cell in row[1:] if cell]
    opens_with_user, widths = share_known(firsts[:1], node_ids) > 0, {len(row) for row in rows}
    are_scores = all((number := as_number(cell)) is not None and not number > 1 for cell in set(rest))
    if are_scores or (is_header_word(firsts[0]) and not opens_with_user):
        return None
    has_members = share_known(rest, node_ids) >= 0.8
    if share_known(firsts, node_ids) < 0.5:
        is_plain_table = len(widths) == 1 and len(rows) > len(rows[0])
        are_groups = has_members and len(set(firsts)) == len(rows) and not is_plain_table
        return _by_member(table, named=True) if are_groups else None

    is_padded = len({len(cells) for _, cells in table.lines}) == 1
    users_rows = rows if opens_with_user else rows[1:]
    if (is_padded or not opens_with_user) and len({len(row) for row in users_rows}) < 3:
        return None  # a plain table, perhaps with blanks, or under a title or a header
    if has_members and ".cmty" in table.origin:  # SNAP's communities, a line each
        return _by_member(table, named=False)
    if has_members and len(set(rest)) > len(rows):
        raise ValueError(
            f"{table.origin}: each row could be a user and her labels, or the members of a group. Save it "
            "as pairs of id and label, or put .cmty in its name if the rows are groups."
        )
    has_header = not opens_with_user and rows[0][-1] not in rest[len(rows[0]) - 1 :]
    return _by_user(table, has_header)


def _by_user(table: Table, has_header: bool) -> Table:
    def as_cell(labels: list[str]) -> str:
        is_unknown = not labels or (len(labels) == 1 and labels[0] in marks)
        return "".join(labels) if is_unknown else repr(labels)

    rows = [(line, without_padding(cells)) for line, cells in table.all_lines()]
    rows = rows[1:] if has_header else rows
    marks = unknown_marks({label for _, cells in rows for label in cells[1:]})
    columns = {"id": [cells[0] for _, cells in rows], "labels": [as_cell(cells[1:]) for _, cells in rows]}
    lines = [line for line, _ in rows]
    return Columnar.of(
        table.origin,
        f"{table.description}, a user a row",
        columns.items(),
        name_of_row=lambda row: f"line {lines[row]}",
    )


def _by_member(table: Table, named: bool) -> Table:
    groups: dict[str, list[str]] = {}
    for number, (_, cells) in enumerate(all_rows_as_they_stand(table)):
        for member in filter(None, cells[1:] if named else cells):
            groups.setdefault(member, []).append(cells[0] if named else str(number))
    columns = {"id": list(groups), "labels": [repr(names) for names in groups.values()]}
    return Columnar.of(table.origin, f"{table.description}, a group a row", columns.items())
