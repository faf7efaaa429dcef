"""GraphML, by NetworkX."""

import re

from ...tables.source import Source, reading_as
from ...tables.table import Table
from ...tables.xml_text import checked_xml, has_root
from ..layout import Layout
from .graph_tables import networkx_table


def recognises(source: Source) -> bool:
    return has_root(source, "graphml")


def read(source: Source, layout: Layout) -> Table:
    import networkx as nx

    with reading_as("GraphML file", source):
        graph = nx.read_graphml(checked_xml(source), force_multigraph=True)
        # igraph calls its vertices n0, n1, …, and keeps their names in an attribute.
        is_numbered = all(re.fullmatch(r"n\d+", node) for node in graph)
        return networkx_table(source, "GraphML", graph, "name" if is_numbered else None)
