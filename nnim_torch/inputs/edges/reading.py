"""Reading a table of who follows whom."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays.edges import EdgeList, Types
from ...arrays.text_ids import TextIds, rows_in
from ...runtime.arrays import Array
from ...runtime.device import CPU
from ...runtime.memory import require
from ...runtime.progress import progress_bar
from ...runtime.threads import slices
from ...tables.table import Table
from ..ids import cleaned, fault_of, in_order, is_unusable, warn_of_near_duplicates
from ..layout import Layout
from ..meanings.ends import are_numbered_apart
from ..meanings.samples import Pair
from .detection import detect_edges
from .list_cells import with_lists_spread
from .numbering import Numbering
from .rows import EdgeRows
from .shapes import with_an_edge_a_row

_FIRST_ROWS = 100_000
_CODES_AT_ONCE = 1 << 16
_BYTES_PER_ROW = 12  # a pair of codes, and the matrix's entry
_BYTES_PER_WEIGHT = 24  # on its way there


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
    codes, raw_ids, (weights, mutual, types) = _streamed(rows, layout, share)
    bipartite = layout.bipartite or declared.bipartite
    # The nodes of a graph that does not declare two sides are on neither, but for their edges.
    has_sides = declared.bipartite or declared.follower_ids
    lone = [declared.follower_ids, declared.node_ids if has_sides or not bipartite else ()]
    ends, ids = columns.ends, cleaned(raw_ids)  # ids are cleaned and checked once each, not once per edge
    del raw_ids
    if layout.reverse:
        ends, codes, lone = (ends[1], ends[0]), codes[::-1], lone[::-1]
    firsts = [ids.take(pc.unique(pa.array(end[:_FIRST_ROWS]))[:1000]) for end in codes]
    lone_ids = [cleaned(pa.array(each, pa.string())) for each in lone]
    sides = (
        [[ids.filter(_is_among(codes[end], len(ids))), lone_ids[end]] for end in (0, 1)]
        if bipartite
        else [[ids, *lone_ids]]
    )
    sides = [_checked_ids(share.pool(pa.concat_arrays(side)), rows) for side in sides]
    with ThreadPoolExecutor(2) as threads:
        places = [*threads.map(partial(rows_in, ids), sides)]
        numbered = threads.map(_renumber, codes, (places[0], places[-1]))
        for side in sides:
            warn_of_near_duplicates(side, table.origin)
        followers, followed = numbered
    edges = EdgeList(followers, followed, TextIds(sides[-1]), declared.mutual, weights=weights)
    edges.types = None if types is None else Types(types, rows.type_names)
    edges.follower_ids = TextIds(sides[0]) if bipartite else None
    # Another rank's share may have other weights.
    edges = edges.without_idle_values(layout.weights is None and share.among == 1, layout.edge_types is None)
    if mutual is not None and not bipartite:
        edges = edges.with_reversed(mutual)
    if edges.followers.min(initial=0) < 0:  # empty rows
        edges = edges.keep(edges.followers >= 0)
    if None in (layout.source, layout.target):
        _refuse_doubtful_ends(table, ends, firsts, edges, layout)

    notes = ["mutual"] * edges.mutual + ["two sides"] * bipartite + rows.notes()
    how = ", ".join([table.description, str(columns), *notes])
    counts = f"{rows.count:,} rows, {sum(map(len, sides)):,} users"
    logging.getLogger(__name__).info("%s: %s; %s.", table.origin, how, counts)
    return edges, sides, ends


def _streamed(rows: EdgeRows, layout: Layout, share: Share) -> tuple[list[Array], Any, list[Any]]:
    """The two ends' codes, the ids that those stand for, and the other fields of the batches."""
    table, fields = rows.table, list[list[Array]]([[], [], []])
    is_weighted = rows.is_weighted

    def require_room(count: int, what: str, held: int = 0) -> None:
        size = (count * (_BYTES_PER_ROW + _BYTES_PER_WEIGHT * is_weighted) - held) // share.among
        cure = "Use a larger machine, or spread it over several with torchrun."
        require(size, CPU, f"{table.origin}: {what}", cure)

    expected = 0 if rows.columns.conditions else table.row_count or 0
    require_room(expected, f"reading its {expected:,} rows")
    numbering = Numbering(expected // share.among)
    style = {"total": table.row_count, "unit": " rows", "unit_scale": True}
    progress = layout.progress if share.number == 0 else False
    with ThreadPoolExecutor(1) as thread, progress_bar(progress, "Reading", **style) as bar:
        last = thread.submit(lambda: None)
        for batch in rows:  # while the thread numbers the batch before
            require_room(
                rows.count, f"sorting its first {rows.count:,} edges", 8 * rows.count * (1 + is_weighted)
            )
            bar.update(len(batch.followers))
            own = np.arange(share.number, len(batch.followers), share.among)
            parts = [part if part is None or share.among == 1 else part.take(own) for part in batch]
            for chunks, values in zip(fields, parts[2:], strict=True):
                chunks += [] if values is None else [values]
            last.result()
            last = thread.submit(numbering.add, *parts[:2])
        last.result()
    ids = numbering.finish()
    pa.default_memory_pool().release_unused()  # the parsed text, which Arrow would keep for itself
    return numbering.codes, ids, [np.concatenate(chunks) if chunks else None for chunks in fields]


def _is_among(codes: Array, count: int) -> Array:
    is_among = np.zeros(count, dtype=bool)
    for run in slices(len(codes), _CODES_AT_ONCE):
        is_among[codes[run]] = True
    return is_among


def _renumber(codes: Array, rows: Array) -> Array:
    """In place."""
    for run in slices(len(codes), _CODES_AT_ONCE):
        codes[run] = rows.take(codes[run])
    return codes


def _checked_ids(ids: Any, rows: EdgeRows) -> Any:
    ids = in_order(ids)
    if pc.any(is_unusable(ids)).as_py():
        _refuse_broken_rows(rows)
        ids = ids.filter(pc.not_equal(ids, ""))
    return ids


def _refuse_doubtful_ends(table: Table, ends: Pair, ids: Any, edges: EdgeList, layout: Layout) -> None:
    """``ids`` are the first ones in each of the two ``ends``."""
    known = [layout.share_of_accounts(side.to_pylist()) for side in ids]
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
