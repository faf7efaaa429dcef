"""A table of edges in which one cell lists many accounts."""

from dataclasses import replace

from ...tables.in_memory import Records
from ...tables.table import Table
from ..layout import Layout
from ..meanings.cells import as_names, is_bracketed
from ..meanings.headers import side_named
from ..meanings.samples import Sample
from .detection import EdgeLayout


def with_lists_spread(table: Table, columns: EdgeLayout, layout: Layout) -> Table:
    """``table``, with a row for each entry of a list, if one end holds lists."""
    for listed, other in (columns.ends[::-1], columns.ends):
        if (separator := _separator(listed, other, layout)) is not None:
            break
    else:
        return table
    lists = {listed: separator}
    # A list on the other side, such as ``followers`` beside ``following``, gives edges the other way.
    for column in columns.others if None in (layout.source, layout.target) else ():
        is_opposite = {side_named(column.name), side_named(listed.name)} == {0, 1}
        if is_opposite and (sign := _separator(column, other, layout)) is not None:
            lists[column] = sign
    numbers = range(len(table.head[0]))
    spread: list[list[str]] = [[] for _ in numbers]
    users = []
    for _, batch in table.batches(numbers):
        for row in zip(*(column.to_pylist() for column in batch), strict=True):
            if table.has_header and list(row) == table.head[0]:
                continue
            users.append(row[other.number])
            for column, sign in lists.items():
                entries = as_names(row[column.number].strip(), *sign) or []
                ends = (listed.number, other.number) if column is listed else (other.number, listed.number)
                for number in numbers:
                    cell = users[-1] if number == ends[1] else row[number]
                    spread[number] += entries if number == ends[0] else [cell] * len(entries)
    side = "follower_ids" if other is columns.ends[0] else "node_ids"
    declared = replace(table.declared, **{side: users})  # type: ignore[arg-type]
    named = {f"{number + 1}: {table.names[number]}": spread[number] for number in numbers}
    records = Records(table.origin, f"{table.description}, lists in {listed}", named, declared)
    records.has_header = True
    return records


def _separator(column: Sample, other: Sample, layout: Layout) -> str | None:
    """What parts the lists in ``column``: "" for brackets; None if it holds single ids."""
    cells = [cell for cell in column.cells if cell]
    if cells and not any(map(is_bracketed, other.cells)) and sum(map(is_bracketed, cells)) > len(cells) / 2:
        return ""
    for sign in ";|, ":
        lists = [cell for cell in cells if sign in cell]
        if not lists or any(sign in cell for cell in other.cells):
            continue
        entries = [entry for cell in lists for entry in as_names(cell, sign) or ()]
        alone = other.distinct | set(cells)
        are_users = sum(entry in alone for entry in entries) >= len(entries) / 2
        are_users |= layout.share_of_accounts(entries) > max(layout.share_of_accounts(lists), 0.4)
        # A name may hold a comma or a space, but hardly the other signs; and a list is one row a user.
        are_numbers = all(map(str.isdecimal, entries)) and max(cell.count(sign) for cell in lists) > 1
        is_a_user_a_row = len(other.distinct) == len(other.cells) and 3 * len(lists) > len(cells)
        if are_users or ((sign in ";|" or are_numbers) and is_a_user_a_row):
            return sign
    return None
