"""Pajek's .net. NetworkX reads only the first section of edges, and no lists, so this parser is ours."""

import re
from dataclasses import replace
from typing import Any

from ...tables.source import Source
from ...tables.table import Table
from ...tables.text import Text
from ..layout import Layout
from ..meanings.samples import NUMBER
from .graph_tables import graph_table

Edges = list[tuple[str, str, dict[str, Any]]]

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def recognises(source: Source) -> bool:
    return bool(re.match(r"((%|\*network).*\n\s*)*\*vertices\s+\d", source.start_text, re.IGNORECASE))


def read(source: Source, layout: Layout) -> Table:
    names: dict[str, str] = {}  # by vertex number
    edges: Edges = []
    section, followers, matrix_row = "", 0, 0
    for line, text in enumerate(Text(source, layout.encoding).whole(cost=60).decode().splitlines(), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(text)]
        place = f"{source}, line {line}"
        if not words or words[0].startswith("%"):
            continue
        if words[0].startswith("*"):
            section, matrix_row = words[0].lower(), 0
            sizes = [int(word) for word in words[1:3] if re.fullmatch(r"[0-9]{1,18}", word)]
            if section == "*vertices" and sizes and not names:
                source.require_room(300 * sizes[0])
                names = {str(number): str(number) for number in range(1, sizes[0] + 1)}
                followers = sizes[1] if len(sizes) > 1 else 0  # a second size parts the two sides
            elif section not in ("*network", *_SECTIONS):
                raise ValueError(f"{place}: {words[0]} is not read here. Save one network as .net.")
            continue
        if section == "*matrix":
            matrix_row += 1
            cells = enumerate(words, followers + 1)
            found = [(str(matrix_row), str(column), cell) for column, cell in cells if cell.strip("0.")]
        elif section.endswith("list"):
            found = [(words[0], other, "1") for other in words[1:]]
        elif section in _SECTIONS:
            weight = words[2] if words[2:] and NUMBER.fullmatch(words[2]) else "1"
            found = [(words[0], "".join(words[1:2]), weight)]
        else:
            found = [(words[0], words[0], "")]
        if unknown := [end for edge in found for end in edge[:2] if end not in names]:
            raise ValueError(f"{place}: {unknown[0]!r} is no vertex of this Pajek file. Mend that line.")
        if section == "*vertices":
            names[words[0]] = "".join(words[1:2]) or words[0]
            continue
        direction = "undirected" if section.startswith("*edges") else "directed"
        edges += [(u, v, {"weight": weight, "direction": direction}) for u, v, weight in found]
    return _table(source, edges, names, followers)


def _table(source: Source, edges: Edges, names: dict[str, str], followers: int) -> Table:
    ids = list(names.values())
    if any(len(set(side)) < len(side) for side in (ids[:followers], ids[followers:])):
        raise ValueError(f"{source}: two vertices of this Pajek file have one name. Rename one.")
    if followers:
        if any((int(u) <= followers) == (int(v) <= followers) for u, v, _ in edges):
            raise ValueError(f"{source}: this Pajek file declares two sides, but an edge stays within one.")
        edges = [(min(u, v, key=int), max(u, v, key=int), {"weight": data["weight"]}) for u, v, data in edges]
    named = ((names[u], names[v], data) for u, v, data in edges)
    table = graph_table(source, "Pajek", named, {node: {} for node in ids[followers:]})
    return replace(
        table, declared=replace(table.declared, bipartite=followers > 0, follower_ids=ids[:followers])
    )
