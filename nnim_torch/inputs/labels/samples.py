"""Which labelled users were drawn at random, from the argument ``random_sample``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.draws import GROUP_COLUMNS, Draw, Group
from ...arrays.labels import Labels
from ...runtime.arrays import examples, is_a
from ..matching import listed_ids, rows_of


def with_sample(labels: Labels, ids: Any, node_ids: Sequence[Any]) -> "Labels":
    """With the argument ``random_sample``, checked."""
    if (draws := as_draws(ids)) is not None:
        return replace(labels, drawn=None, caveat=None, draws=draws)
    rows = rows_of(listed_ids(ids, "random_sample"), node_ids, "random_sample")
    if unlabelled := [node_ids[row] for row in rows[~labels.known[rows]].tolist()]:
        raise ValueError(
            f"random_sample: {len(unlabelled):,} of its users have no labels: {examples(unlabelled)}. "
            "Label them, with [] for a user who has none, or leave them out."
        )
    return replace(labels, drawn=np.isin(np.arange(len(labels.known)), rows), caveat=None, draws=())


def as_draws(random_sample: Any) -> list[Draw] | None:
    """If it is a table of ``suggest``, or a list of them."""
    tables = random_sample if isinstance(random_sample, list | tuple) else [random_sample]
    are_tables = tables and all(is_a(table, "pandas", "DataFrame") for table in tables)
    return draws_in_tables(tables) if are_tables else None


def draws_in(origin: str, ids: Sequence[Any], cells: Sequence[Sequence[Any]]) -> list[Draw]:
    """From the ``cells`` of the ``GROUP_COLUMNS``, a row for each of the random ``ids``."""
    by_group: dict[Group, tuple[list[Any], list[int]]] = {}
    for user, (order, description, size) in zip(ids, cells, strict=True):
        try:
            members, orders = by_group.setdefault(Group.parse(str(description), _whole(size)), ([], []))
            orders.append(_whole(order))
        except ValueError as error:
            raise ValueError(
                f"{origin}: the row of {user!r} does not say how she was drawn ({error}). Put back its cells "
                f"in {', '.join(GROUP_COLUMNS)}. For a user whom you added yourself, write chosen in 'drawn'."
            ) from None
        members.append(user)
    return [Draw(origin, group, *rows) for group, rows in by_group.items()]


def draws_in_tables(tables: Sequence[Any]) -> list[Draw]:
    """From the argument ``random_sample``, as DataFrames of ``suggest``."""
    draws = []
    for table in tables:
        table = table if "id" in table else table.reset_index()
        if "id" not in table or "drawn" not in table:
            raise ValueError("random_sample: a table needs the columns of suggest(). Or pass a list of ids.")
        random = table[table["drawn"] == "random"]
        ids = random["id"].tolist()
        if set(GROUP_COLUMNS) <= set(table):
            draws += draws_in("random_sample", ids, random[[*GROUP_COLUMNS]].to_numpy().tolist())
        else:
            draws.append(Draw("random_sample", Group(), ids, [*range(1, len(ids) + 1)]))
    return draws


def _whole(cell: Any) -> int:
    """As a spreadsheet may have written it again: 1500, 1500.0 or 1,500."""
    digits = re.sub(r"[.,]0{1,2}$|[\s.,'](?=\d{3})", "", str(cell))
    if not digits.isdecimal():
        raise ValueError(f"{cell!r} is no whole number")
    return int(digits)
