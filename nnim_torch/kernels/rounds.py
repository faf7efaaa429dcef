"""The work of a run of ``nnim``: the approximate search's scan, grouping, and the scores."""

from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import (
    LANES,
    add_products,
    as_floats,
    count_below,
    filled,
    in_order,
    interleaved,
    load,
    load_one,
    load_quarters,
    paired,
    prefetch,
    store,
    tagged,
)

BLOCK = 32
_PANELS = BLOCK // LANES  # a panel is 16 points, one in each lane, stored dimension by dimension
_TAG = 1023  # the low bits of a distance, which give way to the point's place in the window
_FAR, _NEAR = 1e30, 1e-30
_STEPS = 32_000  # in the length of a rounded point, so that its coordinates fit int16 and its products int32


@kernel("f4[:,:,::1], i8, i8, f4[:,::1]")
def _by_differences(panels: Array, a: int, b: int, tile: Array) -> None:
    """``tile[i, j]`` = |x - y|² from point i of panel ``a`` to point j of ``b``."""
    p = panels.shape[1] - 2
    x, y = a * (p + 2) * LANES, b * (p + 2) * LANES
    for i in range(LANES):
        total = filled(0)
        for j in range(0, p * LANES, LANES):
            difference = load_one(panels, x + j + i) - load(panels, y + j)
            total = total + difference * difference
        store(tile, i * LANES, total)


@kernel("f4[:,:,::1], i8, i8, f4[:,::1]")
def _by_products(panels: Array, a: int, b: int, tile: Array) -> None:
    """The same as |x|² + |y|² - 2 x·y, for rounded panels."""
    p = panels.shape[1] - 2
    x, y = a * (p + 2) * LANES, b * (p + 2) * LANES
    squares, steps = load(panels, y + p * LANES), filled(2) * load(panels, y + (p + 1) * LANES)
    for i in range(0, LANES, 4):
        s0 = s1 = s2 = s3 = filled(0)
        for j in range(0, (p + 1) // 2 * LANES, LANES):
            ys, xs = load(panels, y + j), x + j + i
            s0 = add_products(s0, load_one(panels, xs), ys)
            s1 = add_products(s1, load_one(panels, xs + 1), ys)
            s2 = add_products(s2, load_one(panels, xs + 2), ys)
            s3 = add_products(s3, load_one(panels, xs + 3), ys)
        for point, sums in enumerate((s0, s1, s2, s3), i):
            own = x + p * LANES + point
            twice = as_floats(sums) * steps * load_one(panels, own + LANES)
            store(tile, point * LANES, squares + load_one(panels, own) - twice)


@kernel("f4[:,:,::1], i8")
def _round(panels: Array, panel: int) -> None:
    """To int16, which multiply twice as fast. That moves a small distance about as much as float32 does.

    Two dimensions then share a row. The last two rows get each point's |x|², and the size of its step.
    """
    p, squares, sums = panels.shape[1] - 2, filled(_NEAR), filled(0)
    start = panel * (p + 2) * LANES
    for j in range(start, start + p * LANES, LANES):
        squares = squares + load(panels, j) * load(panels, j)
    store(panels, start + p * LANES, filled(0))  # the partner of an odd last dimension
    store(panels, start + (p + 1) * LANES, squares)
    for lane in range(LANES):
        panels[panel, p + 1, lane] = np.sqrt(panels[panel, p + 1, lane]) / np.float32(_STEPS)
    step = load(panels, start + (p + 1) * LANES)
    scale = filled(1) / step
    for j in range(0, (p + 1) // 2 * LANES, LANES):
        pair = paired(scale * load(panels, start + 2 * j), scale * load(panels, start + 2 * j + LANES))
        store(panels, start + j, pair)
        sums = add_products(sums, pair, pair)
    store(panels, start + p * LANES, as_floats(sums) * step * step)


@kernel("f4[:,:,::1], i8, f4[:,::1], i8")
def _insert(best: Array, panel: int, tile: Array, place: int) -> None:
    """Merge the rows of ``tile``, the points from ``place`` on, into the sorted list of each lane."""
    depth, least = best.shape[1], filled(_NEAR)
    for i in range(0, LANES, 2):
        first = tagged(in_order(load(tile, i * LANES), least)[1], place + i, _TAG)
        second = tagged(in_order(load(tile, (i + 1) * LANES), least)[1], place + i + 1, _TAG)
        for j in range(panel * depth * LANES, (panel + 1) * depth * LANES, LANES):
            kept, first = in_order(load(best, j), first)
            kept, second = in_order(kept, second)
            store(best, j, kept)


@kernel("f4[:,::1], i8[::1], i8, i8, f4[:,:,::1], i8")
def _transpose(matrix: Array, rows: Array, first: int, j: int, panels: Array, place: int) -> None:
    """Columns j to j + 3 of the sixteen ``rows`` from ``first`` on, into ``panels`` at that ``place``."""

    def at(lane: int) -> Any:
        return rows[np.uint64(first + lane)] * matrix.shape[1] + j

    def quarters(lane: int) -> Any:
        return load_quarters(matrix, (at(lane), at(lane + 4), at(lane + 8), at(lane + 12)))

    (a, b), (c, d) = interleaved(quarters(0), quarters(2)), interleaved(quarters(1), quarters(3))
    for row, column in enumerate(interleaved(a, c) + interleaved(b, d)):
        store(panels, place + row * LANES, column)


@kernel("f4[:,::1], i8[::1], i8, f4[:,:,::1], i8")
def _pack(points: Array, segment: Array, first: int, panels: Array, panel: int) -> None:
    """Transpose sixteen points into a panel."""
    p, last = points.shape[1], len(segment) - 1
    for j in range(0, p - 3, 4):
        for lane in range(j % LANES, j % LANES + 4):  # the next panel's points
            prefetch(points, segment[np.uint64(min(first + LANES + lane, last))] * p + j - j % LANES)
        _transpose(points, segment, first, j, panels, (panel * (p + 2) + j) * LANES)
    for j in range(p - p % 4, p):
        for lane in range(LANES):
            panels[panel, j, lane] = points[segment[first + lane], j]


@kernel("f4[:,::1], i8[::1], i8, b1, f4[:,:,::1], f4[:,:,::1]")
def scan(
    points: Array, segment: Array, margin: int, by_differences: bool, panels: Array, best: Array
) -> None:
    """Rank the window of each point of a ``segment``, margins aside. Each pair is multiplied once, for both.

    ``best`` (own panels, k - 1, 16) starts far, and ends as each point's least distances to others, tagged.
    ``panels`` (a block and a margin of them, p + 2, 16) is scratch.
    """
    ring, reach = len(panels), margin // LANES
    tiles, in_turn = np.empty((2, LANES, LANES), np.float32), np.arange(LANES)
    tile, transposed = tiles[0], tiles[1]
    for b in range(len(segment) // LANES):
        _pack(points, segment, b * LANES, panels, b % ring)
        if not by_differences:
            _round(panels, b % ring)
        b_window = b - b % _PANELS - reach  # the first panel that its block sees
        for a in range(max(b_window, 0), b + 1):
            b_is_own, a_is_own = 0 <= b - reach < len(best), 0 <= a - reach < len(best)
            if not (a_is_own or b_is_own):
                continue
            if by_differences:
                _by_differences(panels, a % ring, b % ring, tile)
            else:
                _by_products(panels, a % ring, b % ring, tile)
            if a == b:
                for i in range(LANES):
                    tile[i, i] = _FAR
            if b_is_own:
                _insert(best, b - reach, tile, (a - b_window) * LANES)
            if a_is_own and a != b:
                for j in range(0, LANES, 4):
                    _transpose(tile, in_turn, 0, j, tiles, (LANES + j) * LANES)
                _insert(best, a - reach, transposed, (b - (a - a % _PANELS - reach)) * LANES)


@kernel("i8[:,::1], f4[:,::1], i8[::1], i4[:,::1], f4[:,::1], i8[::1]")
def pack_rows(
    points: Array, weights: Array, salts: Array, narrow: Array, shares: Array, prints: Array
) -> None:
    """What ``dynamics.neighborhoods`` keeps of some neighbours."""
    for row in range(len(points)):
        users, mark = np.float32(0), 0
        for j in range(points.shape[1]):
            users += weights[row, j]
            mark += salts[np.uint64(points[row, j])] * np.int64(weights[row, j])
        for j in range(points.shape[1]):
            narrow[row, j], shares[row, j] = points[row, j], weights[row, j] / users
        prints[row] = mark


@kernel("i4[:,:,::1], i8[::1], i8, i8[::1], i4[::1], i8[:,::1], f4[:,::1]")
def take_users(
    best: Array, segment: Array, margin: int, sizes: Array, found: Array, nearest: Array, weights: Array
) -> None:
    """From the bits of ``best``, what ``Neighbors.from_nearest`` gives.

    ``sizes`` goes with ``segment``. ``found`` (128,) is scratch.
    """
    k = nearest.shape[1]
    found[k:64] = 2**31 - 1
    for query in range(len(nearest)):
        room, place = k, query + margin
        for rank in range(k):
            found[rank], found[64 + rank] = segment[place], min(sizes[place], room)
            room -= found[64 + rank]
            if rank + 1 < k:
                place = query - query % BLOCK + (best[query // LANES, rank, query % LANES] & _TAG)
        for rank in range(k):
            at, own = np.uint32(0), found[rank]  # in order of number; counting has no branch to guess wrong
            for first in range(0, k, LANES):
                at += np.uint32(count_below(found, first, own))
            nearest[query, at], weights[query, at] = found[rank], found[64 + rank]


@kernel("f4[:,:,::1], i8, f4[:,::1], i8, i8", fastmath={"reassoc", "nnan", "nsz"})
def weights_within_radius(distances: Array, margin: int, sizes: Array, k: int, bisections: int) -> None:
    """What ``neighbors.radius`` gives, in place of the ``distances``."""
    blocks, size, width = distances.shape
    zero = np.float32(0)
    for block in range(blocks):
        for query in range(size):
            outer = np.float32(1e-12)
            for j in range(width):
                outer = max(outer, distances[block, query, j])
            inner = outer * np.float32(2**-20)
            for j in range(width):
                distances[block, query, j] = max(distances[block, query, j], inner + inner)
            distances[block, query, margin + query] = 0
            inside, within = sizes[block, margin + query], zero
            for j in range(width):
                within += sizes[block, j]
            for _ in range(bisections):
                middle, users = np.sqrt(inner * outer), zero
                for j in range(width):
                    users += sizes[block, j] * np.float32(distances[block, query, j] <= middle)
                if users >= k:
                    outer, within = middle, users
                else:
                    inner, inside = middle, users
            share = np.float32(max(k - inside, 0) / max(within - inside, 1))
            for j in range(width):
                distance = distances[block, query, j]
                part = np.float32(1) if distance <= inner else share if distance <= outer else zero
                distances[block, query, j] = sizes[block, j] * part


@kernel("i8[::1], i4[::1], i8[::1], i8[::1]", returns="i8")
def group_equal(prints: Array, table: Array, group_of: Array, firsts: Array) -> int:
    """As ``dynamics.groups.group_equal``, through a ``table`` of -1 whose size is a power of two."""
    groups, mask = 0, len(table) - 1
    for entry in range(len(prints)):
        prefetch(table, (prints[min(entry + 8, len(prints) - 1)] * 0x2545F4914F6CDD1D >> 33) & mask)
        slot = (prints[entry] * 0x2545F4914F6CDD1D >> 33) & mask
        while table[slot] >= 0 and prints[table[slot]] != prints[entry]:
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], group_of[entry], firsts[groups] = entry, groups, entry
            groups += 1
        else:
            group_of[entry] = group_of[table[slot]]
    return groups


@kernel(
    "f4[:,::1], i8[::1], i8[::1], f4[::1], f4, i8[::1], f4[:,::1], f4[::1]",
    fastmath={"reassoc", "nnan", "nsz"},
)
def write_scores(
    by_group: Array,
    group_of: Array,
    followed: Array,
    mean: Array,
    nudge: float,
    users: Array,
    scores: Array,
    total: Array,
) -> None:
    """Give the ``users`` their groups' rows, as ``scores.order_ties`` leaves them; add up the rows."""
    d, one = len(mean), np.float32(1)
    for place in range(len(users)):
        group, user, interests = np.uint64(group_of[place]), np.uint64(users[place]), np.float32(0)
        for j in range(0, d, LANES):
            prefetch(scores, users[min(place + 2, len(users) - 1)] * d + j)
        for j in range(d):
            interests += by_group[group, j]
            total[j] += by_group[group, j]
        prior_weight = one / np.float32(followed[place] + 1)
        scale, pull = one - nudge * (one - (one - prior_weight) / max(interests, one)), nudge * prior_weight
        for j in range(d):
            scores[user, j] = by_group[group, j] * scale + pull * mean[j]
