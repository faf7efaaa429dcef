"""KONECT's ``out.*`` files: delimited text whose first line says what kind of network it is."""

import re

from ..layout import Layout
from ..source import Source
from ..table import Declared, Table
from .delimited import Delimited

_FIRST_LINE = re.compile(r"%[ \t]*(sym|asym|bip)\b[ \t]*(\w*)")


def recognises(source: Source) -> bool:
    return bool(_FIRST_LINE.match(source.start_text))


def read(source: Source, layout: Layout) -> Table:
    kind, values = _FIRST_LINE.findall(source.start_text)[0]
    if values == "dynamic":
        raise ValueError(
            f"{source}: this KONECT file adds and removes edges over time. Save those that remain."
        )
    table = Delimited(source, layout, form=f"KONECT, {kind}, ")
    table.declared = Declared(
        True, kind == "sym", kind == "bip", names=["source", "target", "weight", "time"]
    )
    return table
