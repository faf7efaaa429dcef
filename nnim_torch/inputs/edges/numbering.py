"""Giving each id in a file's edges a code as the rows stream by, so that its text is held only once."""

from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays.text_ids import text_buffers
from ...runtime.arrays import Array
from ...runtime.speedup import kernels_for
from ...tables.cells import as_cells

_MANY_ROWS = 1 << 20  # fewer are numbered at once, and sooner than a kernel is loaded
_IDS_AT_ONCE = 1 << 16
_MOST_TEXT = 2**31 - 1  # bytes, which an Arrow array holds


class Numbering:
    """``codes`` has an int32 for each follower and for each account, in the order of the rows."""

    def __init__(self, expected_rows: int, id_type: Any = None) -> None:
        self.codes, self._done = [np.empty(expected_rows, dtype=np.int32) for _ in range(2)], 0
        self._waiting: tuple[list[Any], list[Any]] = ([], [])
        self._ids = pa.array([], id_type or pa.string())
        self._table: _HashTable | None = None

    def add(self, *ends: Any) -> None:
        """Some rows' two ends, in Arrow: text, or integers of the ``id_type``."""
        for chunks, ids in zip(self._waiting, ends, strict=True):
            chunks += ids.chunks if isinstance(ids, pa.ChunkedArray) else [ids]
        # Arrow makes its table anew for each call, so that waits for as many rows as there are ids.
        if self._table or sum(map(len, self._waiting[0])) > max(_MANY_ROWS, len(self._ids)):
            is_first_text = not self._table and self._ids.type == pa.string() and not len(self._ids)
            if is_first_text and (fast := kernels_for("ids")):
                self._table = _HashTable(fast)
            self._number_the_waiting()

    def finish(self) -> Any:
        """The id that each code stands for, as text."""
        self._number_the_waiting()
        self._resize()
        table, self._table = self._table, None
        return table.ids() if table else as_cells(self._ids)

    def _resize(self) -> None:
        for codes in self.codes:
            codes.resize(self._done, refcheck=False)  # the system moves a large block without copying it

    def _number_the_waiting(self) -> None:
        count = sum(map(len, self._waiting[0]))
        rows, self._done = slice(self._done, self._done + count), self._done + count
        if self._done > len(self.codes[0]):
            self._resize()
        if self._table:
            for chunks, codes in zip(self._waiting, self.codes, strict=True):
                self._table.number(chunks, codes[rows])
        elif count:
            chunks = [self._ids, *self._waiting[0], *self._waiting[1]]
            parts = pa.chunked_array(chunks, self._ids.type).dictionary_encode(null_encoding="encode")
            found = np.concatenate([chunk.indices.to_numpy() for chunk in parts.chunks])[len(self._ids) :]
            self.codes[0][rows], self.codes[1][rows] = np.split(found, 2)
            self._ids = parts.chunks[-1].dictionary
        self._waiting = ([], [])


class _HashTable:
    """The memory of ``kernels.ids``."""

    def __init__(self, fast: Any) -> None:
        self._fast, self._count = fast, 0
        self._slots, self._starts = np.full(1, -1, dtype=np.int64), np.zeros(1, dtype=np.int64)
        self._text = np.empty(0, dtype=np.uint8)

    def number(self, chunks: list[Any], codes: Array) -> None:
        for chunk in chunks:
            for first in range(0, len(chunk), _IDS_AT_ONCE):
                starts, text = text_buffers(chunk[first : first + _IDS_AT_ONCE])
                own, codes = np.split(codes, [len(starts) - 1])
                self._make_room(len(own), int(starts[-1] - starts[0]))
                self._fast.hash_each(text, starts, own)
                self._count = self._fast.number(
                    text, starts, own, self._slots, self._text, self._starts, self._count
                )

    def ids(self) -> Any:
        starts = self._starts[: self._count + 1]
        buffers = starts.astype(np.int32), self._text[: starts[-1]]
        return pa.StringArray.from_buffers(self._count, *map(pa.py_buffer, buffers))

    def _make_room(self, ids: int, size: int) -> None:
        ids, used = ids + self._count, int(self._starts[self._count])
        if used > _MOST_TEXT - size:
            raise ValueError(
                f"graph: the text of its ids is past the limit of {_MOST_TEXT:,} bytes. Use shorter ones."
            )
        if 2 * ids > len(self._slots):
            slots, self._slots = self._slots, np.full(2 << ids.bit_length(), -1, dtype=np.int64)
            self._fast.move(slots, self._slots)
        self._starts, self._text = (
            _grown(self._starts, self._count + 1, ids + 1),
            _grown(self._text, used, used + size),
        )


def _grown(array: Array, used: int, needed: int) -> Array:
    if needed <= len(array):
        return array
    larger = np.empty(2 * needed, dtype=array.dtype)
    larger[:used] = array[:used]
    return larger
