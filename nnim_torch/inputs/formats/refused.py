"""Files of networks that are not read, each refused by its own name."""

import re

from ...tables.source import Source
from ...tables.table import Table
from ..layout import Layout

JOIN = "Join many in one CSV file, with a column that says whose follows they are"
_KINDS = {
    rb"window\.YTD\.|(\xef\xbb\xbf)?Account address,": f"one account's export from X or Mastodon. {JOIN}",
    rb"(?i)\s*dl[\s,]+(n[rcm]?\s*=|n\s+\d|format\b)": "a UCINET DL file. Export it as an edge list",
    rb'\s*(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{': "a Graphviz DOT file. Save it as GraphML",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "XML, but neither GraphML nor GEXF. Save it as one of those, or as CSV",
    rb'(?s).{4}\0{4}\{"': "a stored graph or a model, which is no part of a table. Name that file alone",
}


def recognises(source: Source) -> bool:
    return any(re.match(mark, source.start) for mark in _KINDS)


def read(source: Source, layout: Layout) -> Table:
    kind = next(kind for mark, kind in _KINDS.items() if re.match(mark, source.start))
    raise ValueError(f"{source}: this is {kind}.")
