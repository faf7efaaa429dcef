"""Ids and label names as JSON, such that they come back as they were."""

import json
from typing import Any

import numpy as np


def as_plain(name: Any) -> Any:
    """``name`` as text, a number, or a tuple of those."""
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, tuple):
        return tuple(map(as_plain, name))
    if name is None or isinstance(name, str | int | float):
        return name
    raise ValueError(
        f"The id or label {name!r} is a {type(name).__name__}, which cannot be saved. "
        "Use text, numbers, or tuples of those."
    )


def to_json(names: list[Any]) -> str:
    """A list of them, on one line."""
    return json.dumps(names, default=as_plain, separators=(",", ":"))


def from_json(text: str | bytes) -> list[Any]:
    """A list again. Every list within it was a tuple."""
    names = json.loads(text)
    if not isinstance(names, list):
        raise ValueError("a list is wanted")
    return [_as_tuple(name) if isinstance(name, list) else name for name in names]


def _as_tuple(items: list[Any]) -> tuple[Any, ...]:
    return tuple(_as_tuple(item) if isinstance(item, list) else item for item in items)
