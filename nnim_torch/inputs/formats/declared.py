"""What a file says of its graph, by its format or in the comments above its rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...tables.columnar import Columnar
from ...tables.table import Table
from ...tables.widened import Widened
from ..meanings.headers import is_header_word

_LEAD_IN = r"((this|it) is )?(an? |type: ?|graph: ?)?((un)?(weighted|directed|signed),? )*"
_KONECT = re.compile(r"%[ \t]*(sym|asym|bip)\b[ \t]*(\w*)")


@dataclass(frozen=True, kw_only=True)
class Declared:
    """What a file says of itself."""

    is_graph: bool = False  # its rows are edges, from the first column to the second
    mutual: bool = False
    is_directed: bool = False  # it says so, and does not merely fail to say that it is mutual
    bipartite: bool = False
    names: Sequence[str] = ()  # of the columns, from a comment or the format
    node_ids: Sequence[str] = ()  # also those without edges; of a bipartite graph, the followed side's
    follower_ids: Sequence[str] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)  # each has a cell, or a matrix row, per node
    is_matrix: bool = False  # its values count only by their sign, unless weights are asked for


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphTable(Columnar):
    """The edges of a format that is made for graphs."""

    declared: Declared


def declared_by(table: Table) -> Declared:
    if isinstance(table, GraphTable):
        return table.declared
    if isinstance(table, Widened):
        return declared_by(table.table)
    if table.remarks and (konect := _KONECT.match(table.remarks[0].lstrip())):
        if konect[2] == "dynamic":
            raise ValueError(f"{table.origin}: its edges come and go over time. Save those that remain.")
        names = ["source", "target", "weight", "time"]
        return Declared(is_graph=True, mutual=konect[1] == "sym", bipartite=konect[1] == "bip", names=names)
    return _said_in(table.remarks, table.width)


def _said_in(comments: Sequence[str], width: int) -> Declared:
    """What the comments above a table say, as SNAP's do: the kind of graph, and the columns' names."""
    said = [line.strip("#% \t") for line in comments if line.strip("#% \t")]

    def says(kind: str) -> bool:
        statement = rf"{_LEAD_IN}{kind}\b(?!\s*[:=]\s*(false|no|0))"
        return any(re.match(statement, line, re.IGNORECASE) for line in said)

    names = re.split(r"\s*[\t,;|]\s*| +", said[-1]) if said else []
    are_names = len(names) == width and all(map(is_header_word, names[:2]))
    mutual = says("(undirected|symmetric)") or says(r"directed\s*[:=]\s*(false|no)")
    return Declared(
        mutual=mutual,
        is_directed=says("directed"),
        bipartite=says("bipartite"),
        names=names if are_names else (),
    )
