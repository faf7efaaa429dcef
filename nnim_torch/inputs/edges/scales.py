"""A column of numbers or of dates, as floats that can be compared."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...features import dates, numerals
from ...features.cells import MISSING_NUMBER
from ...runtime.arrays import Array, examples
from ...tables.cells import as_cells, is_number
from ..ids import cleaned
from ..meanings.events import is_clock
from ..meanings.samples import Sample

_UNIX_UNITS = (1, 1e3, 1e6, 1e9)  # seconds, down to nanoseconds
_LATEST_SECOND = 1e11  # a larger Unix time is in a finer unit


@dataclass(frozen=True)
class Scale:
    """How the column is written. Its first cells settle that for all."""

    column: Sample
    origin: str
    thousands: str | None  # of numbers; None for dates
    pattern: str = ""
    is_day_first: bool = False

    @classmethod
    def of(cls, column: Sample, origin: str) -> "Scale":
        text = _series([cell for cell in column.cells if cell not in MISSING_NUMBER])
        if is_clock(column):
            return cls(column, origin, None)
        if text.empty or text.str.fullmatch(dates.LIKE_A_DATE).mean() < 0.5:
            return cls(column, origin, numerals.thousands_mark(text, column.name, origin))
        is_day_first = dates.is_day_first(text, column.name, origin)
        return cls(column, origin, None, dates.pattern_of(text, is_day_first), is_day_first)

    def places_of(self, cells: Any) -> Array:
        """Of an Arrow array, with NaN for a blank."""
        if is_number(cells.type):
            return np.asarray(cells.to_numpy(zero_copy_only=False), dtype=np.float64)
        encoded = cleaned(as_cells(cells)).dictionary_encode()
        text = _series(encoded.dictionary.to_pylist())
        places = self._read(text)
        if len(unread := text[np.isnan(places) & ~text.isin([*MISSING_NUMBER, self.column.name])]):
            raise ValueError(
                f"{self.origin}: {self.column} holds {examples(unread)}, but only numbers or dates have an "
                "order. Mend or empty such cells."
            )
        return np.asarray(places[encoded.indices.to_numpy()])

    def place_of(self, value: str) -> float:
        """Of a value in ``--where``. A year or a month stands for its start."""
        text = _series([value])
        if self.thousands is None:
            place = self._read(text + "-01" if re.fullmatch(r"\d{4}", value) else text)[0]
        elif text.str.fullmatch(dates.LIKE_A_DATE)[0]:  # beside Unix times
            latest = np.nanmax(self._read(_series(self.column.cells)), initial=0)
            unit = next(
                (unit for unit in _UNIX_UNITS if _LATEST_SECOND / 1e3 < latest / unit < _LATEST_SECOND),
                np.nan,
            )
            place = dates.seconds(text, "", False)[0] * unit
        else:
            place = numerals.values(text, ",")[0]
        if np.isnan(place):
            like = examples(sorted(self.column.distinct))
            raise ValueError(f"where: {value!r} cannot be compared with {self.column}, which holds {like}.")
        return float(place)

    def _read(self, text: Any) -> Array:
        if self.thousands is not None:
            return numerals.values(text, self.thousands)
        return dates.seconds(
            "1970-01-01 " + text if is_clock(self.column) else text, self.pattern, self.is_day_first
        )


def _series(cells: Sequence[str]) -> Any:
    import pandas as pd

    return pd.Series(cells, dtype=object)
