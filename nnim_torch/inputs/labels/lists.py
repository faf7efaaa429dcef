"""Labels from an entry for each user."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ...arrays.labels import Labels, from_matrix, from_pairs
from ...runtime.arrays import Array, is_a
from ..meanings.cells import as_names, is_bracketed
from ..meanings.marks import note_marks, says_cannot_tell, unknown_marks


def from_entries(held: Sequence[Any]) -> Labels:
    """Labels from one entry per user: her label, a list of her labels, or a 0/1 vector over all labels."""
    numbers = [entry for entry in held if entry is not None]
    if all(isinstance(entry, Real) for entry in numbers) and any(0 < entry < 1 for entry in numbers):
        return from_matrix(np.array(held, dtype=np.float32)[:, None], range(1), range(len(held)))
    vectors = [_as_vector(entry) for entry in held]
    given = [vector for vector, entry in zip(vectors, held, strict=True) if entry is not None]
    if not given or any(vector is None or len(vector) != len(given[0]) for vector in given):  # type: ignore[arg-type]
        return from_lists(held)
    # As a list of labels, a vector would name 0 or 1 twice. At length 2, [0, 1] beside [1, 0] tells too.
    matrix = np.array(given)
    if matrix.shape[1] == 2 and (matrix == [0, 1]).all():
        return from_lists(held)
    rows = np.flatnonzero([entry is not None for entry in held])
    return from_matrix(matrix, range(matrix.shape[1]), rows.tolist()).placed(rows, len(held))


def _as_vector(entry: Any) -> Array | None:
    """``entry`` as two or more numbers from 0 to 1, if that is what it is."""
    values = entry.tolist() if hasattr(entry, "tolist") else entry
    if not isinstance(values, list | tuple) or len(values) < 2:
        return None
    fits = all(isinstance(value, Real) and not (float(value) < 0 or float(value) > 1) for value in values)
    return np.array(values, dtype=np.float32) if fits else None


def from_lists(held: Sequence[Any]) -> Labels:
    """Labels from one entry per user: a label, a collection of labels, or None or NaN for unknown."""
    marks = unknown_marks({entry for entry in held if isinstance(entry, str)})
    note_marks(marks)
    lists = [None if isinstance(entry, str) and entry in marks else _as_list(entry) for entry in held]
    flat = [label for entry in lists for label in entry or ()]
    try:
        names = list(dict.fromkeys(flat))
    except TypeError:
        raise ValueError("labels: a label must be text or a number, not a list within a list.") from None
    if any(isinstance(name, float) and not name.is_integer() for name in names):
        raise ValueError(
            "labels: these have fractions, which are neither classes nor probabilities from 0 to 1. For a "
            "measurement, such as an age, pass numeric=True (--numeric)."
        )
    names.sort(key=lambda name: (0, name) if isinstance(name, int | float) else (1, str(name)))
    column_of = {name: column for column, name in enumerate(names)}
    rows = np.repeat(np.arange(len(lists)), [len(entry or ()) for entry in lists])
    columns = np.fromiter(map(column_of.get, flat), dtype=np.int64, count=len(flat))
    labels = from_pairs(rows, columns, np.array([entry is not None for entry in lists], dtype=bool), names)
    untold = set(filter(says_cannot_tell, marks))
    return replace(
        labels, seen=np.array([isinstance(each, str) and each in untold for each in held], dtype=bool)
    )


def _as_list(entry: Any) -> list[Any] | None:
    if hasattr(entry, "tolist"):
        entry = entry.tolist()
    if isinstance(entry, Mapping):
        raise ValueError("labels: a node's labels must be a list. For a weight per label, pass a DataFrame.")
    if isinstance(entry, Iterable) and not isinstance(entry, str | bytes):
        return [label for label in entry if not _is_missing(label) and label != ""]
    if isinstance(entry, str) and is_bracketed(entry):  # a list that was printed
        return as_names(entry)
    if isinstance(entry, str) and re.search(r"\w\s*[;；|]\s*\w", entry):  # as in a file
        return [label for part in re.split("[;；|]", entry) if (label := part.strip())]
    return None if _is_missing(entry) or entry == -1 else [entry]


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return False
    return value is None or is_a(value, "pandas.api.typing", "NAType") or bool(value != value)
