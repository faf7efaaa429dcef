"""The documents in a file of JSON or JSON Lines."""

import json
import re
from typing import Any

from .source import Source
from .text import Text

_OPENING = re.compile(
    r"""\{\s*("(\\.|[^"\\])*"\s*:|\}\s*$)|\[\s*([\[{]|\]\s*$|("[^"]*"|[\d.-]+)\s*,.*\]\s*(\n\s*\[|$))"""
)


_COMMENTS = re.compile(r"^[ \t]*(?:#|//|```).*", re.MULTILINE)  # no JSON string spans lines


_SPACE = re.compile(r"\s*")


def is_json(source: Source) -> bool:
    return bool(_OPENING.match(_COMMENTS.sub("", source.start_text).lstrip()))


class Repeated(list[Any]):
    """The values of a key that an object has more than once."""


def parse_json(source: Source, encoding: str | None) -> list[Any]:
    """The documents in a file: one, or one a line. Numbers stay as they are written."""
    text = _COMMENTS.sub("", Text(source, encoding).whole(cost=20).decode())
    decoder = json.JSONDecoder(object_pairs_hook=_without_loss, parse_int=str, parse_float=str)
    documents, done = [], 0
    try:
        while (done := _SPACE.match(text, done).end()) < len(text):  # type: ignore[union-attr]
            document, done = decoder.raw_decode(text, done)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(f"{source}, line {error.lineno}: broken JSON: {error.msg}. Mend it there.") from None
    except RecursionError:
        raise ValueError(f"{source}: this JSON is nested too deeply. Is it the right file?") from None
    return documents


def _without_loss(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) == len(pairs):
        return entries
    values: dict[str, Repeated] = {}
    for key, value in pairs:
        values.setdefault(key, Repeated()).append(value)
    return {key: each if len(each) > 1 else each[0] for key, each in values.items()}
