"""Labels in rows of any length: a user and her labels, or a label and its members."""

from typing import Any

from ...tables.in_memory import Records
from ...tables.table import Table
from ..edges.shapes import without_padding
from ..ids import share_known
from ..meanings.cells import as_number
from ..meanings.headers import is_header_word
from ..meanings.marks import unknown_marks


def read_ragged(table: Table, node_ids: Any) -> Table | None:
    """A table of users and their lists of labels, if ``table`` has such rows; else None."""
    rows = [without_padding(cells) for _, cells in table.rows]
    if table.named or not rows or max(map(len, rows)) < 3:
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

    is_padded = len({len(cells) for _, cells in table.rows}) == 1
    if (is_padded or not opens_with_user) and len({len(row) for row in rows[not opens_with_user :]}) < 3:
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

    rows = [(line, without_padding(cells)) for line, cells in table.all_rows()][has_header:]
    marks = unknown_marks({label for _, cells in rows for label in cells[1:]})
    columns = {"id": [cells[0] for _, cells in rows], "labels": [as_cell(cells[1:]) for _, cells in rows]}
    lines = [line for line, _ in rows]
    return Records(table.origin, f"{table.description}, a user a row", columns, lines=lines)


def _by_member(table: Table, named: bool) -> Table:
    groups: dict[str, list[str]] = {}
    for number, (_, cells) in enumerate(table.all_rows()):
        for member in filter(None, cells[named:]):
            groups.setdefault(member, []).append(cells[0] if named else str(number))
    columns = {"id": list(groups), "labels": [repr(names) for names in groups.values()]}
    return Records(table.origin, f"{table.description}, a group a row", columns)
