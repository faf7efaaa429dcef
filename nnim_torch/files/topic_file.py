"""Reading topics: a name a line, a table of names and descriptions, or JSON."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..graph.meanings.headers import plain_name
from .formats.delimited import Delimited
from .layout import Layout
from .parts import open_table
from .source import Source
from .text import Text

_HEADERS = {"topic", "topics", "name", "label", "labels", "interest"}


def read_topics(path: Path, layout: Layout) -> Any:
    """A list or a dict, as ``Graph`` takes them."""
    if not path.is_file():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet"):
        table = open_table(path, layout)
        if isinstance(table, Delimited) and table.separator == " ":  # one column of names with spaces in them
            table = open_table(path, replace(layout, sep=","))
        rows = [cells for _, cells in table.all_rows()]
        table.account_for_the_rest()
    else:
        text = Text(Source(path), layout.encoding).whole(cost=4).decode()
        if path.suffix.lower() == ".json":
            try:
                return json.loads(text)
            except ValueError as error:
                raise ValueError(f"{path}: this is not JSON ({error}).") from None
        rows = [
            [part.strip() for part in re.split(r"\t|:\s", line, maxsplit=1)] for line in text.splitlines()
        ]
    rows = [row for row in rows if any(row)]
    rows = rows[1:] if rows and plain_name(rows[0][0]) in _HEADERS else rows
    for row in rows:
        if not row[0] or any(row[2:]):
            raise ValueError(
                f"{path}: the row {', '.join(row):.80} is not a topic's name and perhaps one description. "
                f"Put a description with commas in quotes."
            )
    if len(topics := {row[0]: "".join(row[1:2]) for row in rows}) < len(rows):
        raise ValueError(f"{path}: a topic is listed twice. Keep one.")
    return topics
