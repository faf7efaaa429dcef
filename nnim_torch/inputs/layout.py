"""What the user says about her files."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..options import SIDES, check_choice, is_integer

SHAPES = ("edges", "lists", "matrix")


_OF_EDGES = (
    "source",
    "target",
    "reverse",
    "directed",
    "weights",
    "bipartite",
    "shape",
    "header",
    "sep",
    "encoding",
    "edge_types",
)


class Condition(NamedTuple):
    """One ``--where``."""

    column: str | int
    operator: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (
            found := re.fullmatch(r"(?s)([^=<>]+?)\s*(!=|<>|<=|>=|==|=|<|>)\s*(?![=<>])(.*)", text.strip())
        ):
            raise ValueError(
                f"where: got {text!r}. Write it as COLUMN=VALUE, such as type=follows, or with !=, <, <=, "
                "> or >=."
            )
        return cls(found[1], {"==": "=", "<>": "!="}.get(found[2], found[2]), found[3])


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

    def conditions(self) -> list[Condition]:
        """``where``, taken apart."""
        where = self.where or ()
        if isinstance(where, Mapping):
            lists = {
                column: each if isinstance(each, list | tuple | set) else [each]
                for column, each in where.items()
            }
            return [Condition(column, "=", str(value)) for column in lists for value in lists[column]]
        return [Condition.parse(str(text)) for text in ([where] if isinstance(where, str) else where)]

    def of_the_edges(self) -> dict[str, Any]:
        """The options that say how to read a table of edges, as plain values. A vector is none."""
        options = {name: getattr(self, name) for name in _OF_EDGES}
        options["where"] = sorted(f"{column}{sign}{value}" for column, sign, value in self.conditions())
        plain = {name: int(each) if is_integer(each) else each for name, each in options.items()}
        return {
            name: each
            for name, each in plain.items()
            if name == "where" or isinstance(each, str | int | None)
        }

    @property
    def are_ends_named(self) -> bool:
        return None not in (self.source, self.target)
