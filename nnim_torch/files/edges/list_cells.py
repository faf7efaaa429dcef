"""A table of edges in which one cell lists many accounts."""

from dataclasses import replace

from ...graph.columns.ends import Sample
from ..cells import as_names, is_bracketed
from ..records import Records
from ..table import Table
from .columns import EdgeColumns


def with_lists_spread(table: Table, columns: EdgeColumns) -> Table:
    """``table``, with a row for each entry of a list, if one end holds lists."""
    for listed, other in (columns.ends[::-1], columns.ends):
        if (separator := _separator(listed, other)) is not None:
            break
    else:
        return table
    numbers = range(len(table.head[0]))
    spread: list[list[str]] = [[] for _ in numbers]
    users = []
    for _, batch in table.batches(numbers):
        for row in zip(*(column.to_pylist() for column in batch), strict=True):
            if table.has_header and list(row) == table.head[0]:
                continue
            entries = as_names(row[listed.number].strip(), separator or None) or []
            users.append(row[other.number])
            for number in numbers:
                spread[number] += entries if number == listed.number else [row[number]] * len(entries)
    side = "follower_ids" if other is columns.ends[0] else "node_ids"
    declared = replace(table.declared, **{side: users})  # type: ignore[arg-type]
    named = {
        f"{number + 1}: {table.names[number]}": cells for number, cells in zip(numbers, spread, strict=True)
    }
    records = Records(table.origin, f"{table.description}, lists in {listed}", named, declared)
    records.has_header = True
    return records


def _separator(column: Sample, other: Sample) -> str | None:
    """What parts the lists in ``column``: "" for brackets; None if it holds single ids."""
    cells = [cell for cell in column.cells if cell]
    if cells and not any(map(is_bracketed, other.cells)) and sum(map(is_bracketed, cells)) > len(cells) / 2:
        return ""
    for sign in ";|, ":
        lists = [cell for cell in cells if sign in cell]
        if not lists or any(sign in cell for cell in other.distinct):
            continue
        entries = [entry for cell in lists for entry in as_names(cell, sign) or ()]
        alone = other.distinct | set(cells)
        are_users = sum(entry in alone for entry in entries) >= len(entries) / 2
        # A name may hold a comma or a space, but hardly the other signs; and a list is one row a user.
        is_plain = sign in ";|" or (
            all(map(str.isdecimal, entries)) and max(cell.count(sign) for cell in lists) > 1
        )
        if are_users or (
            is_plain and len(other.distinct) == len(other.cells) and 3 * len(lists) > len(cells)
        ):
            return sign
    return None
