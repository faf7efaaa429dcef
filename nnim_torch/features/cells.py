"""The cells of a table of features, as text; and whether words in them are categories or free text."""

from typing import Any

import numpy as np

from ..runtime.arrays import Array, examples

MISSING = frozenset({"", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "None", "\\N", "."})
# Among words, NA may well be Namibia.
MISSING_NUMBER = MISSING | {"NA", "na", "-", "?", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"}
YES = ("1", "1.0", "true", "yes", "y", "t", "x", "✓", "✔", "wahr", "ja", "vrai", "oui", "verdadero", "sí")
NO = ("0", "0.0", "false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso")
_SAMPLED_CELLS = 5_000
_MOST_WORDS_IN_A_CATEGORY, _FEW_VALUES = 3, 30
_SECOND = np.timedelta64(1, "s")


def as_text(cells: Any) -> Any:
    """A Series of trimmed text, with "" where a cell is missing. A list's entries are joined."""

    def written(cell: Any) -> str:
        if isinstance(cell, list | tuple | set | np.ndarray):
            return "; ".join(map(str, cell))
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()

    text = cells.astype(object).map(written, na_action="ignore").astype(object)
    return text.where(text.notna() & ~text.isin(MISSING), "")


def some_text(cells: Any) -> Any:
    """The filled ones of some cells from all over a column, by which it is judged."""
    filled = cells.dropna()
    filled = filled[[not isinstance(cell, str) or cell != "" for cell in filled]] if len(filled) else filled
    text = as_text(filled.iloc[:: 1 + len(filled) // _SAMPLED_CELLS])
    return text[text != ""].reset_index(drop=True)


def are_categories(cells: Any) -> bool:
    """Whether a column of words has a few values that repeat, and is no free text."""
    if cells.dtype.name == "category":
        return True
    text = some_text(cells)
    # A site's default bio repeats too, so the commonest value has no say beside many others.
    others = text[text != text.mode()[0]] if text.nunique() > _FEW_VALUES else text
    repeats = others.duplicated(keep=False).mean() >= 0.5
    words = text.drop_duplicates().str.casefold().str.split()
    is_short = words.str.len().mean() <= _MOST_WORDS_IN_A_CATEGORY
    # Short texts may repeat too, but they are many mixtures of fewer words.
    is_short = is_short and not (len(words) > _FEW_VALUES and words.explode().nunique() < len(words) / 2)
    return bool(repeats and is_short and not text.str.contains("[;|]").any())


def refuse_infinite(values: Array, rows: Any, columns: Any) -> None:
    """``rows`` and ``columns`` name those of ``values``."""
    if (is_infinite := np.isinf(values)).any():
        row, column = np.argwhere(is_infinite)[0].tolist()
        raise ValueError(
            f"features: row {examples([rows[row]])} has an infinite value in column "
            f"{examples([columns[column]])}. Replace it with a number, or with NaN or a blank for a missing "
            "value."
        )


def as_floats(cells: Any) -> Array:
    """A Series of numbers, booleans or times, with NaN where one is missing. A time is in seconds."""
    import pandas as pd

    if cells.dtype.kind == "M":
        cells = pd.to_datetime(cells, utc=True) - pd.Timestamp(0, tz="UTC")
    cells = cells / _SECOND if cells.dtype.kind == "m" else cells
    floats: Array = cells.to_numpy(dtype=np.float64, na_value=np.nan)
    return floats
