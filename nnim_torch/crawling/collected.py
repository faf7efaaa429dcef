"""The followers that a crawl has collected. They are packed into arrays, at a few bytes each."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays.edges import EdgeList
from ..graph import Graph
from ..runtime.arrays import Array


class Collected:
    def __init__(self) -> None:
        self.accounts: list[Any] = []
        # For each account: an Arrow array, or a list if its ids are of other kinds.
        self._followers: list[Any] = []

    def add(self, account: Any, followers: list[Any]) -> None:
        self.accounts.append(account)
        self._followers.append(_packed(followers))

    def followers_of(self, place: int) -> Iterator[Any]:
        """Of the account that was added in that ``place``."""
        yield from _unpacked(self._followers[place])

    def as_graph(self) -> Graph:
        """It gives up what it holds, to make room."""
        counts, parts = [len(part) for part in self._followers], [_packed(self.accounts), *self._followers]
        self._followers.clear()
        rows, ids = _numbered(parts)
        users, accounts = rows[len(counts) :], rows[: len(counts)].repeat(counts)
        if (users == accounts).all():
            raise ValueError("followers: none of the accounts visited has any. Check it, or raise size.")
        return Graph(EdgeList(users, accounts, ids))


def _packed(ids: list[Any]) -> Any:
    import pyarrow as pa

    with suppress(OverflowError, UnicodeError, KeyError, ValueError):
        (kind,) = set(map(type, ids))
        return pa.array(
            ids, {int: pa.int64(), str: pa.large_string()}[kind], memory_pool=pa.system_memory_pool()
        )
    return ids


def _unpacked(part: Any) -> list[Any]:
    return part if isinstance(part, list) else part.to_pylist()


def _numbered(parts: list[Any]) -> tuple[Array, list[Any]]:
    """The row of each id in the ``parts``, and the distinct ids in order. It empties the list."""
    import pyarrow as pa
    import pyarrow.compute as pc

    parts[:] = filter(len, parts)
    if any(isinstance(part, list) for part in parts) or len({part.type for part in parts}) != 1:
        ids = list(dict.fromkeys(node for part in parts for node in _unpacked(part)))
        with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
            ids = sorted(ids)
        row_of = {node: row for row, node in enumerate(ids)}
        return np.fromiter((row_of[node] for part in parts for node in _unpacked(part)), dtype=np.int32), ids

    # Sorting takes less memory than hashing where most followers are seen once.
    pool = pa.system_memory_pool()
    every = pa.concat_arrays(parts, pool)
    parts.clear()
    order = pc.sort_indices(every, memory_pool=pool).to_numpy().astype(np.int32)
    every = pc.take(every, order, memory_pool=pool)
    is_first = np.r_[True, pc.not_equal(every[1:], every[:-1]).to_numpy(zero_copy_only=False)]
    rows = np.empty_like(order)
    rows[order] = is_first.cumsum(dtype=np.int32) - 1
    every = pc.filter(every, is_first, memory_pool=pool)
    del order, is_first
    pool.release_unused()
    return rows, every.to_pylist()
