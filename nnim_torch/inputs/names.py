"""What people read beside an id: a name, a bio, a link. Nothing learns from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..features.cells import as_text
from ..runtime.arrays import examples, is_a
from ..tables.frames import is_frame
from .features.objects import by_user


@dataclass(frozen=True)
class Names:
    table: Any  # a pandas table of text, indexed by the ids as text

    @classmethod
    def of(cls, names: Any, node_ids: Sequence[Any]) -> "Names":
        """From the argument ``names``. It may name users whom the graph lacks."""
        if isinstance(names, Names):
            return names
        if not (isinstance(names, dict) or is_a(names, "pandas", "Series") or is_frame(names)):
            raise TypeError(
                f"names: cannot read a {type(names).__name__}. Pass a dict, a Series or a table by id."
            )
        table = by_user(names, node_ids, "names").rename(index=str, columns=str).apply(as_text)
        if not table.shape[1] or (len(node_ids) and not table.index.isin([*map(str, node_ids)]).any()):
            raise ValueError(
                f"names: it has no names for any of the graph's ids, such as {examples(node_ids[:4])}. It "
                "needs a column of those ids, and a column of names."
            )
        return cls(table)

    def columns_for(self, ids: Sequence[Any]) -> dict[str, list[str]]:
        """With "" for a user whom it lacks."""
        rows = self.table.reindex([*map(str, ids)]).fillna("")
        return {name: rows[name].tolist() for name in rows}

    @property
    def first(self) -> "Names":
        return Names(self.table.iloc[:, :1])

    def of_each(self, ids: Sequence[Any]) -> list[str]:
        return next(iter(self.first.columns_for(ids).values()))
