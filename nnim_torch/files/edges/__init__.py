"""Reading a table of who follows whom."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...graph.edges import EdgeList, Types
from ...graph.meanings.ends import are_numbered_apart
from ...graph.meanings.samples import Pair
from ...runtime.device import CPU
from ...runtime.memory import require
from ..ids import cleaned, fault_of, in_order, is_unusable, rows_in, warn_of_near_duplicates
from ..layout import Layout
from ..table import Table
from .detection import detect_edges
from .list_cells import with_lists_spread
from .numbering import encoded
from .rows import EdgeRows
from .shapes import with_an_edge_a_row


@dataclass(frozen=True)
class Share:
    """Which of several readers of one file this is. ``pool`` joins an Arrow array from each of them."""

    number: int = 0
    among: int = 1
    pool: Callable[[Any], Any] = lambda ids: ids


def read_edges(table: Table, layout: Layout, share: Share) -> tuple[EdgeList, list[Any], Pair]:
    """The edges in this ``share``; the ids of all nodes or of each side, in Arrow; and the two columns."""
    table = with_an_edge_a_row(table, layout)
    columns = detect_edges(table, layout)
    table = with_lists_spread(table, columns, layout)
    rows, declared = EdgeRows(table, columns, layout), table.declared
    parts: tuple[list[Any], ...] = ([], [], [], [], [])  # the chunks of each field of a batch
    for batch in rows:
        what = f"{table.origin}: its first {rows.count:,} edges"
        require(24 * rows.count // share.among, CPU, what, "Use more machines.")
        for chunks, values in zip(parts, batch, strict=True):
            if values is not None:
                if share.among > 1:
                    values = values.take(np.arange(share.number, len(values), share.among))
                chunks += values.chunks if isinstance(values, pa.ChunkedArray) else [values]

    # Ids are cleaned and checked once each, not once per edge.
    with ThreadPoolExecutor(2) as threads:
        codes, ids = zip(*threads.map(encoded, parts[:2]), strict=True)
    weights, mutual, types = (np.concatenate(chunks) if chunks else None for chunks in parts[2:])
    del parts
    bipartite = layout.bipartite or declared.bipartite
    # The nodes of a graph that does not declare two sides are on neither, but for their edges.
    has_sides = declared.bipartite or declared.follower_ids
    lone = [declared.follower_ids, declared.node_ids if has_sides or not bipartite else ()]
    ends, ids = columns.ends, tuple(map(cleaned, ids))
    if layout.reverse:
        ends, codes, ids, lone = (ends[1], ends[0]), codes[::-1], ids[::-1], lone[::-1]
    sides = [pa.concat_arrays([ids[end], cleaned(pa.array(lone[end], pa.string()))]) for end in (0, 1)]
    sides = sides if bipartite else [pa.concat_arrays(sides)]
    sides = [_checked_ids(share.pool(side), rows) for side in sides]
    with ThreadPoolExecutor(2) as threads:
        numbered = threads.map(lambda end: rows_in(ids[end], sides[-end])[codes[end]], (0, 1))
        for side in sides:
            warn_of_near_duplicates(side, "ids", table.origin)
        followers, followed = numbered
    edges = EdgeList(followers, followed, sides[-1].to_pylist(), declared.mutual, weights=weights)
    edges.types = None if types is None else Types(types, rows.type_names)
    edges.follower_ids = sides[0].to_pylist() if bipartite else None
    if mutual is not None and not bipartite:
        edges = edges.with_reversed(mutual)
    if edges.followers.min(initial=0) < 0:  # empty rows
        edges = edges.keep(edges.followers >= 0)
    if None in (layout.source, layout.target):
        _refuse_doubtful_ends(table, ends, ids, edges, layout)

    notes = ["mutual"] * edges.mutual + ["two sides"] * bipartite + rows.notes()
    how = ", ".join([table.description, str(columns), *notes])
    counts = f"{rows.count:,} rows, {sum(map(len, sides)):,} users"
    logging.getLogger(__name__).info("%s: %s; %s.", table.origin, how, counts)
    return edges, sides, ends


def _checked_ids(ids: Any, rows: EdgeRows) -> Any:
    ids = in_order(ids)
    if pc.any(is_unusable(ids)).as_py():
        _refuse_broken_rows(rows)
        ids = ids.filter(pc.not_equal(ids, ""))
    return ids


def _refuse_doubtful_ends(table: Table, ends: Pair, ids: Any, edges: EdgeList, layout: Layout) -> None:
    """``ids`` are those in each of the two ``ends``."""
    known = [layout.share_of_accounts(side[:1000].to_pylist()) for side in ids]
    if known[0] == 1 > 2 * known[1] and not layout.reverse:
        raise ValueError(
            f"{table.origin}: the model knows the followers in {ends[0]}, but not the accounts in {ends[1]}. "
            "If the account comes first, pass --reverse. If not, name the columns with --source and --target."
        )
    if edges.follower_ids is None and are_numbered_apart(*ends) and edges.sides_overlap():
        raise ValueError(
            f"{table.origin}: {ends[0]} and {ends[1]} seem to be numbered apart, yet share numbers. "
            "If so, pass --bipartite. If a number is one account in both, pass --source and --target."
        )


def _refuse_broken_rows(rows: EdgeRows) -> None:
    """Raise for the first row with a missing or spoiled id. A row that is empty throughout is no fault."""
    table, ends = rows.table, rows.columns.ends
    numbers = range(len(table.head[0]))
    for first, batch in table.batches(numbers):
        kept = rows.wanted(dict(enumerate(batch)))
        batch = [cleaned(column) for column in batch]
        unusable = pc.or_(*(is_unusable(batch[end.number]) for end in ends)).to_numpy(zero_copy_only=False)
        filled = sum(pc.binary_length(column).to_numpy() for column in batch) > 0
        for row in np.flatnonzero(unusable & filled & kept)[:1].tolist():
            ids = [batch[end.number][row].as_py() for end in ends]
            lack = f"there is no id in {ends[bool(ids[0])]}. Mend or delete that row."
            raise table.error(first + row, lack if "" in ids else str(fault_of(ids[0]) or fault_of(ids[1])))
