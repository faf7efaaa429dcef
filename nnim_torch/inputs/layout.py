"""What the user says about her files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..options import SIDES, check_choice

SHAPES = ("edges", "lists", "matrix")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The keyword arguments of ``read_graph``."""

    source: str | int | None = None
    target: str | int | None = None
    reverse: bool = False
    directed: bool = True
    weights: Any = None
    bipartite: bool = False
    where: str | Sequence[str] | Mapping[Any, Any] | None = ()
    shape: str | None = None
    header: bool | None = None
    id_column: str | int | None = None
    label_column: Sequence[str | int] = ()
    label_sep: str | None = None
    keep_na: bool = False
    sep: str | None = None
    encoding: str | None = None
    feature_column: Sequence[str | int] = ()
    label_side: str | None = None
    as_classes: bool = False
    edge_types: Any = None
    numeric: bool = False
    progress: bool | str = field(default="auto", compare=False)
    witnesses: Any = None  # what a model or the labels know of the ids; not the user's to give

    def __post_init__(self) -> None:
        check_choice("shape", self.shape, (None, *SHAPES))
        check_choice("label_side", self.label_side, (None, *SIDES))
        if self.numeric and self.as_classes:
            raise ValueError(
                "numeric: the numbers are either a measurement or classes. Leave out as_classes."
            )
        self.conditions()

    def share_of_accounts(self, ids: Collection[str]) -> float:
        """That the model knows, if the file is read for one; else 0."""
        return self.witnesses.share_of_accounts(ids) if ids and self.is_for_a_model else 0.0

    @property
    def is_for_a_model(self) -> bool:
        return bool(self.witnesses and self.witnesses.share_of_accounts)

    def conditions(self) -> dict[str | int, set[str]]:
        """``where``, as the values that each column may have."""
        where = self.where or ()
        if isinstance(where, Mapping):
            lists = {c: each if isinstance(each, list | tuple | set) else [each] for c, each in where.items()}
            return {column: set(map(str, values)) for column, values in lists.items()}
        wanted: dict[str | int, set[str]] = {}
        for condition in [where] if isinstance(where, str) else where:
            column, equals, value = str(condition).partition("=")
            if not (column and equals):
                raise ValueError(f"where: got {condition!r}. Write it as COLUMN=VALUE, such as type=follows.")
            wanted.setdefault(column.strip(), set()).add(value.strip())
        return wanted
