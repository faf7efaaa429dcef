"""Replaying a log of follows and unfollows, so that each pair's last event decides."""

import logging
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import Array
from ...tables.cells import as_cells
from ...tables.table import Table
from ..ids import cleaned
from ..meanings.events import Log, relations_of, undoes
from .conditions import meets
from .detection import EdgeLayout
from .numbering import Numbering
from .scales import Scale


class _Events(NamedTuple):
    """Each is a vector over the events, in the order of the rows."""

    rows: Array
    keys: list[Array]  # the two ends and the relation, as codes
    times: list[Array]  # the weightiest first
    is_undoing: Array


def rows_in_force(table: Table, columns: EdgeLayout) -> Array | None:
    """(rows,) bool.

    None where no row undoes another, or where ``--where`` asks for the undoings themselves.
    """
    if (log := columns.log) is None:
        return None
    if any(sign == "=" and undoes(value) for _, sign, value in columns.conditions.get(log.events, ())):
        return None
    count, names = 0, set[str]()
    for (cells,) in table.batches([log.events.number]):
        count += len(cells)
        names.update(pc.unique(cells).to_pylist())
    if not any(map(undoes, names)):
        return None

    events = _read_events(table, columns, log, sorted(names))
    order = np.lexsort([_ties_broken(events), *events.times[::-1], *events.keys])
    is_last = np.r_[np.any([np.diff(key[order]) != 0 for key in events.keys], axis=0), True][: len(order)]
    _refuse_an_unknown_order(table, log, events, order, is_last)
    is_undoing = events.is_undoing[order]
    in_force = np.zeros(count, dtype=bool)
    # Whatever came after a pair's last undoing stands, so that repeats still add up.
    ends = np.flatnonzero(is_last | is_undoing)
    in_force[events.rows[order]] = np.repeat(~is_undoing[ends], np.diff(ends, prepend=-1))
    by = " and ".join(map(str, log.order)) or "the order of its rows"
    undone = (is_last & is_undoing).sum()
    said = f"it is a log, and is replayed by {by}. {undone:,} follows are undone in the end"
    logging.getLogger(__name__).warning("%s: %s.", table.origin, said)
    return in_force


def _read_events(table: Table, columns: EdgeLayout, log: Log, names: list[str]) -> _Events:
    """Those that meet ``--where``, so that a condition on the time gives the follows of that day."""
    tests = {
        c.number: meets(c, each, table.origin)
        for c, each in columns.conditions.items()
        if c is not log.events
    }
    scales = [Scale.of(column, table.origin) for column in log.order]
    kind = columns.attributes.type if columns.attributes.type is not log.events else None
    needed = [*columns.ends, log.events, *log.order, *([kind] if kind else [])]
    numbers = [*dict.fromkeys([*(column.number for column in needed), *tests])]
    ends, types = Numbering(0), Numbering(0)
    kept, codes, times = [], [], []
    for batch in table.typed_batches(numbers):
        is_kept, cells = ~table.is_header_again(numbers, batch), dict(zip(numbers, batch, strict=True))
        for number, test in tests.items():
            is_kept &= test(cells[number])
        cells = {number: column.filter(is_kept) for number, column in cells.items()}
        ends.add(*(cleaned(as_cells(cells[end.number])) for end in columns.ends))
        if kind:
            types.add(*[pc.utf8_lower(cleaned(as_cells(cells[kind.number])))] * 2)
        kept.append(is_kept)
        codes.append(pc.index_in(as_cells(cells[log.events.number]), pa.array(names)).to_numpy())
        times.append([scale.places_of(cells[scale.column.number]) for scale in scales])
    ends.finish()
    types.finish()
    event = np.concatenate(codes)
    relation = np.unique(relations_of(names), return_inverse=True)[1][event]
    keys = [*ends.codes, relation, *(types.codes[:1] if kind else [])]
    by_column = [np.concatenate(parts) for parts in zip(*times, strict=True)]
    return _Events(
        np.flatnonzero(np.concatenate(kept)), keys, by_column, np.array([*map(undoes, names)])[event]
    )


def _ties_broken(events: _Events) -> Array:
    """Events of one time go in the order of the rows, which in many exports is the newest first."""
    steps = np.diff(events.times[0]) if events.times else np.zeros(0)
    is_newest_first = (steps < 0).any() and not (steps > 0).any()
    return -events.rows if is_newest_first else events.rows


def _refuse_an_unknown_order(table: Table, log: Log, events: _Events, order: Array, is_last: Array) -> None:
    """Without a time, the rows' order counts only if each undoing comes right after what it undoes."""
    is_undoing, has_an_earlier = events.is_undoing[order], np.r_[False, ~is_last[:-1]][: len(order)]
    pair = np.cumsum(~has_an_earlier) - 1
    undoings, sizes = np.bincount(pair, is_undoing), np.bincount(pair)
    is_contested = ((undoings > 0) & (undoings < sizes))[pair]
    if events.times:
        is_doubtful = is_contested & np.isnan(events.times[0][order])
        problem = f"this event of a log has no time in {log.order[0]}. Give it one."
    else:
        is_doubtful = is_contested & (is_undoing == np.where(has_an_earlier, np.roll(is_undoing, 1), True))
        problem = (
            f"{log.events} makes this a log, in which later rows undo earlier ones, but its rows are not in "
            "the order of the events. Add a column of times."
        )
    if is_doubtful.any():
        raise table.error(events.rows[order][is_doubtful].min(), problem)
