"""Which rows meet ``--where``."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import Array
from ...tables.cells import as_cells
from ..labels.spellings import plain
from ..layout import Condition
from ..meanings.samples import Sample
from .scales import Scale

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def meets(column: Sample, conditions: Sequence[Condition], origin: str) -> Callable[[Any], Array]:
    """A test of a batch of that column's cells. Of several values for ``=``, any will do."""
    allowed = {plain(value) for _, sign, value in conditions if sign == "="}
    barred = {plain(value) for _, sign, value in conditions if sign == "!="}
    ordered = [condition for condition in conditions if condition.operator in _COMPARISONS]
    scale = Scale.of(column, origin) if ordered else None
    bounds = [(_COMPARISONS[sign], scale.place_of(value)) for _, sign, value in ordered if scale]

    def is_allowed(cell: str) -> bool:
        return plain(cell) not in barred and (not allowed or plain(cell) in allowed)

    def test(cells: Any) -> Array:
        is_met = judged(cells, is_allowed) if allowed or barred else np.ones(len(cells), dtype=bool)
        if scale:
            places = scale.places_of(cells)  # a blank is neither less nor more
            for compare, bound in bounds:
                is_met = is_met & compare(places, bound)
        return is_met

    return test


def judged(cells: Any, judge: Callable[[str], bool], start: str = "") -> Array:
    """(rows,) bool: what ``judge`` says of each cell, as text.

    It sees each distinct one with that ``start``.
    """
    cells = as_cells(cells)
    distinct = pc.unique(cells.filter(pc.match_substring_regex(cells, start)) if start else cells)
    approved = pa.array([cell for cell in distinct.to_pylist() if judge(cell)], pa.string())
    return np.asarray(pc.is_in(cells, value_set=approved).to_numpy(zero_copy_only=False))
