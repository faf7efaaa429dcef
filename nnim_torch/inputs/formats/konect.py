"""KONECT's ``out.*`` files: delimited text whose first line says what kind of network it is."""

import re

from ...tables.delimited import Delimited
from ...tables.source import Source
from ...tables.table import Declared, Table
from ..layout import Layout

_FIRST_LINE = re.compile(r"%[ \t]*(sym|asym|bip)\b[ \t]*(\w*)")


def recognises(source: Source) -> bool:
    return bool(_FIRST_LINE.match(source.start_text))


def read(source: Source, layout: Layout) -> Table:
    kind, values = _FIRST_LINE.findall(source.start_text)[0]
    if values == "dynamic":
        raise ValueError(f"{source}: its edges come and go over time. Save those that remain.")
    table, names = Delimited(source, layout, f"KONECT, {kind}, "), ["source", "target", "weight", "time"]
    table.declared = Declared(is_graph=True, mutual=kind == "sym", bipartite=kind == "bip", names=names)
    return table
