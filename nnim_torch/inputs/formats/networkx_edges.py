"""NetworkX's edge list, in which each line ends in a dict: ``ann bob {'weight': 2}``."""

import ast
import re
from functools import lru_cache
from typing import Any

from ...tables.source import Source
from ...tables.table import Table
from ...tables.text import Text
from ..layout import Layout
from .graph_tables import graph_table

_LINE = re.compile(r"([^{]*)(\{(?:['\d].*)?\})\s*")


def recognises(source: Source) -> bool:
    lines = [line for line in source.start_text.splitlines() if line and not line.startswith("#")]
    return bool(lines) and all(_parsed(line) for line in lines[:-1][:20] or lines)


def read(source: Source, layout: Layout) -> Table:
    edges = []
    for line, text in enumerate(Text(source, layout.encoding).whole(cost=30).decode().splitlines(), 1):
        if text.strip() and not text.startswith("#"):
            if not (edge := _parsed(text)):
                raise ValueError(f"{source}, line {line}: it is not two ids and a dict. Mend it.")
            edges.append(edge)
    return graph_table(source, "NetworkX edge list", edges, {})


def _parsed(line: str) -> tuple[str, str, dict[Any, Any]] | None:
    found = _LINE.fullmatch(line)
    if not found or not found[1] or (separator := found[1][-1]) not in " \t,;|":
        return None
    ends, attributes = found[1][:-1].split(separator), _as_dict(found[2])
    return (ends[0], ends[1], attributes) if len(ends) == 2 and attributes is not None else None


@lru_cache(1024)
def _as_dict(text: str) -> dict[Any, Any] | None:
    try:
        value = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))  # np.float64(2.0)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    return value if isinstance(value, dict) else None
