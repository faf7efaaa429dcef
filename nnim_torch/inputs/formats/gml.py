"""GML, by NetworkX."""

import re

from ...tables.source import Source, reading_as
from ...tables.table import Table
from ...tables.text import Text
from ..layout import Layout
from .graph_tables import cell_of, networkx_table

_OPENING = re.compile(r"^\s*graph\s*\[", re.MULTILINE)


def recognises(source: Source) -> bool:
    return bool(_OPENING.search(source.start_text[:2000]))


def read(source: Source, layout: Layout) -> Table:
    import networkx as nx

    text = Text(source, layout.encoding).whole(cost=60).decode()
    if not re.search(r"\bmultigraph\s+\d", text):  # or NetworkX refuses a repeated edge
        text = _OPENING.sub("graph [ multigraph 1 ", text, count=1)
    with reading_as("GML file", source):
        graph = nx.parse_gml(text, label=None)
        has_names = any("name" in data for _, data in graph.nodes(data=True))
        has_labels = len({cell_of(label) for _, label in graph.nodes(data="label")} - {""}) == len(graph)
        return networkx_table(source, "GML", graph, "name" if has_names and not has_labels else "label")
