"""Who has which label, and building that from lists, pairs or a matrix."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ..options import is_integer
from ..runtime.arrays import Array, examples, is_a
from ..runtime.threads import slices
from .marks import note_marks, unknown_marks

_BLOCK_CELLS = 1 << 20


@dataclass
class Labels:
    """Who has which label."""

    values: Any  # (n, d) float32 CSR matrix, empty in the rows that are unknown
    known: Array  # (n,) bool
    names: Sequence[Any]

    def placed(self, rows: Array, nodes: int) -> "Labels":
        """These labels, moved to ``rows`` of a graph of so many nodes."""
        entries = self.values.tocoo()
        known = np.zeros(nodes, dtype=bool)
        known[rows] = self.known
        values = sp.csr_array((entries.data, (rows[entries.row], entries.col)), (nodes, len(self.names)))
        return Labels(values, known, self.names)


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
            "labels: a mapping or Series holds names of labels, but this one has fractions. "
            "Pass probabilities as a matrix, or as a DataFrame indexed by node id."
        )
    names.sort(key=lambda name: (0, name) if isinstance(name, int | float) else (1, str(name)))
    column_of = {name: column for column, name in enumerate(names)}
    rows = np.repeat(np.arange(len(lists)), [len(entry or ()) for entry in lists])
    columns = np.fromiter(map(column_of.get, flat), dtype=np.int64, count=len(flat))
    return from_pairs(rows, columns, np.array([entry is not None for entry in lists], dtype=bool), names)


def from_pairs(rows: Array, columns: Array, known: Array, names: Sequence[Any]) -> Labels:
    """Labels in which each user ``rows[i]`` has the label ``columns[i]``."""
    ones = sp.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(len(known), len(names)))
    ones.sum_duplicates()  # SciPy 1.13.0 leaves that out
    return Labels(ones.astype(np.float32), known, names)


def from_matrix(matrix: Array, names: Sequence[Any], row_names: Sequence[Any]) -> Labels:
    """Labels from an n×d array in which a row of NaN is unknown."""
    rows, d = matrix.shape
    known = np.zeros(rows, dtype=bool)

    def stored(some: slice) -> Any:
        """Those rows as a sparse matrix. NumPy finds what is not zero far faster among booleans."""
        block = np.ascontiguousarray(matrix[some], dtype=np.float32)
        is_entry = block != 0
        unknown = np.flatnonzero(np.isnan(block[:, :1]).all(1))
        unknown = unknown[np.isnan(block[unknown]).all(1)]
        known[some], known[some.start + unknown], is_entry[unknown] = True, False, False
        places = np.flatnonzero(is_entry)
        values = block.ravel()[places]
        refuse_partly_missing(
            [row_names[some.start + row] for row in np.unique(places[np.isnan(values)] // d).tolist()]
        )
        starts = places.searchsorted(np.arange(len(block) + 1) * d)
        return sp.csr_array((values, (places % d).astype(np.int32), starts.astype(np.int32)), block.shape)

    with ThreadPoolExecutor(torch.get_num_threads()) as threads:
        blocks = [*threads.map(stored, slices(rows, max(1, _BLOCK_CELLS // max(d, 1))))]
    return checked(
        Labels(sp.vstack(blocks or [sp.csr_array((0, d), dtype=np.float32)], format="csr"), known, names)
    )


def _as_list(entry: Any) -> list[Any] | None:
    if hasattr(entry, "tolist"):
        entry = entry.tolist()
    if isinstance(entry, Mapping):
        raise ValueError("labels: a node's labels must be a list. For a weight per label, pass a DataFrame.")
    if isinstance(entry, Iterable) and not isinstance(entry, str | bytes):
        return [label for label in entry if not _is_missing(label) and label != ""]
    return None if _is_missing(entry) or entry == -1 else [entry]


def _is_missing(value: Any) -> bool:
    return value is None or is_a(value, "pandas.api.typing", "NAType") or bool(value != value)


def refuse_partly_missing(rows: Sequence[Any]) -> None:
    if len(rows):
        raise ValueError(
            f"labels: row {examples(rows)} is partly NaN. Make the whole row NaN if the user is unknown, "
            "or put 0 for the labels that she lacks."
        )


def checked(labels: Labels) -> Labels:
    values = labels.values.data
    if len(outside := values[(values < 0) | (values > 1)]):
        raise ValueError(
            f"labels: the value {outside[0]:g} is outside [0, 1]. Use 0/1 or probabilities, with a row of "
            "NaN for an unknown user; pass class numbers as a vector."
        )
    return labels


def rows_of(ids: Sequence[Any], node_ids: Sequence[Any], argument: str) -> Array:
    """The row number of each of ``ids``."""
    if isinstance(node_ids, range):
        rows = [node if is_integer(node) and 0 <= node < len(node_ids) else -1 for node in ids]
    else:
        row_of = {node: row for row, node in enumerate(node_ids)}
        rows = [row_of.get(node, -1) for node in ids]
    if unmatched := [node for node, row in zip(ids, rows, strict=True) if row < 0]:
        raise ValueError(
            f"{argument}: {len(unmatched):,} of its ids are not nodes of the graph: {examples(unmatched)}. "
            f"Remove them, or write them as the graph does: {examples(node_ids[:4])}."
        )
    return np.array(rows, dtype=np.int64)
