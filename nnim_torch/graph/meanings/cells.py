"""What a cell in a sheet of labels means."""

import ast
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from .headers import names_an_id, words_in
from .samples import NUMBER

_YES = ["yes", "y", "true", "t", "x", "✓", "✔", "ja", "oui", "si", "sí", "wahr", "vrai"]
_NO = ["no", "n", "false", "f", "-", "nein", "non", "falsch", "faux"]
_TRUTH = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}
_BLANKS = ("", "na", "n/a", "nan", "null", "#n/a", "<na>", "\\n")


def as_number(cell: str) -> float | None:
    """The number in a cell, with yes as 1 and no as 0; NaN for a blank; None for other text."""
    cell = unicodedata.normalize("NFKC", cell).lower()
    if cell in _BLANKS:
        return math.nan
    if NUMBER.fullmatch(digits := cell.removesuffix("%").strip()):
        return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)
    return _TRUTH.get(cell)


def list_separator(cells: Iterable[str]) -> str | None:
    """The sign that parts the labels within these cells, if any does."""
    counts = Counter(sign for cell in cells if not is_bracketed(cell) for sign in ";|,\n" if sign in cell)
    return max(";|,\n", key=counts.__getitem__) if counts else None


def as_names(cell: str, separator: str | None) -> list[str] | None:
    """The labels that a cell lists, also as Python or JSON would; None for an empty cell."""
    if is_bracketed(cell):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if not re.search(r"""['"]\s+['"]""", cell):  # NumPy prints lists without commas
                items = ast.literal_eval(cell)
                items = [items] if isinstance(items, dict) and "id" in items else items
                return [name for item in items if (name := name_in(item).strip())]
        quoted = re.findall(r"""['"]([^'"]+)['"]""", cell)
        return quoted or as_names(cell[1:-1], ",") or []
    if not cell:
        return None
    return [name for part in (cell.split(separator) if separator else [cell]) if (name := part.strip())]


def name_in(item: object) -> str:
    """An entry of a list as text. Of a record like ``{"id": 7, "name": "Ann"}``, its id."""
    if not isinstance(item, dict) or not item:
        return str(item)
    keys = sorted(item, key=lambda key: ("id" not in words_in(str(key)), not names_an_id(str(key))))
    return name_in(item[keys[0]])


def is_bracketed(cell: str) -> bool:
    return cell[:1] + cell[-1:] in ("[]", "{}")
