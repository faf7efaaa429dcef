"""What the cells of a table of features hold: numbers, categories or free text."""

from typing import Any

import numpy as np

from ..runtime.arrays import Array, examples

_MISSING = frozenset({"", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "None", "\\N", "."})
_MISSING_NUMBER = _MISSING | {
    "NA",
    "na",
    "-",
    "?",
    "#DIV/0!",
    "#VALUE!",
    "#NUM!",
    "#REF!",
}  # among words, NA may well be Namibia
_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_POINTS_AND_COMMA = r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+,\d+"
_DATE = r"\d{4}[-/]\d\d[-/]\d\d(?:[ T].*)?"
_DOTTED_DATE = r"^(\d\d)\.(\d\d)\.(\d{4})"  # the day comes first. With slashes either may, so that stays text
_MOSTLY = 0.95  # of the filled cells are numbers in a column of numbers
_MOST_WORDS_IN_A_CATEGORY, _FEW_VALUES = 3, 30
_SECOND = np.timedelta64(1, "s")


def as_text(cells: Any) -> Any:
    """A Series of trimmed text, with "" where a cell is missing. A list's entries are joined."""

    def written(cell: Any) -> str:
        if isinstance(cell, list | tuple | set | np.ndarray):
            return "; ".join(map(str, cell))
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()

    text = cells.astype(object).map(written, na_action="ignore").astype(object)
    return text.where(text.notna() & ~text.isin(_MISSING), "")


def as_numbers(cells: Any) -> tuple[Array, list[str]]:
    """(rows,) float64 with NaN where a cell is missing or no number; and the cells that are no numbers."""
    import pandas as pd

    if cells.dtype.kind in "biuf":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan), []
    if cells.dtype.kind in "Mm":
        return _seconds(cells), []
    text = as_text(cells)
    text = text.where(~text.isin(_MISSING_NUMBER), "").str.replace(_DOTTED_DATE, r"\3-\2-\1", regex=True)
    if (is_filled := text != "").any() and text[is_filled].iloc[:100].str.fullmatch(_DATE).all():
        numbers = _seconds(pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True))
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


def kind_of(cells: Any) -> str:
    """``"numbers"``, ``"categories"`` or ``"text"``."""
    if cells.dtype.name == "category":
        return "categories"
    if cells.dtype.kind in "biufMm":
        return "numbers"
    filled = cells.dropna()
    text = as_text(filled.iloc[:: 1 + len(filled) // 5_000])
    text = text[text != ""]
    is_code = text.str.fullmatch(r"0\d+").any()  # as a postcode is
    numbers, others = as_numbers(text)
    if not is_code and np.count_nonzero(~np.isnan(numbers)) >= _MOSTLY / (1 - _MOSTLY) * len(others):
        return "numbers"
    repeats = text.duplicated(keep=False).mean() >= 0.5
    words = text.drop_duplicates().str.casefold().str.split()
    is_short = words.str.len().mean() <= _MOST_WORDS_IN_A_CATEGORY
    # Short texts may repeat too, but they are many mixtures of fewer words.
    is_short = is_short and not (len(words) > _FEW_VALUES and words.explode().nunique() < len(words) / 2)
    return "categories" if repeats and is_short and not text.str.contains("[;|]").any() else "text"


def refuse_infinite(values: Array, rows: Any, columns: Any) -> None:
    """``rows`` and ``columns`` name those of ``values``."""
    if (is_infinite := np.isinf(values)).any():
        row, column = np.argwhere(is_infinite)[0].tolist()
        raise ValueError(
            f"features: row {examples([rows[row]])} has an infinite value in column "
            f"{examples([columns[column]])}. Replace it with a number, or with NaN or a blank for a missing "
            "value."
        )


def _seconds(times: Any) -> Array:
    import pandas as pd

    if times.dtype.kind == "M":
        times = pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")
    seconds: Array = (times / _SECOND).to_numpy(dtype=np.float64, na_value=np.nan)
    return seconds
