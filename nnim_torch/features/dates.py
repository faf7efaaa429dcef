"""Dates in their usual spellings. pandas parses them, once it is known whether the day comes first."""

import warnings
from typing import Any

import numpy as np

from ..runtime.arrays import Array, examples
from ..runtime.warning import warn
from .cells import as_floats

_TIME = r"(?:[ T,]+(?:at )?\d\d?:\d\d.*)?"
_YEAR_FIRST = rf"\d{{4}}(?:[-/.]\d\d?[-/.]\d\d?{_TIME}|-(?:0[1-9]|1[0-2]))"
_YEAR_LAST = rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(?:\d{{4}}|\d\d){_TIME}"
_WORD, _DAY = r"[^\W\d]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|\.)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[^\W\d]{0,6}\.?"
_NAMED = (
    rf"(?:{_WORD},? )?(?:{_DAY}[- /](?:of )?{_WORD},?[- /](?:\d{{4}}|\d\d){_TIME}"
    rf"|{_WORD} +{_DAY},? (?:\d{{4}}{_TIME}|\d\d:\d\d.* \d{{4}})|{_MONTH},?[- ]\d{{4}})"
)
LIKE_A_DATE = f"{_YEAR_LAST}|{_YEAR_FIRST}|{_NAMED}"

_LEAD_IN = r"(?i)^(?:joined|since|created) "


def seconds(text: Any, pattern: str, is_day_first: bool) -> Array:
    """Since 1970, for a Series of text; NaN for what is no date."""
    import pandas as pd

    values, is_dated = np.full(len(text), np.nan), text.str.fullmatch(LIKE_A_DATE).to_numpy(dtype=bool)
    text, is_year_first = (
        text.str.replace(_LEAD_IN, "", regex=True),
        text.str.match(r"\d{4}").to_numpy(dtype=bool),
    )
    # The first two are fast. The last takes each cell on its own.
    for form, rows in (
        ("ISO8601", is_year_first),
        (pattern, ~is_year_first),
        ("mixed", is_year_first),
        ("mixed", ~is_year_first),
    ):
        if form and (left := rows & is_dated & np.isnan(values)).any():
            with warnings.catch_warnings(action="ignore"):  # of time zones that it does not know
                day_first = is_day_first and rows is not is_year_first
                values[left] = as_floats(
                    pd.to_datetime(text[left], errors="coerce", format=form, utc=True, dayfirst=day_first)
                )
    return values


def is_day_first(text: Any, column: Any, origin: str = "features") -> bool:
    """A number over 12 tells. Otherwise points put the day first, and other signs need a warning."""
    parts = text.str.extract(f"^{_YEAR_LAST}$").dropna()
    days_first, days_second = ((parts[place].astype(int) > 12).sum() for place in (0, 2))
    if days_first and days_second:
        raise ValueError(
            f"{origin}: {column!r} has some dates with the day first, and some with the month first. Write "
            "them alike, best as 2020-12-31."
        )
    if days_first or days_second or (parts[1] == ".").all():
        return bool(len(parts) and not days_second)
    warn(
        f"{origin}: in {column!r}, dates such as {examples(text[parts.index.unique()], 2)} are taken to have "
        "the month first, but may have the day first. Write them as 2020-12-31."
    )
    return False


def pattern_of(text: Any, is_day_first: bool) -> str:
    """The commonest among the first cells, or ""."""
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings(action="ignore"):
        patterns = [guess_datetime_format(cell, dayfirst=is_day_first) for cell in text.iloc[:20]]
    return max(patterns, key=patterns.count) or ""
