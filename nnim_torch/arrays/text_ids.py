"""The ids of a network that was read from files. A Python string for each would take twice the memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array

_IDS_AT_ONCE = 1 << 16


class TextIds(Sequence[str]):
    """Reads as a list of them. A slice is a plain list."""

    def __init__(self, array: Any) -> None:
        self.array = array  # Arrow text

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Any) -> Any:
        return self.array[rows].to_pylist() if isinstance(rows, slice) else self.array[int(rows)].as_py()

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _IDS_AT_ONCE):
            yield from self[first : first + _IDS_AT_ONCE]

    def rows_of(self, ids: Sequence[Any]) -> Array:
        """The row of each, or -1."""
        text = [each.encode(errors="surrogatepass") if isinstance(each, str) else None for each in ids]
        return rows_in(pa.array(text, pa.binary()), self.array.view(pa.binary()))

    def buffers(self) -> tuple[Array, Array]:
        """Where each id starts, (n + 1,) int32, in their UTF-8 bytes."""
        starts, text = text_buffers(self.array)
        return starts - starts[0], text[starts[0] : starts[-1]]


def part_of(ids: Sequence[Any], rows: range) -> Sequence[Any]:
    """Without making strings of them."""
    return (
        TextIds(ids.array[rows.start : rows.stop])
        if isinstance(ids, TextIds)
        else ids[rows.start : rows.stop]
    )


def joined(first: Sequence[Any], second: Sequence[Any]) -> Sequence[Any]:
    if isinstance(first, TextIds) and isinstance(second, TextIds):
        return TextIds(pa.concat_arrays([first.array, second.array]))
    return [*first, *second]


def text_buffers(array: Any) -> tuple[Array, Array]:
    """An Arrow array's own offsets and bytes."""
    _, offsets, text = array.buffers()
    starts = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    return starts, np.frombuffer(text or b"", np.uint8)


def rows_in(ids: Any, node_ids: Any) -> Array:
    """The place of each of ``ids`` among ``node_ids``, or -1. Both are Arrow arrays."""
    if len(ids) * 8 < len(node_ids):  # a table of the few is far smaller, and faster to ask
        places = np.flatnonzero(pc.is_in(node_ids, value_set=ids).to_numpy(zero_copy_only=False))
        return np.append(places, -1).astype(np.int32)[_places(ids, node_ids.take(places))]
    return _places(ids, node_ids)


def _places(ids: Any, among: Any) -> Array:
    rows: Array = pc.fill_null(pc.index_in(ids, value_set=among), -1).to_numpy(zero_copy_only=False)
    return rows
