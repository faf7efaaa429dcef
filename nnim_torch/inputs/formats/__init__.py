"""The formats that are made for graphs, and JSON, whose shapes only their keys explain.

Each module has ``recognises(source)``, and ``read(source, layout)``, which gives a table.
"""

from types import ModuleType

from ...tables.source import Source
from . import (
    gexf,
    gml,
    graphml,
    json_documents,
    matlab,
    matrix_market,
    networkx_edges,
    numpy_arrays,
    pajek,
    refused,
)

_FORMATS = (
    gexf,
    gml,
    graphml,
    json_documents,
    matlab,
    matrix_market,
    networkx_edges,
    numpy_arrays,
    pajek,
    refused,
)


def graph_format_of(source: Source) -> ModuleType | None:
    return next((module for module in _FORMATS if module.recognises(source)), None)
