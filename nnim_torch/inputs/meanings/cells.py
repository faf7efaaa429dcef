"""What a cell in a sheet of labels means."""

import ast
import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ...features.cells import MISSING_NUMBER, NO, YES
from .headers import names_an_id, words_in
from .samples import NUMBER

LIST_SIGNS = ";；|,\n"  # the first wins a tie
# Labellers also type a dash for no, and leave out an accent.
_TRUTH = dict.fromkeys([*YES, "si"], 1.0) | dict.fromkeys([*NO, "-"], 0.0)
_BLANKS = {mark.lower() for mark in MISSING_NUMBER - {"-"} if not mark.endswith("!")}


def as_number(cell: str) -> float | None:
    """The number in a cell, with yes as 1 and no as 0; NaN for a blank; None for other text."""
    cell = unicodedata.normalize("NFKC", cell).lower()
    if cell in _BLANKS:
        return math.nan
    if NUMBER.fullmatch(digits := cell.removesuffix("%").strip()):
        return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)
    return _TRUTH.get(cell)


def list_separator(cells: Iterable[str]) -> str | None:
    """The commonest sign that parts the labels within these cells, if any does."""
    counts = Counter(sign for cell in cells if not is_bracketed(cell) for sign in LIST_SIGNS if sign in cell)
    return max(LIST_SIGNS, key=counts.__getitem__) if counts else None


def more_separators(cells: Iterable[str], separators: Sequence[str], signs: str) -> list[str]:
    """Those other ``signs`` that mostly stand between labels which also occur alone."""
    names = {name for cell in cells if not is_bracketed(cell) for name in as_names(cell, *separators) or ()}

    def is_between_labels(sign: str) -> bool:
        lists = [as_names(name, sign) or [] for name in names if sign in name.strip(sign)]
        return bool(lists) and sum(map(names.issuperset, lists)) >= len(lists) / 2

    return [sign for sign in signs if sign not in separators and is_between_labels(sign)]


def as_names(cell: str, *separators: str) -> list[str] | None:
    """The labels that a cell lists, also as Python or JSON would; None for an empty cell."""
    if is_bracketed(cell):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if not re.search(r"""['"]\s+['"]""", cell):  # NumPy prints lists without commas
                return [name for item in _entries_of(_literal(cell)) if (name := name_in(item).strip())]
        quoted = re.findall(r"""['"]([^'"]+)['"]""", cell)
        return quoted or as_names(cell[1:-1], ",") or []
    if not cell:
        return None
    parts = re.split("|".join(map(re.escape, separators)), cell) if separators else [cell]
    return [name for part in parts if (name := part.strip())]


def _literal(cell: str) -> Any:
    try:
        return ast.literal_eval(cell)
    except ValueError:  # JSON's true, false and null
        return json.loads(cell)


def _entries_of(value: Any) -> Any:
    """Of a list, or of an object such as ``{"choices": ["jazz"]}`` or ``{"jazz": true, "golf": false}``."""
    if not isinstance(value, dict):
        return value
    if "id" in value:
        return [value]
    if len(lists := [each for each in value.values() if isinstance(each, list)]) == 1:
        return lists[0]
    return [key for key, each in value.items() if each not in (0, None)]


def name_in(item: object) -> str:
    """An entry of a list as text. Of a record like ``{"id": 7, "name": "Ann"}``, its id."""
    if not isinstance(item, dict) or not item:
        return str(item)
    keys = sorted(
        item, key=lambda key: ({"id", "did"}.isdisjoint(words_in(str(key))), not names_an_id(str(key)))
    )
    return name_in(item[keys[0]])


def is_bracketed(cell: str) -> bool:
    return cell[:1] + cell[-1:] in ("[]", "{}")
