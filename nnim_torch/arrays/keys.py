"""A number for each id, from which a user's random draws come, so that they do not hang on her row."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..runtime.arrays import Array

_BASE = 0x9E3779B97F4A7C15  # odd, so that its powers never wrap to 0
_IDS_AT_ONCE = 1 << 18


def keys_of(ids: Any) -> Array:
    """(len(ids),) uint64 for Arrow text: a polynomial in each id's bytes."""
    keys = [np.empty(0, dtype=np.uint64)]
    for first in range(0, len(ids), _IDS_AT_ONCE):
        some = pa.concat_arrays([ids[first : first + _IDS_AT_ONCE].cast(pa.large_binary())])
        starts = np.frombuffer(some.buffers()[1], np.int64, len(some) + 1)
        text = np.frombuffer(some.buffers()[2] or b"", np.uint8, starts[-1])
        lengths = np.diff(starts)
        powers = np.full(lengths.max(), _BASE, dtype=np.uint64).cumprod()
        terms = powers[np.arange(len(text)) - starts[:-1].repeat(lengths)] * text
        keys.append(np.diff(np.concatenate([np.zeros(1, np.uint64), terms.cumsum()])[starts]))
    return np.concatenate(keys)
