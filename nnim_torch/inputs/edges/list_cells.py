"""A table of edges in which one cell lists many accounts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...tables.cells import as_cells, is_list
from ...tables.columnar import rows_taken
from ...tables.table import Table
from ..formats.declared import GraphTable, declared_by
from ..layout import Layout
from ..meanings.cells import as_names, is_bracketed
from ..meanings.headers import side_named
from ..meanings.samples import Sample
from .detection import EdgeLayout

_MANY_LISTS = 1 / 3  # of the cells. Fewer are odd names, unless each user has one row


def with_lists_spread(table: Table, columns: EdgeLayout, layout: Layout) -> Table:
    """``table``, with a row for each entry of a list, if one end holds lists."""
    for listed, other in (columns.ends[::-1], columns.ends):
        if (separator := _separator(listed, other, layout)) is not None:
            break
    else:
        return table
    separators = {listed: separator}
    # A list on the other side, such as ``followers`` beside ``following``, gives edges the other way.
    for column in [] if layout.are_ends_named else columns.others:
        is_opposite = {side_named(column.name), side_named(listed.name)} == {0, 1}
        if is_opposite and (sign := _separator(column, other, layout)) is not None:
            separators[column] = sign

    numbers = range(table.width)
    cells = table.whole_columns(numbers)
    rows = np.flatnonzero(~table.is_header_again(numbers, cells))
    users = as_cells(cells[other.number].take(rows)).combine_chunks()
    parents, entries, owners = [], [], []
    for column, sign in separators.items():
        lists = _as_lists(cells[column.number].take(rows), sign)
        places, ids = pc.list_parent_indices(lists).to_numpy(), as_cells(pc.list_flatten(lists))
        parents.append(rows[places])
        entries.append(ids if column is listed else users.take(places))
        owners.append(users.take(places) if column is listed else ids)
    parent = np.concatenate(parents)
    # The lists themselves are not repeated for each entry.
    spread = {column.number: pa.repeat("", len(parent)) for column in separators}
    spread |= {listed.number: pa.concat_arrays(entries), other.number: pa.concat_arrays(owners)}

    declared, ids = declared_by(table), [user for user in users.to_pylist() if user.strip()]
    declared = (
        replace(declared, follower_ids=ids) if other is columns.ends[0] else replace(declared, node_ids=ids)
    )
    named = [(table.name_at(n), spread[n] if n in spread else cells[n].take(parent)) for n in numbers]
    return GraphTable.of(
        table.origin,
        f"{table.description}, lists in {listed}",
        named,
        declared=declared,
        name_of_row=rows_taken(table, parent),
    )


def _as_lists(cells: Any, separator: str) -> Any:
    if is_list(cells.type):
        return cells.combine_chunks()
    text = [cell.strip() for cell in as_cells(cells).to_pylist()]
    if separator:
        lists = [[name for part in cell.split(separator) if (name := part.strip())] for cell in text]
    else:
        lists = [as_names(cell) or [] for cell in text]
    return pa.array(lists, pa.list_(pa.string()))


def _separator(column: Sample, other: Sample, layout: Layout) -> str | None:
    """What parts the lists in ``column``: "" for brackets; None if it holds single ids."""
    cells = [cell for cell in column.cells if cell]
    if _are_bracketed(cells) and not _are_bracketed(other.cells):
        return ""
    is_a_user_a_row = len(other.distinct) >= 0.9 * len(other.cells)
    for sign in ";|, ":
        lists = [cell for cell in cells if sign in cell]
        are_many = len(lists) > _MANY_LISTS * len(cells)
        if (
            not lists
            or not (are_many or is_a_user_a_row)
            or sum(sign in cell for cell in other.cells) > len(lists) / 10
        ):
            continue
        entries = [entry for cell in lists for entry in as_names(cell, sign) or ()]
        alone = other.distinct | set(cells)
        are_users = sum(entry in alone for entry in entries) >= len(entries) / 2
        are_users |= layout.share_of_accounts(entries) > max(layout.share_of_accounts(lists), 0.4)
        # A name may hold a comma or a space, but hardly the other signs.
        are_numbers = all(map(str.isdecimal, entries)) and max(cell.count(sign) for cell in lists) > 1
        if are_users or ((sign in ";|" or are_numbers) and is_a_user_a_row and are_many):
            return sign
    return None


def _are_bracketed(cells: Sequence[str]) -> bool:
    return sum(map(is_bracketed, cells)) > len(cells) / 2
