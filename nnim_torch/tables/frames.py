"""A frame as a table: pandas', or any that speaks the Arrow interface, such as Polars'."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import is_integer
from ..runtime.arrays import examples, is_a
from .cells import as_cell, is_number
from .columnar import Columnar

_COLUMN_KINDS = (("pandas", "Series"), ("polars", "Series"), ("pyarrow", "ChunkedArray"))
_OF_ONE_TYPE = ("string", "integer", "floating", "boolean", "empty")  # as pandas calls columns of objects


def is_frame(value: Any) -> bool:
    if is_a(value, "polars", "LazyFrame"):
        raise TypeError("graph: got a LazyFrame. Call its collect() first.")
    is_column = any(is_a(value, *kind) for kind in _COLUMN_KINDS)
    return is_a(value, "pandas", "DataFrame") or (hasattr(value, "__arrow_c_stream__") and not is_column)


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame(Columnar):
    """Unlike a file, it can tell which value a cell's text stands for."""

    pandas: Any = None  # the frame itself, if it is pandas'

    def values_by_text(self, columns: Iterable[int]) -> dict[str, Any]:
        """The values in these columns, or in their lists, that are not text. The first to appear counts."""
        found: dict[str, Any] = {}
        for column in columns:
            for value in self._distinct_values(column):
                if not isinstance(value, str):
                    found.setdefault(as_cell(value), value)
        return found

    def series(self, column: int) -> Any:
        """As pandas has it."""
        import pandas as pd

        if self.pandas is not None:
            return self.pandas.iloc[:, column].reset_index(drop=True)
        (cells,) = self.whole_columns([column])
        # Through Python's own objects, which neither round long ids beside a null nor depend on versions.
        is_plain = pa.types.is_primitive(cells.type) and cells.null_count == 0
        return cells.to_pandas() if is_plain else pd.Series(cells.to_pylist(), dtype=object)

    def _distinct_values(self, column: int) -> Iterable[Any]:
        import pandas as pd

        (cells,) = self.whole_columns([column])
        if is_number(cells.type):
            return list(pc.unique(cells).drop_null().to_pylist())
        series = self.series(column) if self.pandas is not None or "string" not in str(cells.type) else None
        if series is None or pd.api.types.infer_dtype(series) == "string":
            return []
        entries = (each for cell in series.dropna() for each in (cell if _is_a_list(cell) else [cell]))
        return [each.item() if isinstance(each, np.generic) else each for each in entries]


def table_of(frame: Any, argument: str) -> Frame:
    """Without pandas' index. Columns that go by their numbers have no names."""
    if not is_a(frame, "pandas", "DataFrame"):
        table = pa.table(frame)
        return Frame.of(argument, "a frame", zip(table.column_names, table.columns, strict=True))
    is_unnamed = all(is_integer(name) for name in frame.columns)
    columns = [("" if is_unnamed else str(name), arrow_column(cells)) for name, cells in frame.items()]
    return Frame.of(
        argument,
        "a frame",
        columns,
        pandas=frame,
        name_of_row=lambda row: f"row {examples(frame.index[[row]])}",
    )


def arrow_column(values: Any) -> Any:
    """A Series or a vector in Arrow. Values of mixed or other types become text."""
    import pandas as pd

    series = values if is_a(values, "pandas", "Series") else pd.Series(values, copy=False)
    is_typed = series.dtype != object or pd.api.types.infer_dtype(series) in _OF_ONE_TYPE
    with suppress(pa.ArrowException, OverflowError, TypeError):
        if is_typed or all(map(_is_a_list, series.dropna())):
            return pa.array(series, from_pandas=True)
    cells = ["" if is_gap else as_cell(value) for value, is_gap in zip(series, series.isna(), strict=True)]
    return pa.array(cells, pa.string())


def _is_a_list(cell: Any) -> bool:
    """A tuple is one value, such as an id."""
    return isinstance(cell, list | set | np.ndarray)
