"""Numbers as people and spreadsheets write them: 1,234.5, 1.234,5, $12, 40%, 12.4K."""

import re
from typing import Any

import numpy as np

from ..runtime.arrays import Array, examples
from ..runtime.warning import warn
from .cells import as_floats

_FACTORS = {
    "k": 1e3,
    "tsd": 1e3,
    "万": 1e4,
    "m": 1e6,
    "mn": 1e6,
    "mio": 1e6,
    "億": 1e8,
    "b": 1e9,
    "bn": 1e9,
    "mrd": 1e9,
}
_ORNAMENTS = r"[\s%$€£¥₹'’]|\+$"
_OF_ACCOUNTANTS = r"^(?:\(\s*([$€£]?[\d.,]+)\s*\)|([\d.,]+)-)$"
_SHORTENED = re.compile(rf"^(.*\d)({'|'.join(_FACTORS)})\.?$")
_ENOUGH_TO_TELL = 20  # cells with three digits after a point, among which a measurement would have fewer


def _grouped(mark: str) -> str:
    """Digits in groups, as in 12,400 or India's 1,24,000, and perhaps decimals after the other mark."""
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{2,3}})*[{mark}]\d{{3}}(?:[{',.'.replace(mark, '')}]\d+)?"


def _plain(text: Any) -> Any:
    return (
        text.str.normalize("NFKC").str.replace(_ORNAMENTS, "", regex=True).str.replace("−", "-").str.lower()
    )


def with_minus_signs(text: Any) -> Any:
    """With -4.51 for what accountants write as (4.51) or 4.51-."""
    return text.str.replace(_OF_ACCOUNTANTS, r"-\1\2", regex=True)


def values(text: Any, thousands: str) -> Array:
    """Of a Series of text, with NaN for what is no number. A lone mark is read by ``thousands``."""
    import pandas as pd

    text = _plain(text)
    parts = text.str.extract(_SHORTENED)
    digits, factors = parts[0].fillna(text).astype(object), as_floats(parts[1].map(_FACTORS).astype(float))
    for mark in ",.":
        is_grouped = digits.str.fullmatch(_grouped(mark)) & (
            (mark == thousands) | (digits.str.count("[.,]") > 1)
        )
        digits = digits.where(~is_grouped, digits.str.replace(mark, ""))
    numbers = as_floats(pd.to_numeric(digits.str.replace(",", "."), errors="coerce"))
    return np.asarray(numbers * np.nan_to_num(factors, nan=1.0))


def thousands_mark(text: Any, column: Any, origin: str = "features") -> str:
    """The mark that stands between thousands in a column; "" if both mark decimals."""
    digits = _plain(text).str.replace(_SHORTENED, r"\1", regex=True)
    digits = digits[digits.str.fullmatch(r"[+-]?[\d.,]+")]
    grouped = {mark: digits[digits.str.fullmatch(_grouped(mark))] for mark in ",."}
    decimals = {m for m in ",." if digits[~digits.isin(grouped[m])].str.contains(rf"[{m}]\d+$").any()}
    if decimals:
        return "" if len(decimals) > 1 else ",.".replace(decimals.pop(), "")
    pointed, whole = grouped["."], digits[digits.str.fullmatch(r"[+-]?\d+")].astype(float).abs()
    if pointed.str.count(r"\.").gt(1).any():
        return "."
    # Measurements to three places have no whole numbers among them, or else some with fewer places too.
    if not (len(pointed) and 10 <= whole.max() < 1000):
        return ","
    if len(pointed) >= _ENOUGH_TO_TELL or pointed.str.endswith("0").any():
        return "."
    warn(
        f"{origin}: in {column!r}, the point in {examples(pointed)} is taken to mark decimals, but may mark "
        "thousands. If so, save the numbers without it."
    )
    return ","
