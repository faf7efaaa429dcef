"""Gephi's GEXF, by NetworkX."""

from ...tables.source import Source, reading_as
from ...tables.table import Table
from ...tables.xml_text import checked_xml, has_root
from ..layout import Layout
from .graph_tables import networkx_table


def recognises(source: Source) -> bool:
    return has_root(source, "gexf")


def read(source: Source, layout: Layout) -> Table:
    import networkx as nx

    with reading_as("GEXF file", source):
        graph = nx.read_gexf(checked_xml(source))
        if any("weight" in data for *_, data in graph.edges(data=True)):
            graph.graph.setdefault("edge_default", {}).setdefault("weight", 1)  # Gephi leaves a 1 unwritten
        return networkx_table(source, "GEXF", graph)
