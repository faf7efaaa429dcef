"""XML that is safe to hand to a parser."""

import io
import re
import zipfile
from typing import IO
from xml.parsers import expat

from .source import Source


def has_root(source: Source, name: str) -> bool:
    root = rf"<(\w+:)?{name}[\s>]|<!DOCTYPE {name}\b"
    return source.start_text.startswith("<") and bool(re.search(root, source.start_text))


def checked_xml(source: Source) -> IO[bytes]:
    """The document, unless it declares an entity, which could grow without bound or name another file."""

    def refuse_entity(name: str, *_: object) -> None:
        raise ValueError(f"{source}: it declares the XML entity {name!r}, which is not expanded. Remove it.")

    def count_graphs(tag: str, _: object) -> None:
        if tag.rpartition(":")[2] == "graph":
            graphs.append(tag)

    graphs: list[str] = []
    content, parser = source.whole(cost=30), expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse_entity, count_graphs
    parser.Parse(content, True)
    if len(graphs) > 1:
        raise ValueError(f"{source}: it holds {len(graphs)} graphs, side by side or nested. Save one, flat.")
    return io.BytesIO(content)


def refuse_entities_in(source: Source, file: IO[bytes]) -> None:
    """Check the XML members of a zip archive. Entities need a DOCTYPE, which no workbook has."""
    with zipfile.ZipFile(file) as archive:
        for name in [name for name in archive.namelist() if name.endswith((".xml", ".rels"))]:
            with archive.open(name) as member:
                if b"<!DOCTYPE" in member.read(1 << 20).replace(b"\0", b""):
                    problem = f"{name} may declare XML entities, and none is expanded"
                    raise ValueError(f"{source}: {problem}. Save it again.")
