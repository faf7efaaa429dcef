"""Who has which label, and building that from lists, pairs or a matrix."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ..runtime.arrays import Array, examples
from ..runtime.threads import slices
from .draws import Draw
from .ranges import Ranges

_BLOCK_CELLS = 1 << 20


@dataclass
class Labels:
    """Who has which label."""

    values: Any  # (n, d) float32 CSR matrix, empty in the rows that are unknown
    known: Array  # (n,) bool
    names: Sequence[Any]
    drawn: Array | None = None  # (n,) bool: the labelled users who were drawn at random, if any were
    caveat: str | None = None  # why that sample may not stand for everyone
    draws: Sequence[Draw] = ()  # by id. If there are any, ``surveys.py`` sets the two above from them
    seen: Array | None = None  # (n,) bool: those whom a labeller looked at and left without an answer
    numbers: Array | None = None  # (n,) float64 of a measurement, or NaN. The labels are its ranges
    was_core: Array | None = None  # (n,) bool: where these are our predictions, whom they were learned from

    def take(self, rows: Array | slice) -> "Labels":
        some: Any = {name: each[rows] for name, each in self._by_user.items()}
        return replace(self, values=self.values[rows], **some)

    @property
    def _by_user(self) -> dict[str, Array]:
        vectors = {"known": self.known, "drawn": self.drawn, "seen": self.seen, "numbers": self.numbers}
        vectors["was_core"] = self.was_core
        return {name: each for name, each in vectors.items() if each is not None}

    @property
    def counts(self) -> dict[Any, float]:
        """How many users have each label."""
        return dict(zip(self.names, self.values.sum(0).tolist(), strict=True))

    @property
    def is_open(self) -> Array:
        """(n,) bool: whom it is worth asking a labeller about."""
        return ~self.known if self.seen is None else ~self.known & ~self.seen

    def placed(self, rows: Array, nodes: int) -> "Labels":
        """These labels, moved to ``rows`` of a graph of so many nodes."""

        def moved(vector: Array) -> Any:
            everyones = np.full(nodes, False if vector.dtype == bool else np.nan)
            everyones[rows] = vector
            return everyones

        entries = self.values.tocoo()
        values = sp.csr_array((entries.data, (rows[entries.row], entries.col)), (nodes, len(self.names)))
        return replace(self, values=values, **{name: moved(each) for name, each in self._by_user.items()})

    def beside(self, other: "Labels") -> "Labels":
        """With the labels of the ``other``, which has the same shape and knows other users.

        Not its sample.
        """
        seen = [each.seen for each in (self, other) if each.seen is not None]
        known = self.known | other.known
        return replace(
            self, values=self.values + other.values, known=known, seen=np.any(seen, axis=0) if seen else None
        )

    def in_columns(self, names: list[Any]) -> "Labels":
        """With a column for each of the ``names``, among which are all of its own."""
        column_of, entries = {name: column for column, name in enumerate(names)}, self.values.tocoo()
        columns = np.array([column_of[name] for name in self.names], dtype=np.int64)[entries.col]
        values = sp.csr_array((entries.data, (entries.row, columns)), (len(self.known), len(names)))
        return replace(self, values=values, names=names)


def no_labels(nodes: int) -> Labels:
    return Labels(sp.csr_array((nodes, 0), dtype=np.float32), np.zeros(nodes, dtype=bool), [])


def from_numbers(numbers: Array) -> Labels:
    """From a measurement, (n,) float64 with NaN where it is unknown."""
    ranges = Ranges.of(numbers[known := ~np.isnan(numbers)])
    return Labels(ranges.as_classes(numbers), known, ranges.names, numbers=numbers)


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
        gaps = some.start + np.unique(places[np.isnan(values)] // d)
        refuse_partly_missing([row_names[row] for row in gaps.tolist()])
        starts = places.searchsorted(np.arange(len(block) + 1) * d)
        return sp.csr_array((values, (places % d).astype(np.int32), starts.astype(np.int32)), block.shape)

    with ThreadPoolExecutor(torch.get_num_threads()) as threads:
        blocks = [*threads.map(stored, slices(rows, max(1, _BLOCK_CELLS // max(d, 1))))]
    values = sp.vstack(blocks or [sp.csr_array((0, d), dtype=np.float32)], format="csr")
    return checked(Labels(values, known, names))


def refuse_partly_missing(rows: Sequence[Any]) -> None:
    if len(rows):
        cure = "Make the whole row NaN if the user is unknown, or put 0 for the labels that she lacks."
        raise ValueError(f"labels: row {examples(rows)} is partly NaN. {cure}")


def checked(labels: Labels) -> Labels:
    values = labels.values.data
    if len(outside := values[(values < 0) | (values > 1)]):
        raise ValueError(
            f"labels: the value {outside[0]:g} is outside [0, 1]. Use 0/1 or probabilities, with a row of "
            "NaN for an unknown user; pass class numbers as a vector, and a measurement with numeric=True."
        )
    return labels
