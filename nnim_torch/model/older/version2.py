"""Reading numbers for a model of format version 2, which did not keep its columns' formats.

It guesses from the cells of each call, as it did when that model was fitted. So it must not change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...features.cells import MISSING_NUMBER, as_floats, as_text
from ...features.encoding import Encoding
from ...features.formats import Format
from ...runtime.arrays import Array

_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_POINTS_AND_COMMA = r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+,\d+"
_DATE = r"\d{4}[-/]\d\d[-/]\d\d(?:[ T].*)?"
_DOTTED_DATE = r"^(\d\d)\.(\d\d)\.(\d{4})"  # the day comes first. With slashes either may, so that stays text


class _Guessed(Format):
    def read(self, cells: Any) -> tuple[Array, list[str]]:
        return _guessed_numbers(cells)


def migrated(encoding: Encoding | None) -> Encoding | None:
    """With a format for each column, if it was stored with none."""
    if encoding is None or encoding.formats:
        return encoding
    columns = encoding.numeric_columns if encoding.is_table else []
    return replace(encoding, formats=[_Guessed(column, "number") for column in columns])


def as_stored(encoding: Encoding | None) -> Encoding | None:
    """The reverse, for a model that is saved again."""
    is_migrated = encoding and any(isinstance(each, _Guessed) for each in encoding.formats)
    return replace(encoding, formats=[]) if encoding and is_migrated else encoding


def _guessed_numbers(cells: Any) -> tuple[Array, list[str]]:
    """(rows,) float64 with NaN where a cell is missing or no number; and the cells that are no numbers."""
    import pandas as pd

    if cells.dtype.kind in "biufMm":
        return as_floats(cells), []
    text = as_text(cells)
    text = text.where(~text.isin(MISSING_NUMBER), "").str.replace(_DOTTED_DATE, r"\3-\2-\1", regex=True)
    if (is_filled := text != "").any() and text[is_filled].iloc[:100].str.fullmatch(_DATE).all():
        numbers = as_floats(pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True))
    else:
        digits = text.str.normalize("NFKC").str.replace("[%\\s]", "", regex=True).str.replace("−", "-")
        if (has_points := digits.str.fullmatch(_POINTS_AND_COMMA)).any():
            digits = digits.where(~has_points, digits.str.replace(".", ""))
        has_thousands = digits[digits.str.contains(",")].str.fullmatch(_THOUSANDS).all()
        digits = digits.str.replace(",", "" if has_thousands else ".")
        digits = digits.where(~text.isin(["True", "TRUE", "true"]), "1").where(
            ~text.isin(["False", "FALSE", "false"]), "0"
        )
        numbers = pd.to_numeric(digits, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    return numbers, text[is_filled.to_numpy() & np.isnan(numbers)].tolist()
