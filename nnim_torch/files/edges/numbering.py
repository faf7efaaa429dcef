"""Giving the ids in a file's edges their row numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import Array


def encoded(chunks: list[Any]) -> tuple[Array, Any]:
    """A code for each id in some Arrow arrays, and the id that each code stands for."""
    ids = pa.chunked_array(chunks, pa.string())
    if (numbers := _as_small_numbers(ids)) is not None:
        present = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
        present[numbers] = True
        codes = present.cumsum(dtype=np.int32) - 1
        return codes[numbers], pa.array(np.flatnonzero(present)).cast(pa.string())
    parts = ids.dictionary_encode().chunks
    return np.concatenate([chunk.indices.to_numpy() for chunk in parts]), parts[-1].dictionary


def _as_small_numbers(ids: Any) -> Array | None:
    """The ids as integers, if that loses nothing and they can index a table, which beats hashing."""
    numbers = np.empty(len(ids), dtype=np.int32)
    done = 0
    for chunk in filter(len, ids.chunks):
        if not pc.all(pc.ascii_is_decimal(chunk)).as_py() or pc.max(pc.binary_length(chunk)).as_py() > 9:
            return None
        values = chunk.cast(pa.int32()).to_numpy()
        has_leading_zeros = pc.sum(pc.starts_with(chunk, "0")).as_py() != pc.sum(pc.equal(chunk, "0")).as_py()
        if has_leading_zeros or values.max() > 2 * len(ids):
            return None
        numbers[done : done + len(chunk)] = values
        done += len(chunk)
    return numbers
