"""Giving the ids in a file's edges their row numbers."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array
from ..runtime.threads import slices

_MOST_THREADS = 4  # each may hold a table of all the ids
_LEAST_RUN = 1 << 20


def encoded(chunks: list[Any]) -> tuple[Array, Any]:
    """A code for each id in some Arrow arrays, and the id that each code stands for."""
    ids = pa.chunked_array(chunks, pa.string())
    if (numbers := _as_small_numbers(ids)) is not None:
        present = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
        present[numbers] = True
        codes = present.cumsum(dtype=np.int32) - 1
        return codes[numbers], pa.array(np.flatnonzero(present)).cast(pa.string())
    # Hashing waits on memory, so each thread takes a run of the ids, and their dictionaries are then joined.
    length = max(math.ceil(len(ids) / min(pa.cpu_count(), _MOST_THREADS)), _LEAST_RUN)
    if len(ids) <= length:
        return _hashed(ids)
    with ThreadPoolExecutor(_MOST_THREADS) as threads:
        runs = list(threads.map(_hashed, (ids[run] for run in slices(len(ids), length))))
    joined, distinct = _hashed(pa.chunked_array([found for _, found in runs]))
    recodings = np.split(joined, np.cumsum([len(found) for _, found in runs])[:-1])
    return np.concatenate([new[codes] for (codes, _), new in zip(runs, recodings, strict=True)]), distinct


def _hashed(ids: Any) -> tuple[Array, Any]:
    """The same, with the ids in order of appearance."""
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
