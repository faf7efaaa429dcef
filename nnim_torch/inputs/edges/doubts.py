"""Signs that a table of edges means something else than what was read."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...arrays.edges import EdgeList
from ...runtime.arrays import Array
from ...runtime.threads import slices
from ...tables.parts import Parts
from ...tables.table import Table
from ..formats.declared import declared_by
from ..ids import cleaned, fault_of, is_unusable
from ..layout import Layout
from ..meanings.ends import are_numbered_apart, are_users_and_items
from ..meanings.headers import sides_named
from ..meanings.samples import Pair
from .rows import EdgeRows

_ENOUGH_EDGES = 200  # that so many all run from a lower id to a higher one is no chance
_FEW_NAMESAKES = 0.05  # of the smaller side. Where more are on both, the items are users too, as channels are


def refuse_a_file_for_each_account(parts: Parts) -> None:
    """Each file is then named for a user of the others, who is in none of its own rows."""
    some = parts.tables[:50]
    users = {cell for table in some for row in table.head[1:] for cell in row if not cell.isdecimal()}

    def has_an_owner(table: Table) -> bool:
        stem = PurePath(table.origin).name.partition(".")[0]
        names = {stem, *re.split("[_-]", stem, maxsplit=1), re.sub("[_-][^_-]*$", "", stem)} & users
        return bool(names) and not any(cell in names for row in table.head for cell in row)

    if sum(map(has_an_owner, some)) > len(some) / 2:
        raise ValueError(
            f"{parts.origin}: it seems to have a file for each account, and the files' names are not read. "
            "Join them in one table, with a column that says whose follows they are."
        )


def refuse_doubtful_ends(table: Table, ends: Pair, edges: EdgeList, layout: Layout) -> None:
    """Unless the user has named both ``ends``."""
    if layout.are_ends_named:
        return
    if layout.is_for_a_model and not layout.reverse:
        _refuse_reversed_ends(table, ends, edges, layout)
    if edges.follower_ids is not None or declared_by(table).is_graph:
        return
    if are_numbered_apart(*ends) and edges.share_on_both_sides():
        raise ValueError(
            f"{table.origin}: {ends[0]} and {ends[1]} seem to be numbered apart, yet share numbers. "
            "If so, pass --bipartite. If a number is one account in both, pass --source and --target."
        )
    if are_users_and_items(*ends) and 0 < edges.share_on_both_sides() < _FEW_NAMESAKES:
        raise ValueError(
            f"{table.origin}: {ends[0]} and {ends[1]} seem to be two sides, yet share a few names. "
            "If so, pass --bipartite. If a name is one account in both, pass --source and --target."
        )
    is_direction_stated = (
        layout.reverse or not layout.directed or edges.mutual or declared_by(table).is_directed
    )
    is_direction_named = any(side is not None for side in sides_named(ends[0].name, ends[1].name))
    if not (is_direction_stated or is_direction_named or layout.is_for_a_model) and _are_listed_once(edges):
        raise ValueError(
            f"{table.origin}: every row has its lower id first, as where friendships are listed once. "
            "If so, pass --mutual. If they go one way, as citations do, pass --source and --target."
        )


def _refuse_reversed_ends(table: Table, ends: Pair, edges: EdgeList, layout: Layout) -> None:
    def share_known(rows: Array, ids: Sequence[Any]) -> float:
        return layout.share_of_accounts([ids[row] for row in np.unique(rows[:1000]).tolist()])

    of_followers = share_known(edges.followers, edges.ids_on_side(of_followers=True))
    if of_followers == 1 and share_known(edges.followed, edges.node_ids) < 0.5:
        raise ValueError(
            f"{table.origin}: the model knows the followers in {ends[0]}, but not the accounts in {ends[1]}. "
            "If the account comes first, pass --reverse. If not, name the columns with --source and --target."
        )


def _are_listed_once(edges: EdgeList) -> bool:
    """The nodes are in the order of their ids.

    A chain, a tree or two sides rise throughout for other reasons.
    """
    if len(edges.followers) < max(_ENOUGH_EDGES, 1.2 * len(edges.node_ids)):
        return False
    runs = slices(len(edges.followers), 1 << 16)
    do_all_rise = all((edges.followers[run] <= edges.followed[run]).all() for run in runs)
    return do_all_rise and edges.share_on_both_sides() > 0.25


def refuse_broken_rows(rows: EdgeRows) -> None:
    """Raise for the first row with a missing or spoiled id. A row that is empty throughout is no fault."""
    table, ends, first = rows.table, rows.columns.ends, 0
    for batch in table.batches(range(table.width)):
        kept = rows.wanted(dict(enumerate(batch)), first)
        batch = [cleaned(column) for column in batch]
        unusable = pc.or_(*(is_unusable(batch[end.number]) for end in ends)).to_numpy(zero_copy_only=False)
        filled = sum(pc.binary_length(column).to_numpy() for column in batch) > 0
        if len(broken := np.flatnonzero(unusable & filled & kept)):
            ids = [batch[end.number][int(broken[0])].as_py() for end in ends]
            if "" in ids:
                raise table.error(
                    first + broken[0], f"there is no id in {ends[ids.index('')]}. Mend or delete that row."
                )
            raise table.error(first + broken[0], str(fault_of(ids[0]) or fault_of(ids[1])))
        first += len(kept)
