"""Reading a table of who follows whom."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays.edges import EdgeList, Types
from ...arrays.text_ids import TextIds, rows_in
from ...runtime.arrays import Array, as_array
from ...runtime.device import CPU
from ...runtime.memory import require
from ...runtime.progress import progress_bar
from ...runtime.threads import slices
from ...tables.frames import arrow_column
from ...tables.parts import Parts
from ...tables.table import Table
from ...tables.widened import Widened
from ..formats.declared import declared_by
from ..ids import cleaned, in_order, is_unusable, other_spellings, warn_of_near_duplicates
from ..layout import Layout
from ..meanings.samples import Pair
from ..unread import account_for_the_rest
from .detection import detect_edges
from .doubts import refuse_a_file_for_each_account, refuse_broken_rows, refuse_doubtful_ends
from .header import with_its_header
from .list_cells import with_lists_spread
from .numbering import Numbering
from .rows import EdgeRows
from .shapes import with_an_edge_a_row

_CODES_AT_ONCE = 1 << 16
_BYTES_PER_ROW = 12  # a pair of codes, and the matrix's entry
_BYTES_PER_WEIGHT = 24  # on its way there


@dataclass(frozen=True)
class Share:
    """Which of several readers of one file this is. ``pool`` joins an Arrow array from each of them."""

    number: int = 0
    among: int = 1
    pool: Callable[[Any], Any] = lambda ids: ids


ALL_ROWS = Share()


class ReadEdges(NamedTuple):
    edges: EdgeList  # whose ids are text
    ends: Pair
    spellings: dict[str, str]  # the ids that the table writes only another way, such as with a space behind


def read_edges(table: Table, layout: Layout, share: Share = ALL_ROWS) -> ReadEdges:
    """The edges in this ``share``, among all of the table's nodes."""
    if isinstance(table, Parts) and not layout.are_ends_named:
        refuse_a_file_for_each_account(table)
    table = with_its_header(with_an_edge_a_row(table, layout), layout)
    table, layout = _with_vectors_as_columns(table, layout)
    columns = detect_edges(table, layout)
    rows = EdgeRows(with_lists_spread(table, columns, layout), columns, layout)
    codes, written, (weights, is_mutual, types) = _streamed(rows, layout, share)

    declared, ends = declared_by(rows.table), columns.ends
    is_bipartite = layout.bipartite or declared.bipartite
    # The nodes of a graph that does not declare two sides are on neither, but for their edges.
    has_sides = declared.bipartite or declared.follower_ids
    lone = [declared.follower_ids, declared.node_ids if has_sides or not is_bipartite else ()]
    if layout.reverse:
        ends, codes, lone = (ends[1], ends[0]), codes[::-1], lone[::-1]
    ids = cleaned(written)  # once each, and not once per edge
    spellings = other_spellings(ids, written)
    del written
    edges = _numbered(codes, ids, lone, is_bipartite, rows, share)
    edges = replace(edges, mutual=declared.mutual, weights=weights, side_names=(ends[0].name, ends[1].name))
    edges = replace(edges, types=None if types is None else Types(types, rows.type_names))
    # Another rank's share may have other weights.
    edges = edges.without_idle_values(layout.weights is None and share.among == 1, layout.edge_types is None)
    if is_mutual is not None and not is_bipartite:
        edges = edges.with_reversed(is_mutual)
    if edges.followers.min(initial=0) < 0:  # empty rows
        edges = edges.keep(edges.followers >= 0)
    refuse_doubtful_ends(table, ends, edges, layout)
    _say_how(rows, ends, edges)
    account_for_the_rest(table)
    return ReadEdges(edges, ends, spellings)


def _with_vectors_as_columns(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Weights or types that are given beside the table are then read as its own columns are."""
    for argument in ("weights", "edge_types"):
        values = getattr(layout, argument)
        if values is None or isinstance(values, str | Integral):
            continue
        vector = as_array(values, argument)
        if vector.shape[1:] not in ((), (1,)) or not vector.ndim:
            raise ValueError(
                f"{argument}: got shape {vector.shape}. Pass one value per row, or a column's name."
            )
        table = Widened.of(table, {argument: arrow_column(vector.ravel())})
        its_column: dict[str, Any] = {argument: table.width}
        layout = replace(layout, **its_column)
    return table, layout


def _numbered(
    codes: list[Array], ids: Any, lone: list[Sequence[str]], is_bipartite: bool, rows: EdgeRows, share: Share
) -> EdgeList:
    """With the nodes in the order of their ids. ``codes`` are places in ``ids``, and are overwritten.

    ``lone`` has the followers and the followed whom the table names apart from its edges.
    """
    lone_ids = [cleaned(pa.array(each, pa.string())) for each in lone]
    if is_bipartite:
        sides = [[ids.filter(_is_among(codes[end], len(ids))), lone_ids[end]] for end in (0, 1)]
    else:
        sides = [[ids, *lone_ids]]
    side_ids = [_checked_ids(share.pool(pa.concat_arrays(side)), rows) for side in sides]
    with ThreadPoolExecutor(2) as threads:
        places = [*threads.map(partial(rows_in, ids), side_ids)]
        numbered = threads.map(_renumber, codes, (places[0], places[-1]))
        if rows.id_type == pa.string():
            for side in side_ids:
                warn_of_near_duplicates(side, rows.table.origin)
        followers, followed = numbered
    follower_ids = TextIds(side_ids[0]) if is_bipartite else None
    return EdgeList(followers, followed, TextIds(side_ids[-1]), follower_ids=follower_ids)


def _say_how(rows: EdgeRows, ends: Pair, edges: EdgeList) -> None:
    table, reading = rows.table, f"{ends[0]} follows {ends[1]}"
    if not table.is_named:
        reading = f"{'header' if table.has_header else 'no header'}; {reading}"
    notes = [table.description, reading]
    if edges.mutual:
        notes.append("mutual")
    if edges.follower_ids is not None:
        notes.append("two sides")
    counts = f"{rows.count:,} rows, {len(edges.node_ids):,} users"
    if edges.follower_ids is not None:
        counts = (
            f"{rows.count:,} rows, {len(edges.follower_ids):,} followers and {len(edges.node_ids):,} followed"
        )
    logging.getLogger(__name__).info("%s: %s; %s.", table.origin, ", ".join([*notes, *rows.notes()]), counts)


def _streamed(rows: EdgeRows, layout: Layout, share: Share) -> tuple[list[Array], Any, list[Any]]:
    """The two ends' codes, the ids that those stand for, and the other fields of the batches."""
    table, fields = rows.table, list[list[Array]]([[], [], []])
    bytes_per_row = _BYTES_PER_ROW + (_BYTES_PER_WEIGHT if rows.is_weighted else 0)
    held_per_row = 16 if rows.is_weighted else 8

    def require_room(size: int, what: str) -> None:
        cure = "Use a larger machine, or spread it over several with torchrun."
        require(size // share.among, CPU, f"{table.origin}: {what}", cure)

    expected = 0 if rows.columns.conditions else table.row_count or 0
    require_room(expected * bytes_per_row, f"reading its {expected:,} rows")
    numbering = Numbering(expected // share.among, rows.id_type)
    style = {"total": table.row_count, "unit": " rows", "unit_scale": True}
    progress = layout.progress if share.number == 0 else False
    with ThreadPoolExecutor(1) as thread, progress_bar(progress, "Reading", **style) as bar:
        last = thread.submit(lambda: None)
        for batch in rows:  # while the thread numbers the batch before
            require_room(
                rows.count * (bytes_per_row - held_per_row), f"sorting its first {rows.count:,} edges"
            )
            bar.update(len(batch.followers))
            own = np.arange(share.number, len(batch.followers), share.among)
            parts = [part if part is None or share.among == 1 else part.take(own) for part in batch]
            for chunks, values in zip(fields, parts[2:], strict=True):
                if values is not None:
                    chunks.append(values)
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
        refuse_broken_rows(rows)
        ids = ids.filter(pc.not_equal(ids, ""))
    return ids
