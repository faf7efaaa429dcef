"""The work of ``runtime.sparse.CSR``, and greedy coverage."""

from typing import Any

import numpy as np
from numba import njit

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import LANES, filled, load, load_one, load_two, prefetch, prefetch_two, store, store_two

# So many entries further on, what they name is on its way from memory: a single number, or a row.
_AHEAD, _ROWS_AHEAD = 12, 32


def _products_of(*kinds: str) -> list[str]:
    return [f"i8[::1], i4[::1], f4[::1], f4[::1], {kind}[:,::1], {kind}[:,::1], b1" for kind in kinds]


@njit(inline="always")
def _put(out: Array, place: int, first: Any, second: Any, adds: bool) -> None:
    if adds:
        held = load_two(out, place)
        first, second = first + held[0], second + held[1]
    store_two(out, place, first, second)


@kernel(*_products_of("f4", "i2"))
def product(
    starts: Array, columns: Array, values: Array, scales: Array, dense: Array, out: Array, adds: bool
) -> None:
    """``out`` = diag(``scales``) × CSR × ``dense``, or that added to it. Empty arrays stand for ones.

    Both matrices have 16 columns or more, of float32 or of the bits of bfloat16.
    """
    p, last, is_weighted, zero = dense.shape[1], len(columns) - 1, len(values) > 0, filled(0)
    for row in range(len(out)):
        entries, j = range(np.uint64(starts[row]), np.uint64(starts[row + 1])), 0
        if starts[row] == starts[row + 1]:  # as most are in a walk's first steps
            if not adds:
                for column in range(p):
                    out[row, column] = 0
            continue
        scale = load_one(scales, row) if len(scales) else filled(1)
        # The last 16 columns may overlap those before them, so what they add to is read first.
        tail = load(out, row * p + p - LANES) if adds else zero
        while j + 4 * LANES <= p or (0 < j < p - LANES and not adds):
            j = min(j, p - 4 * LANES)  # to write some columns twice is faster than to go by 16
            s0 = s1 = s2 = s3 = zero
            for entry in entries:
                soon = columns[min(entry + np.uint64(_ROWS_AHEAD), np.uint64(last))] * p + j
                prefetch_two(dense, soon)
                prefetch_two(dense, soon + 2 * LANES)
                prefetch(dense, soon + 4 * LANES - 1)
                source = columns[entry] * p + j
                weight = scale * load_one(values, entry) if is_weighted else scale
                (x0, x1), (x2, x3) = load_two(dense, source), load_two(dense, source + 2 * LANES)
                s0, s1, s2, s3 = s0 + weight * x0, s1 + weight * x1, s2 + weight * x2, s3 + weight * x3
            _put(out, row * p + j, s0, s1, adds)
            _put(out, row * p + j + 2 * LANES, s2, s3, adds)
            j += 4 * LANES
        while j + 2 * LANES <= p:
            s0 = s1 = zero
            for entry in entries:
                soon = columns[min(entry + np.uint64(2 * _ROWS_AHEAD), np.uint64(last))] * p + j
                prefetch_two(dense, soon)
                prefetch(dense, soon + 2 * LANES - 1)
                weight = scale * load_one(values, entry) if is_weighted else scale
                x0, x1 = load_two(dense, columns[entry] * p + j)
                s0, s1 = s0 + weight * x0, s1 + weight * x1
            _put(out, row * p + j, s0, s1, adds)
            j += 2 * LANES
        while j < p:
            j = min(j, p - LANES)
            sums = tail if j == p - LANES else load(out, row * p + j) if adds else zero
            for entry in entries:
                prefetch(dense, columns[min(entry + np.uint64(2 * _ROWS_AHEAD), np.uint64(last))] * p + j)
                weight = scale * load_one(values, entry) if is_weighted else scale
                sums = sums + weight * load(dense, columns[entry] * p + j)
            store(out, row * p + j, sums)
            j += LANES


@kernel(*_products_of("f4", "f8"))
def narrow_product(
    starts: Array, columns: Array, values: Array, scales: Array, dense: Array, out: Array, adds: bool
) -> None:
    """The same, for a ``dense`` of few columns."""
    for row in range(len(out)):
        for j in range(dense.shape[1]):
            total = 0.0
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += (values[entry] if len(values) else 1.0) * dense[np.uint32(columns[entry]), j]
            out[row, j] = total * (scales[row] if len(scales) else 1.0) + (out[row, j] if adds else 0.0)


@kernel("i4[::1], i8[::1]")
def count(columns: Array, counts: Array) -> None:
    for column in columns:
        counts[np.uint32(column)] += 1


@kernel("i8[::1], i4[::1], b1[::1], i8[::1], i4[::1]", returns="i8")
def select(starts: Array, columns: Array, is_kept: Array, counts: Array, places: Array) -> int:
    """List the ``places`` of the entries whose column ``is_kept``, from ``starts[0]`` on, and count them."""
    kept = 0
    for row in range(len(counts)):
        before = kept
        for entry in range(starts[row], starts[row + 1]):
            places[np.uint64(kept)] = entry - starts[0]  # written over unless kept, which saves a branch
            kept += is_kept[np.uint32(columns[np.uint64(entry)])]
        counts[row] = kept - before
    return kept


@kernel("i4[::1], i4[::1], f8[::1], i8[::1], i4[::1], f8[::1]")
def deal(rows: Array, columns: Array, values: Array, ends: Array, dealt: Array, moved: Array) -> None:
    """Deal each entry to its row's place in ``ends``, which moves on."""
    last = len(rows) - 1
    for entry in range(len(rows)):
        prefetch(ends, rows[min(entry + 2 * _AHEAD, last)])
        prefetch(dealt, ends[rows[min(entry + _AHEAD, last)]])
        dealt[ends[rows[entry]]] = columns[entry]
        if len(values):
            moved[ends[rows[entry]]] = values[entry]
        ends[rows[entry]] += 1


@kernel("i8[::1], i4[::1], f4[::1], i8[::1], i4[::1], f4[::1]")
def transpose(starts: Array, columns: Array, values: Array, ends: Array, rows: Array, moved: Array) -> None:
    """Deal each column's entries to its place in ``ends``, which moves on."""
    last = len(columns) - 1
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            prefetch(ends, columns[min(entry + 2 * _AHEAD, last)])
            prefetch(rows, ends[columns[min(entry + _AHEAD, last)]])
            rows[ends[column]] = row
            if len(values):
                moved[ends[column]] = values[entry]
            ends[column] += 1


@kernel("i8[::1], i4[::1], b1[::1], i8[::1], i8[::1], i8[::1]", returns="i8")
def greedy(
    starts: Array, followers: Array, uncovered: Array, heap: Array, chosen: Array, gains: Array
) -> int:
    """Lazy greedy coverage. Updates ``uncovered``, fills ``chosen`` and ``gains``, and returns how far.

    ``heap`` holds gain × accounts + (accounts - 1 - account) in falling order. Its gains may be too high.
    """
    accounts, done = len(heap), 0
    while done < len(chosen) and heap[0] >= accounts:
        account, gain = accounts - 1 - heap[0] % accounts, 0
        # Unsigned indices spare Numba its check for negative ones.
        entries = range(np.uint64(starts[account]), np.uint64(starts[account + 1]))
        for entry in entries:
            gain += uncovered[np.uint32(followers[entry])]
        if gain == heap[0] // accounts:
            chosen[done], gains[done], done, gain = account, gain, done + 1, 0
            for entry in entries:
                uncovered[np.uint32(followers[entry])] = False
        key, place = gain * accounts + heap[0] % accounts, 0
        while 2 * place + 1 < accounts:  # sift it down
            child = 2 * place + 1
            child += child + 1 < accounts and heap[child + 1] > heap[child]
            if heap[child] < key:
                break
            heap[place], place = heap[child], child
        heap[place] = key
    return done
