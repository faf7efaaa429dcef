"""Who has which label, and building that from lists, pairs or a matrix."""

import re
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ..inputs.meanings.cells import as_names, is_bracketed
from ..inputs.meanings.marks import note_marks, says_cannot_tell, unknown_marks
from ..options import is_integer
from ..runtime.arrays import Array, examples, is_a
from ..runtime.threads import slices
from .draws import Draw, draws_in_tables
from .ranges import Ranges
from .text_ids import TextIds, part_of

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

    def in_columns(self, names: list[Any]) -> "Labels":
        """With a column for each of the ``names``, among which are all of its own."""
        column_of, entries = {name: column for column, name in enumerate(names)}, self.values.tocoo()
        columns = np.array([column_of[name] for name in self.names], dtype=np.int64)[entries.col]
        values = sp.csr_array((entries.data, (entries.row, columns)), (len(self.known), len(names)))
        return replace(self, values=values, names=names)

    def with_sample(self, ids: Any, node_ids: Sequence[Any]) -> "Labels":
        """With the argument ``random_sample``, checked."""
        if (draws := as_draws(ids)) is not None:
            return replace(self, drawn=None, caveat=None, draws=draws)
        rows = rows_of(listed_ids(ids, "random_sample"), node_ids, "random_sample")
        if unlabelled := [node_ids[row] for row in rows[~self.known[rows]].tolist()]:
            raise ValueError(
                f"random_sample: {len(unlabelled):,} of its users have no labels: {examples(unlabelled)}. "
                "Label them, with [] for a user who has none, or leave them out."
            )
        return replace(self, drawn=np.isin(np.arange(len(self.known)), rows), caveat=None, draws=())


def as_draws(random_sample: Any) -> list[Draw] | None:
    """If it is a table of ``suggest``, or a list of them."""
    tables = random_sample if isinstance(random_sample, list | tuple) else [random_sample]
    are_tables = tables and all(is_a(table, "pandas", "DataFrame") for table in tables)
    return draws_in_tables(tables) if are_tables else None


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


def _as_list(entry: Any) -> list[Any] | None:
    if hasattr(entry, "tolist"):
        entry = entry.tolist()
    if isinstance(entry, Mapping):
        raise ValueError("labels: a node's labels must be a list. For a weight per label, pass a DataFrame.")
    if isinstance(entry, Iterable) and not isinstance(entry, str | bytes):
        return [label for label in entry if not _is_missing(label) and label != ""]
    if isinstance(entry, str) and is_bracketed(entry):  # a list that was printed
        return as_names(entry)
    if isinstance(entry, str) and re.search(r"\w\s*[;|]\s*\w", entry):  # as in a file
        return [label for part in re.split("[;|]", entry) if (label := part.strip())]
    return None if _is_missing(entry) or entry == -1 else [entry]


def _is_missing(value: Any) -> bool:
    return value is None or is_a(value, "pandas.api.typing", "NAType") or bool(value != value)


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


def listed_ids(ids: Any, argument: str) -> list[Any]:
    """The distinct ids in a list, an array or the like."""
    ids = ids.tolist() if hasattr(ids, "tolist") else ids
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise ValueError(f"{argument}: got {ids!r}. Pass a list of node ids.")
    ids = list(ids)
    if any(isinstance(node, bool | list) for node in ids):
        raise ValueError(f"{argument}: pass a flat list of node ids. For a mask, pass its true places.")
    return list(dict.fromkeys(ids))


def rows_named(users: Any, node_ids: Sequence[Any], side: range, argument: str) -> Array:
    """The rows that ``users`` names: by the ids on one ``side``, or by a boolean mask."""
    is_mask = is_a(users, "pandas", "Series") and users.dtype == bool
    if is_mask and not is_a(users.index, "pandas", "RangeIndex"):
        users = users.index[users.to_numpy()]
    listed = users.tolist() if hasattr(users, "tolist") else users
    if isinstance(listed, list | tuple) and listed and all(isinstance(x, bool | np.bool_) for x in listed):
        if len(listed) not in (len(node_ids), len(side)):
            sizes = f"{len(listed):,} entries for {len(side):,} nodes"
            raise ValueError(f"{argument}: the mask has {sizes}. Give each one.")
        rows = np.flatnonzero(listed) + (side.start if len(listed) == len(side) else 0)
        return rows[(rows >= side.start) & (rows < side.stop)]
    return side.start + rows_of(listed_ids(listed, argument), part_of(node_ids, side), argument)


def rows_of(ids: Sequence[Any], node_ids: Sequence[Any], argument: str) -> Array:
    """The row number of each of ``ids``."""
    if isinstance(node_ids, range):
        rows = [node if is_integer(node) and 0 <= node < len(node_ids) else -1 for node in ids]
    elif isinstance(node_ids, TextIds):
        rows = node_ids.rows_of(ids).tolist()
    else:
        row_of = {node: row for row, node in enumerate(node_ids)}
        rows = [row_of.get(node, -1) for node in ids]
    if unmatched := [node for node, row in zip(ids, rows, strict=True) if row < 0]:
        is_rounded = any(isinstance(node, float) and abs(node) >= 2**53 for node in unmatched)
        raise ValueError(
            f"{argument}: {len(unmatched):,} of its ids are not nodes of the graph: {examples(unmatched)}. "
            f"{'A float has rounded them: read the ids as text or as integers. ' * is_rounded}"
            f"Remove them, or write them as the graph does: {examples(node_ids[:4])}."
        )
    return np.array(rows, dtype=np.int64)
