"""What people read beside an id: a name, a bio, a link. Nothing learns from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays.nodes import Nodes
from ..features.cells import as_text
from ..options import SIDES
from ..runtime.arrays import Array, examples, is_a
from ..tables.cells import as_cell
from ..tables.frames import is_frame
from .features.objects import by_user


@dataclass(frozen=True)
class Names:
    # pandas tables of text, indexed by the ids as text. With one side, both sides' names have the same table.
    tables: Mapping[str, Any]

    @classmethod
    def of(cls, names: Mapping[str, Any], nodes: Nodes) -> "Names":
        """From the argument ``names``, by side. It may name users whom the graph lacks."""
        tables = {side: _as_table(own, nodes.ids_in(nodes.rows_on(side))) for side, own in names.items()}
        return cls(tables if nodes.has_two_sides else dict.fromkeys(SIDES, *tables.values()))

    def columns_for(self, ids: Sequence[Any], side: str) -> dict[str, list[str]]:
        """All that it has of some users on one ``side``, with "" for one whom it lacks."""
        if side not in self.tables:
            return {}
        rows = self.tables[side].reindex([*map(as_cell, ids)]).fillna("")
        return {name: rows[name].tolist() for name in rows}

    def first_columns_for(self, ids: Sequence[Any], sides: Array | str | None) -> dict[str, list[str]]:
        """Each side's first column, blank on the other side. ``sides`` has each user's, or is that of all."""
        on_side = np.broadcast_to(
            np.asarray(sides if sides is not None else "followed", dtype=object), len(ids)
        )
        columns: dict[str, Any] = {}
        for side, table in self.tables.items():
            rows, column = (
                np.flatnonzero(on_side == side),
                columns.setdefault(table.columns[0], np.full(len(ids), "", object)),
            )
            column[rows] = (
                table.iloc[:, 0].reindex([as_cell(ids[row]) for row in rows.tolist()]).fillna("").to_numpy()
            )
        return {name: column.tolist() for name, column in columns.items()}

    def of_each(self, ids: Sequence[Any], sides: Array | str | None) -> list[str]:
        return [*map("".join, zip(*self.first_columns_for(ids, sides).values(), strict=True))]


def _as_table(names: Any, node_ids: Sequence[Any]) -> Any:
    if not (isinstance(names, dict) or is_a(names, "pandas", "Series") or is_frame(names)):
        raise TypeError(
            f"names: cannot read a {type(names).__name__}. Pass a dict, a Series or a table by id."
        )
    table = by_user(names, node_ids, "names").rename(index=as_cell, columns=str).apply(as_text)
    if not table.shape[1] or (len(node_ids) and not table.index.isin([*map(as_cell, node_ids)]).any()):
        raise ValueError(
            f"names: it has no names for any of the graph's ids, such as {examples(node_ids[:4])}. It "
            "needs a column of those ids, and a column of names."
        )
    return table
