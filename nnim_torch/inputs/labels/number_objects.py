"""A number for each user, from any object that ``Graph`` takes with ``numeric=True``."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays.labels import Labels, from_numbers
from ...features.cells import MISSING_NUMBER
from ...runtime.arrays import as_array, examples, first_true

_MANY_VALUES = 12


def as_numbers(values: Any, ids: Sequence[Any] | None = None) -> Labels:
    """``values`` has an entry for each of the ``ids``, or for each row. None, NaN and a blank are unknown."""
    import pandas as pd

    cells = as_array(values, "labels")
    cells = cells[:, 0] if cells.shape[1:] == (1,) else cells
    if cells.ndim != 1:
        raise ValueError(f"labels: with numeric=True, each user has one number, but got shape {cells.shape}.")
    if cells.dtype.kind in "biuf":
        numbers, is_text = cells.astype(np.float64), np.zeros(len(cells), dtype=bool)
    else:
        entries = pd.Series(cells, dtype=object)
        entries = entries.where(entries.notna(), "").map(lambda entry: str(entry).strip())
        numbers = pd.to_numeric(entries, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        is_text = np.isnan(numbers) & ~entries.isin(MISSING_NUMBER).to_numpy()
    if (row := first_true(is_text | np.isinf(numbers))) is not None:
        whose = f"row {row}" if ids is None else f"user {examples(ids[row : row + 1])}"
        raise ValueError(
            f"labels: {whose} has {examples(cells[row : row + 1])}, which is no finite number. Mend it, or "
            "put NaN if it is unknown."
        )
    return from_numbers(numbers)


def hint_at_a_measurement(labels: Labels) -> None:
    """Where labels that were taken for probabilities, or for classes, look like one."""
    if labels.numbers is not None or not hasattr(type(labels.values), "tocsr"):
        return
    if len(labels.names) == 1 and len(np.unique(labels.values.data)) > _MANY_VALUES:
        taken = "the label's values are fractions, and are taken for the probabilities of having it"
    elif len(labels.names) > _MANY_VALUES and _are_like_ages(labels):
        taken = "each of its numbers is taken for a class"
    else:
        return
    cure = "If they measure something, pass numeric=True (--numeric), which is far more accurate for that."
    logging.getLogger(__name__).warning("labels: %s. %s", taken, cure)


def _are_like_ages(labels: Labels) -> bool:
    """Classes are numbered from 0 or 1."""
    are_numbers = all(str(name).isdecimal() and str(name) not in ("0", "1") for name in labels.names)
    return are_numbers and labels.values.sum(1).max() == 1
