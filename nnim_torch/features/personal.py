"""The columns that say who someone is. They teach little, and a saved model would list their words."""

import re
from typing import Any

from .cells import some_text

EMAIL = re.compile(r"[\w.+-]+@[\w-]+(\.[\w-]+)+")

_HEADERS = re.compile(
    r"(user|customer|contact|member|home|work|primary)?"
    r"((first|last|full|family|given|middle|maiden|display|real|screen|nick|sur|fore|user)?name|handle|login"
    r"|e?mail(address)?|(tele|mobile|cell)?phone(number)?|mobile|(street|postal|ip)?address|street|ip|ssn|iban"
    r"|passport(number)?|(vor|nach)name|(pre)?nom|apellidos?|nombre)"
)
_PHONE = re.compile(r"[+(]\d[\d ()/-]{7,}\d|\d{3}-\d{3}-\d{4}")
_HANDLE = re.compile(r"@[\w.]+")
_FEW_VALUES = 20
_MOSTLY = 0.8  # of the cells


def identifying(table: Any) -> list[Any]:
    """Those columns of a pandas table that hold names, addresses or the like, by their header or cells."""
    return [column for column in table if _is_called_so(column, table[column]) or _holds_such(table[column])]


def _is_called_so(column: Any, cells: Any) -> bool:
    """With only a few values, a column such as "phone" says whether she has one, or of which make."""
    if not (isinstance(column, str) and _HEADERS.fullmatch(re.sub(r"[\W_]+", "", column.casefold()))):
        return False
    text = some_text(cells)
    return bool(text.nunique() > min(_FEW_VALUES, len(text) / 4))


def _holds_such(cells: Any) -> bool:
    if cells.dtype.kind in "biufmM" or not len(text := some_text(cells)):
        return False
    are_own = text.nunique() > _MOSTLY * len(text) >= 10
    return bool(
        text.map(EMAIL.fullmatch).notna().mean() > _MOSTLY
        or (are_own and text.map(_is_a_name_or_number).mean() > _MOSTLY)
    )


def _is_a_name_or_number(cell: str) -> bool:
    words = cell.split()
    is_a_name = 2 <= len(words) <= 3 and all(
        word.istitle() and word.replace("-", "").isalpha() for word in words
    )
    return bool(is_a_name or _PHONE.fullmatch(cell) or _HANDLE.fullmatch(cell))
