"""Long numeric ids that a spreadsheet or a float has rounded."""

import logging
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_LONG_OR_SCIENTIFIC = r"^(?:[1-9]\d{15,18}(?:\.0)?|[1-9](?:[.,]\d+)?[eE]\+1[1-8])$"
_LONG = r"^[1-9]\d{11,18}$"
_SPREADSHEET_DIGITS = 15


def unrounded(ids: Any, node_ids: Any, origin: str | None = None) -> Any:
    """``ids``, with the true one for each rounded id that only one of ``node_ids`` fits."""
    is_suspect = pc.match_substring_regex(ids, _LONG_OR_SCIENTIFIC)
    if not pc.any(is_suspect).as_py():
        return ids
    is_suspect = pc.and_not(is_suspect, pc.is_in(ids, value_set=node_ids))
    numbers = np.sort(node_ids.filter(pc.match_substring_regex(node_ids, _LONG)).cast(pa.uint64()).to_numpy())
    suspects, matched = ids.filter(is_suspect).to_pylist(), {}
    for cell in suspects:
        first, last = numbers.searchsorted(np.array(_span(cell) or (0, 0), dtype=np.uint64))
        if last - first == 1:
            matched[cell] = str(numbers[first])
    if origin and matched:
        said = "%s: %s ids were rounded, as by a spreadsheet. Each is taken for the only id that fits."
        logging.getLogger(__name__).warning(said, origin, f"{len(matched):,}")
    return pc.replace_with_mask(ids, is_suspect, pa.array([matched.get(c, c) for c in suspects], pa.string()))


def looks_rounded(cell: str) -> bool:
    return bool(re.match(_LONG_OR_SCIENTIFIC, cell) and _span(cell))


def _span(cell: str) -> tuple[int, int] | None:
    """The least number that may have become ``cell``, and one past the greatest; None if it is exact."""
    number = Decimal(cell.replace(",", "."))
    value, exponent = int(number), int(number.as_tuple().exponent)
    of_a_float = int(np.spacing(float(value)))
    of_a_spreadsheet = 10 ** max(len(str(value)) - _SPREADSHEET_DIGITS, 0)
    if "e" in cell.lower():
        step = max(10 ** max(exponent, 0), 2 * of_a_float)
    elif value % of_a_spreadsheet == 0:
        step = of_a_spreadsheet
    elif value in (int(float(value)), int(Decimal(repr(float(value))))) and of_a_float > 1:
        return value - of_a_float, value + of_a_float
    else:
        return None
    return value - step // 2, min(value + step, 10**19)  # some programs round, and others cut
