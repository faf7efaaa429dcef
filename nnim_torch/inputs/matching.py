"""Finding the users whom an argument names among a graph's nodes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..arrays.text_ids import TextIds, part_of, rows_in
from ..options import is_integer
from ..runtime.arrays import Array, examples, is_a
from ..tables.cells import as_cell
from .ids import cleaned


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
    rows = found_rows(ids, node_ids)
    if unmatched := [ids[place] for place in np.flatnonzero(rows < 0).tolist()]:
        is_rounded = any(isinstance(node, float) and abs(node) >= 2**53 for node in unmatched)
        hint = "A float has rounded them: read the ids as text or as integers. " if is_rounded else ""
        raise ValueError(
            f"{argument}: {len(unmatched):,} of its ids are not nodes of the graph: {examples(unmatched)}. "
            f"{hint}Remove them, or write them as the graph does: {examples(node_ids[:4])}."
        )
    return rows


def found_rows(ids: Sequence[Any], node_ids: Sequence[Any]) -> Array:
    """The same, with -1 for an id that the graph lacks. Two ids that a file would write alike are one."""
    if isinstance(node_ids, range):
        rows = np.array(
            [node if is_integer(node) and 0 <= node < len(node_ids) else -1 for node in ids], dtype=np.int64
        )
    elif isinstance(node_ids, TextIds):
        rows = node_ids.rows_of(ids).astype(np.int64)
    else:
        row_of = {node: row for row, node in enumerate(node_ids)}
        rows = np.array([row_of.get(node, -1) for node in ids], dtype=np.int64)
    if len(missed := np.flatnonzero(rows < 0)):
        rows[missed] = rows_in(written([ids[place] for place in missed.tolist()]), written(node_ids))
    return rows


def written(ids: Sequence[Any]) -> Any:
    """As Arrow text, the way that a file has them."""
    if isinstance(ids, TextIds):
        return ids.array
    if isinstance(ids, range):
        return pa.array(np.arange(ids.start, ids.stop)).cast(pa.string())
    if set(map(type, ids)) == {int} and max(map(abs, ids)) < 2**63:  # which Arrow writes far faster
        return pa.array(ids, pa.int64()).cast(pa.string())
    cells = (as_cell(each).encode(errors="replace").decode() for each in ids)
    return cleaned(pa.array(cells, pa.string()))
