"""A value of any type as the text that a file would hold. It never depends on the values beside it."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_CONTROL_CHARACTER = r"[\x00-\x08\x0e-\x1f]"


def as_cells(cells: Any) -> Any:
    """An Arrow array as text, with "" for a missing value."""
    with suppress(pa.ArrowException):  # which leaves the types and values that Arrow cannot write
        if pa.types.is_dictionary(cells.type):
            return as_cells(cells.cast(cells.type.value_type))
        if not isinstance(cells.type, pa.BaseExtensionType):
            text = _written_by_arrow(cells)
            return pc.fill_null(text, "") if text.null_count else text
    return pa.array([as_cell(value) for value in cells.to_pylist()], pa.string())


def _written_by_arrow(cells: Any) -> Any:
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.int64()).cast(pa.string())
    if pa.types.is_floating(cells.type):  # pandas makes floats of whole numbers that have a gap among them
        numbers = cells.to_numpy(zero_copy_only=False)
        is_whole = (numbers == np.rint(numbers)) & (
            np.abs(numbers) <= 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
        )
        wholes = pa.array(np.where(is_whole, numbers, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(is_whole, wholes, pa.array(numbers, from_pandas=True).cast(pa.string()))
    text = cells.cast(pa.string())
    if "binary" in str(cells.type) and pc.any(pc.match_substring_regex(text, _CONTROL_CHARACTER)).as_py():
        raise pa.ArrowInvalid("these bytes are no text")
    return text


def as_cell(value: Any) -> str:
    """The same for a Python value. A list is written as Python writes a list of text."""
    if type(value) in (str, int):
        return str(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, list | set | np.ndarray):
        return repr([cell for item in value if (cell := as_cell(item))])
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    if isinstance(value, Decimal):
        return re.sub(r"\.0*$|(\.\d*[1-9])0+$", r"\1", f"{value:f}")
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        return f"0x{value.hex()}" if re.search(f"{_CONTROL_CHARACTER}|\ufffd", text) else text
    return str(value)


def is_list(kind: Any) -> bool:
    """Of an Arrow type."""
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def is_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
