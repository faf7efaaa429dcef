"""How a column writes its numbers. That is detected once, and a model keeps it.

Reading only obeys the format, so a cell's value never depends on the other cells of a call.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..runtime.arrays import Array, examples
from ..runtime.warning import warn
from . import dates, numerals
from .cells import MISSING_NUMBER, NO, YES, as_floats, as_text, some_text

Kind = Literal["number", "amount", "date", "flag", "tick", "vector"]

_FLAGS = dict.fromkeys(YES, 1.0) | dict.fromkeys(NO, 0.0)
_BETWEEN_ENTRIES = re.compile(r"[\s,;|'\"\[\](){}]+")
_WRAPPERS = re.compile(r"(?:np\.\w+|array|tensor)\(|,\s*dtype=[\w.]+")  # as Python prints them
_LIKE_A_NUMBER = r"[<>~≈]?\s*[+-]?\d[\d.,]*\s*[^\W\d]{0,9}\.?"  # perhaps with a unit
_NAMED_FOR_CODES = re.compile(r"(?i:(^|[\W_])(id|code|zip|zipcode|postcode)s?$)|[a-z](Id|ID|Code)$")
_SOME_ZEROS = 0.02  # of the cells start with one. A tenth of postcodes do, and a slip among counts is rarer
_MOSTLY, _NEARLY = 0.95, 0.5  # of the filled cells can be read: enough to take the column; or to warn


@dataclass(frozen=True)
class Format:
    """A ``"tick"`` is a flag that is blank where it is not set. An ``"amount"`` may be negative as (4.51)."""

    column: Any
    kind: Kind
    thousands: str = ""  # of a number: the mark between its groups of digits. Any other marks its decimals
    pattern: str = ""  # of a date, as for strptime, if one fits most. It only saves time
    is_day_first: bool = False  # of a date
    width: int = 1  # of a vector

    @property
    def names(self) -> list[Any]:
        """Of the numbers that it gives."""
        return [f"{self.column}[{n}]" for n in range(self.width)] if self.kind == "vector" else [self.column]

    def read(self, cells: Any) -> tuple[Array, list[str]]:
        """(rows, width) with NaN where a cell is missing or cannot be read; and those that cannot."""
        if cells.dtype.kind in "biufMm" and self.kind != "vector":
            values = as_floats(cells)[:, None]
            return (np.nan_to_num(values) != 0).astype(float) if self.kind == "tick" else values, []
        text = as_text(cells)
        codes, distinct = text.where(~text.isin(MISSING_NUMBER), "").factorize()
        distinct = distinct.to_series().astype(object)
        values = self._values(distinct).reshape(len(distinct), self.width)
        is_unread = np.isnan(values).all(1) & (distinct != "").to_numpy()
        return values[codes], text[is_unread[codes]].tolist()

    def _values(self, text: Any) -> Array:
        if self.kind == "date":
            return dates.seconds(text, self.pattern, self.is_day_first)
        if self.kind == "vector":
            vectors, missing = map(_vector, text), [np.nan] * self.width
            return np.array([each if len(each) == self.width else missing for each in vectors], dtype=float)
        flags = as_floats(text.str.casefold().map(_FLAGS).astype(float))
        if self.kind == "tick":
            return np.where(np.isnan(flags), (text != "").to_numpy(), flags)
        numbers = numerals.values(
            numerals.with_minus_signs(text) if self.kind == "amount" else text, self.thousands
        )
        return np.where(np.isnan(numbers), flags, numbers) if self.kind == "flag" else numbers


def detect_format(column: Any, cells: Any) -> Format | None:
    """None for a column of words. If that nearly has a format, a warning says so."""
    if cells.dtype.name == "category" or _are_codes(column, cells):
        return None
    if cells.dtype.kind in "biufMm":
        filled = cells.dropna()
        is_ticks = cells.dtype.kind in "biuf" and 0 < len(filled) < len(cells) and (filled == 1).all()
        return Format(column, "tick" if is_ticks else "date" if cells.dtype.kind == "M" else "number")
    text = some_text(cells)
    values = set((given := text[~text.isin(MISSING_NUMBER)]).str.casefold())
    if len(values) == 1 and not values & set(NO) and (as_text(cells).isin(MISSING_NUMBER)).any():
        return Format(column, "tick")
    if values and values <= set(_FLAGS) and len({_FLAGS[value] for value in values}) == min(len(values), 2):
        return Format(column, "flag")
    if given.str.fullmatch(r"0\d+").mean() > _SOME_ZEROS:  # a code, as a postcode is
        return None
    if not len(given):
        return Format(column, "number")

    candidate, alike = _likeliest(column, given)
    unread = candidate.read(given)[1]
    if len(unread) <= (1 - _MOSTLY) * len(given):
        return candidate
    if max(alike, 1 - len(unread) / len(given)) >= _NEARLY:
        warn(
            f"features: {column!r} looks like {candidate.kind}s, but is read as words, since "
            f"{len(unread) / len(given):.0%} of its cells are none: {examples(dict.fromkeys(unread))}. Mend "
            "or empty those."
        )
    return None


def _are_codes(column: Any, cells: Any) -> bool:
    """Whether it numbers categories in no order, as ``occupation_id`` does."""
    if not _NAMED_FOR_CODES.search(str(column)):
        return False
    text = some_text(cells)
    return bool(text.str.fullmatch(r"-?\d+").all() and 2 < text.nunique() < len(text) / 2)


def _likeliest(column: Any, text: Any) -> tuple[Format, float]:
    """The format that fits best, and the share of the cells that look like it, readable or not."""
    if (dated := text.str.fullmatch(dates.LIKE_A_DATE).mean()) >= _NEARLY:
        is_day_first = dates.is_day_first(text, column)
        return Format(
            column, "date", pattern=dates.pattern_of(text, is_day_first), is_day_first=is_day_first
        ), dated
    signed = numerals.with_minus_signs(text)
    kind: Kind = "number" if signed.equals(text) else "amount"
    number = Format(column, kind, thousands=numerals.thousands_mark(signed, column))
    vectors = [_vector(cell) for cell in text.iloc[:200]]
    widths = [len(vector) for vector in vectors if len(vector) > 1 and _is_no_list_of_ids(vector)]
    if len(widths) >= _NEARLY * len(vectors) and len(number.read(text)[1]) > _NEARLY * len(text):
        return Format(column, "vector", width=max(widths, key=widths.count)), 1.0
    if (
        cut := text.str.fullmatch(r"\[[-+\de.,\s]+\.\.\.[-+\de.,\s]+\]").mean()
    ) >= _NEARLY:  # by NumPy's print
        return Format(column, "vector", width=2), cut
    units = text[text.str.fullmatch(_LIKE_A_NUMBER)].str.extract(r"([^\W\d]*)\.?$")[0]
    return number, units.value_counts().head(1).sum() / len(text)


def _vector(cell: str) -> list[float]:
    """Empty unless it is a list of numbers."""
    try:
        return [float(entry) for entry in _BETWEEN_ENTRIES.split(_WRAPPERS.sub("", cell)) if entry]
    except ValueError:
        return []


def _is_no_list_of_ids(vector: list[float]) -> bool:
    """Ids are whole numbers that do not repeat."""
    return len(set(vector)) < len(vector) or not all(entry.is_integer() and entry >= 0 for entry in vector)
