"""Groups of users, as ``describe`` takes them, and as an earlier table of segments has them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays.nodes import Nodes
from ..options import SIDES, Sides
from ..runtime.arrays import Array, examples, is_a
from ..tables.cells import as_cell
from ..tables.frames import is_frame
from .features.objects import by_user
from .labels.spellings import plain
from .matching import found_rows, listed_ids, rows_of
from .meanings.headers import plain_name
from .meanings.sides import side_called


class Groups(NamedTuple):
    names: list[Any]
    rows: list[Array]  # of each one's members
    side: str


def groups_by_id(
    given: Any, nodes: Nodes, argument: str, side: str | None = None, may_lack: bool = False
) -> Groups:
    """From a Series, a table with a column ``segment``, or a dict from a name to ids.

    The graph ``may_lack`` some of the users. Unless a side is named, their ids tell it, or else
    they are followers.
    """
    said = _side_said_by(given, nodes)
    given = given.given[said] if isinstance(given, Sides) and said else given
    if side and said not in (None, side):
        raise ValueError(f"{argument}: it is of the {said} side, and the {side} side is to be divided.")
    members = _members(given, nodes, argument, said or side)
    if not members:
        raise ValueError(f"{argument}: no user is in any group.")
    ids = [user for own in members.values() for user in own]
    side = (
        side
        or said
        or max(SIDES, key=lambda each: (found_rows(ids, nodes.ids_in(nodes.rows_on(each))) >= 0).sum())
    )
    on_side = nodes.rows_on(side)
    node_ids = nodes.ids_in(on_side)
    rows = found_rows(ids, node_ids) if may_lack else rows_of(ids, node_ids, argument)
    if (rows < 0).all():
        raise ValueError(
            f"{argument}: none of its ids, such as {examples(ids[:4])}, is in the graph, which has "
            f"{examples(node_ids[:4])}. Write them alike."
        )
    parts = np.split(rows, np.cumsum([*map(len, members.values())])[:-1])
    found = {
        name: np.unique(own[own >= 0]) for name, own in zip(members, parts, strict=True) if (own >= 0).any()
    }
    return Groups([*found], [own + on_side.start for own in found.values()], side)


def _side_said_by(given: Any, nodes: Nodes) -> str | None:
    if isinstance(given, Sides):
        if len(given.given) != 1:
            raise ValueError("groups: they are of one side. Give only one.")
        return next(iter(given.given))
    if not nodes.has_two_sides or not (is_a(given, "pandas", "Series") or is_a(given, "pandas", "DataFrame")):
        return None
    if "side" in getattr(given, "columns", ()) and len(given) and given["side"].iloc[0] in SIDES:
        return str(given["side"].iloc[0])
    return given.attrs.get("side") or side_called(str(given.index.name or ""), nodes.side_names)


def _members(given: Any, nodes: Nodes, argument: str, side: str | None) -> dict[Any, list[Any]]:
    """Each group's ids, by its name."""
    if isinstance(given, Mapping):
        return {name: listed_ids(ids, argument) for name, ids in given.items()}
    if is_frame(given):
        table = by_user(given, nodes.ids_in(nodes.rows_on(side)) if side else nodes.ids, argument)
        columns = [name for name in table if plain_name(str(name)) == "segment"] or [*table]
        if len(columns) != 1:
            raise ValueError(
                f"{argument}: call the column of groups 'segment'. It has {examples(columns, 8)}."
            )
        given = table[columns[0]]
    if not is_a(given, "pandas", "Series"):
        raise TypeError(
            f"{argument}: cannot read a {type(given).__name__}. Pass a table of segments, a Series from "
            "id to "
            "group, or a dict from a name to ids."
        )
    groups = {name: own.index.tolist() for name, own in given.groupby(given, sort=False, observed=True)}
    # As with labels, "Pop" and "pop" are one, under the commoner spelling.
    spellings: dict[Any, Any] = {}
    merged: dict[Any, list[Any]] = {}
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        if as_cell(name):
            merged.setdefault(spellings.setdefault(plain(name), name), []).extend(groups[name])
    return merged
