"""Telling which side of a two-sided graph an argument is about. An id never crosses to the other side."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays.edges import EdgeList
from ..arrays.text_ids import rows_in
from ..options import SIDES, Sides
from ..runtime.arrays import Array, is_a
from ..runtime.warning import warn
from ..tables.cells import as_cells
from ..tables.columnar import Columnar, rows_taken
from ..tables.frames import is_frame
from ..tables.parts import first_row_of
from ..tables.table import Table
from .columns import mentions
from .formats.declared import declared_by
from .ids import as_in_the_edges, cleaned
from .joining import is_ragged
from .layout import Layout
from .matching import written
from .meanings.headers import plain_name
from .meanings.sides import side_called
from .user_frame import table_of_users
from .user_table import id_column_of

_AS_WELL = 0.95  # of the better side's share, for the other to fit too


def by_side(argument: str, given: Any, edges: EdgeList, stated: str | None = None) -> dict[Any, Any]:
    """An object, under the name of each side that it is about; or under None, if it says nothing of that.

    ``stated`` is the side that the user has named for a plain table.
    """
    if isinstance(given, Sides):
        require_two_sides(argument, edges)
        return given.given
    if given is None or edges.follower_ids is None:
        return {} if given is None else {None: given}
    if isinstance(attributes := getattr(given, "attrs", None), dict) and attributes.get("side") in SIDES:
        return {attributes["side"]: given}  # as ``segments`` marks its table
    if is_a(given, "pandas", "Series") and given.index.name is not None:
        return {stated or _side_of_frame(argument, given.to_frame(), edges): given}
    if not is_frame(given):
        return {None: given}
    if is_a(given, "pandas", "DataFrame") and "side" in given and given["side"].isin(SIDES).all():
        return {str(side): rows.drop(columns="side") for side, rows in given.groupby("side")}
    return {stated or _side_of_frame(argument, given, edges): given}


def require_two_sides(argument: str, edges: EdgeList) -> None:
    if edges.follower_ids is None:
        raise ValueError(f"{argument}: only a bipartite graph has sides. Pass bipartite=True (--bipartite).")


def tables_by_side(
    argument: str, table: Table, edges: EdgeList, layout: Layout, stated: str | None = None
) -> dict[str, Table]:
    """The same for a file's table. One with a column ``side``, as ours have, may be about both."""
    headed = table.with_header()
    names = [*map(plain_name, first_row_of(headed))] if table.width and not is_ragged(table) else []
    if "side" in names and {row[names.index("side")].lower() for row in headed.head} - {""} <= {*SIDES}:
        return _split_by(headed, names.index("side"))
    if stated or declared_by(table).attributes or not table.lines:
        return {stated or "followed": table}
    if len({len(cells) for _, cells in table.lines[-20:]}) > 1:  # a user and her labels in each row
        name, ids = "", pa.array([cells[0] for _, cells in table.lines])
    else:
        id_column = (
            layout.id_column
            if str(layout.id_column).isdecimal() or mentions(table, layout.id_column)
            else None
        )
        key = id_column_of(table, _all_ids(edges), id_column)
        name, ids = first_row_of(table)[key], as_cells(headed.whole_columns([key])[0])
    if "drawn" in names and len(_fitting_sides(ids, edges)) > 1:
        return {_side_of_an_old_sheet(headed, names, edges): table}
    if argument == "names" and not side_called(name, edges.side_names) and _are_apart(ids, edges):
        return dict.fromkeys(_sides_with_any(ids, edges), table)
    return {side_of_ids(table.origin, argument, name, ids, edges): table}


def side_of_ids(origin: str, argument: str, name: str, ids: Any, edges: EdgeList) -> str:
    """The side that the ``name`` of a column of ``ids`` means; else the only one that they fit."""
    if side := side_called(name, edges.side_names):
        return side
    if len(fitting := _fitting_sides(ids, edges)) == 1:
        return fitting[0]
    option = argument.replace("_", "-")
    raise ValueError(
        f"{origin}: its ids fit both sides of the graph, and no header says which it is about. Pass "
        f"--{option} "
        f"follower=FILE or --{option} followed=FILE; in Python, Sides(follower=...) or Sides(followed=...)."
    )


def _side_of_frame(argument: str, frame: Any, edges: EdgeList) -> str:
    table, id_column = table_of_users(frame, edges.node_ids, argument)
    key = id_column_of(table, _all_ids(edges), id_column)
    return side_of_ids(argument, argument, table.name_at(key), as_cells(table.whole_columns([key])[0]), edges)


def _found_on_each_side(ids: Any, edges: EdgeList) -> dict[str, Array]:
    """For each side, which of the distinct ``ids`` it has."""
    distinct, sides = (
        pc.unique(cleaned(ids)),
        {side: written(edges.ids_on_side(side == "follower")) for side in SIDES},
    )
    return {side: rows_in(as_in_the_edges(distinct, own), own) >= 0 for side, own in sides.items()}


def _fitting_sides(ids: Any, edges: EdgeList) -> list[str]:
    """At least one. Where the ids fit neither, reading them will say so."""
    shares = {
        side: found.sum() / max(len(found), 1) for side, found in _found_on_each_side(ids, edges).items()
    }
    best = max(shares.values())
    if not best:
        return ["followed"]
    return [side for side in SIDES if shares[side] >= _AS_WELL * best]


def _are_apart(ids: Any, edges: EdgeList) -> bool:
    found = _found_on_each_side(ids, edges)
    return not (found["follower"] & found["followed"]).any()


def _sides_with_any(ids: Any, edges: EdgeList) -> list[str]:
    return [side for side, found in _found_on_each_side(ids, edges).items() if found.any()] or ["followed"]


def _all_ids(edges: EdgeList) -> Any:
    return pa.concat_arrays([written(edges.ids_on_side(of_followers)) for of_followers in (True, False)])


def _split_by(table: Table, column: int) -> dict[str, Table]:
    cells = table.whole_columns(range(table.width))
    said = pc.utf8_lower(cleaned(as_cells(cells[column]))).to_numpy(zero_copy_only=False)

    def part(rows: Array) -> Table:
        columns = [(table.name_at(n), each.take(rows)) for n, each in enumerate(cells) if n != column]
        return Columnar.of(
            table.origin,
            table.description,
            columns,
            name_of_row=rows_taken(table, rows),
            other_tabs=table.other_tabs,
        )

    present = [side for side in SIDES if (said == side).any()]
    # A row that someone has added to a sheet of one side is on that side.
    return {side: part(np.flatnonzero((said == side) | (len(present) == 1))) for side in present}


def _side_of_an_old_sheet(table: Table, names: list[str], edges: EdgeList) -> str:
    """Without a column ``side``, its group's size tells.

    If not, it was drawn on the followed side by default.
    """
    sizes = {row[names.index("groupsize")] for row in table.head} if "groupsize" in names else set()
    fitting = [side for side in SIDES if str(len(edges.ids_on_side(side == "follower"))) in sizes]
    if len(fitting) == 1:
        return fitting[0]
    warn(
        f"{table.origin}: its ids fit both sides of the graph, and are taken for those of the followed. "
        "If they "
        "are the followers', pass --labels follower=FILE; followed=FILE ends this warning."
    )
    return "followed"
