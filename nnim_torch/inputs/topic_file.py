"""Reading topics: a name a line, a table of names and descriptions, or JSON."""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..runtime.arrays import examples
from ..tables.delimited import Delimited
from ..tables.source import Source
from ..tables.text import Text
from .columns import all_rows_as_they_stand
from .layout import Layout
from .meanings.headers import plain_name, word_set
from .opening import open_table
from .unread import account_for_the_rest

_OF_NAMES = word_set("topic topics name label labels interest")
_OF_DESCRIPTIONS = word_set("description descriptions definition meaning text")


def read_topics(path: Path, layout: Layout) -> Any:
    """A list or a dict, as ``Graph`` takes them."""
    if not path.is_file():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet"):
        table = open_table(path, layout)
        if isinstance(table, Delimited) and table.separator == " ":  # one column of names with spaces in them
            table = open_table(path, replace(layout, sep=","))
        rows = [cells for _, cells in all_rows_as_they_stand(table)]
        account_for_the_rest(table)
    else:
        text = Text(Source(path), layout.encoding).whole(cost=4).decode()
        if path.suffix.lower() == ".json":
            try:
                return json.loads(text)
            except ValueError as error:
                raise ValueError(f"{path}: this is not JSON ({error}).") from None
        rows = [re.split(r"\t|:\s", line, maxsplit=1) for line in text.splitlines()]
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    rows = _below_the_header(path, [row for row in rows if any(row)])
    for row in rows:
        if not row[0] or any(row[2:]):
            raise ValueError(
                f"{path}: the row {', '.join(row):.80} is not a topic's name and perhaps one description. "
                "Put a description with commas in quotes, and leave out any other column."
            )
    if len(topics := {row[0]: "".join(row[1:2]) for row in rows}) < len(rows):
        raise ValueError(f"{path}: a topic is listed twice. Keep one.")
    logging.getLogger(__name__).info("%s: the topics %s.", path, examples(topics, 40))
    return topics


def _below_the_header(path: Path, rows: list[list[str]]) -> list[list[str]]:
    """With the names first. Only a header that names both columns may have a title above it."""
    for place, row in enumerate(rows):
        first, second = (plain_name(cell) for cell in [*row, ""][:2])
        is_swapped = first in _OF_DESCRIPTIONS and second in _OF_NAMES
        if is_swapped or (first in _OF_NAMES and (place == 0 or second in _OF_DESCRIPTIONS)):
            if above := [cell for cells in rows[:place] for cell in cells if cell]:
                logging.getLogger(__name__).info("%s: not reading the title %s.", path, examples(above))
            return [[*cells[1::-1], *cells[2:]] if is_swapped else cells for cells in rows[place + 1 :]]
    return rows
