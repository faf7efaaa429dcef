"""The work of a run of ``nnim``: the approximate search's scan, grouping, and the scores."""

from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import (
    LANES,
    count_below,
    filled,
    in_order,
    interleaved,
    load,
    load_one,
    load_quarters,
    prefetch,
    store,
    tagged,
)

BLOCK = 32
_PANELS = BLOCK // LANES  # a panel is 16 points, one in each lane, stored dimension by dimension
_TAG = 1023  # the low bits of a distance, which give way to the point's place in the window
_FAR, _NEAR = 1e30, 1e-30


@kernel("f4[:,:,::1], i8, i8, f4[:,::1], b1")
def _distances(panels: Array, a: int, b: int, tile: Array, by_differences: bool) -> None:
    """``tile[i, j]`` = |x - y|² from point i of panel ``a`` to point j of ``b``. A panel ends in its |x|²."""
    p = panels.shape[1] - 1
    x, y = a * (p + 1) * LANES, b * (p + 1) * LANES
    for i in range(0, LANES, 4):
        s0 = s1 = s2 = s3 = filled(0)
        if by_differences:
            for j in range(0, p * LANES, LANES):
                ys = load(panels, y + j)
                d0, d1 = load_one(panels, x + j + i) - ys, load_one(panels, x + j + i + 1) - ys
                d2, d3 = load_one(panels, x + j + i + 2) - ys, load_one(panels, x + j + i + 3) - ys
                s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
        else:
            for j in range(0, p * LANES, LANES):
                ys = load(panels, y + j)
                s0, s1 = s0 + load_one(panels, x + j + i) * ys, s1 + load_one(panels, x + j + i + 1) * ys
                s2, s3 = s2 + load_one(panels, x + j + i + 2) * ys, s3 + load_one(panels, x + j + i + 3) * ys
            lengths, own, two = load(panels, y + p * LANES), x + p * LANES + i, filled(2)
            s0, s1 = (
                lengths + load_one(panels, own) - two * s0,
                lengths + load_one(panels, own + 1) - two * s1,
            )
            s2, s3 = (
                lengths + load_one(panels, own + 2) - two * s2,
                lengths + load_one(panels, own + 3) - two * s3,
            )
        store(tile, i * LANES, s0)
        store(tile, (i + 1) * LANES, s1)
        store(tile, (i + 2) * LANES, s2)
        store(tile, (i + 3) * LANES, s3)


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


@kernel("f4[:,::1], i8[::1], i8, f4[:,:,::1], i8")
def _pack(points: Array, segment: Array, first: int, panels: Array, panel: int) -> None:
    """Transpose sixteen points into a panel, four dimensions at a time."""
    p, lengths = points.shape[1], filled(0)
    start, last = panel * (p + 1) * LANES, len(segment) - 1

    def row(lane: int) -> Any:
        return segment[np.uint64(first + lane)] * p

    def rows(lane: int, j: int) -> Any:
        return load_quarters(
            points, (row(lane) + j, row(lane + 4) + j, row(lane + 8) + j, row(lane + 12) + j)
        )

    for j in range(0, p - 3, 4):
        for lane in range(j % LANES, j % LANES + 4):  # the next panel's points
            prefetch(points, segment[np.uint64(min(first + LANES + lane, last))] * p + j - j % LANES)
        (a, b), (c, d) = interleaved(rows(0, j), rows(2, j)), interleaved(rows(1, j), rows(3, j))
        for place, dimension in enumerate(interleaved(a, c) + interleaved(b, d)):
            store(panels, start + (j + place) * LANES, dimension)
    for j in range(p - p % 4, p):
        for lane in range(LANES):
            panels[panel, j, lane] = points[segment[first + lane], j]
    for j in range(start, start + p * LANES, LANES):
        lengths = lengths + load(panels, j) * load(panels, j)
    store(panels, start + p * LANES, lengths)


@kernel("f4[:,::1], i8[::1], i8, b1, f4[:,:,::1], f4[:,:,::1], f4[:,::1]")
def scan(
    points: Array, segment: Array, margin: int, by_differences: bool, panels: Array, best: Array, tile: Array
) -> None:
    """Rank the window of each point of a ``segment``, margins aside. Each pair is multiplied once, for both.

    ``best`` (own panels, k - 1, 16) starts far, and ends as each point's least distances to others, tagged.
    ``panels`` (a block and a margin of them, p + 1, 16) and ``tile`` (16, 16) are scratch.
    """
    ring, reach = len(panels), margin // LANES
    for b in range(len(segment) // LANES):
        _pack(points, segment, b * LANES, panels, b % ring)
        b_window = b - b % _PANELS - reach  # the first panel that its block sees
        for a in range(max(b_window, 0), b + 1):
            b_is_own, a_is_own = 0 <= b - reach < len(best), 0 <= a - reach < len(best)
            if not (a_is_own or b_is_own):
                continue
            _distances(panels, a % ring, b % ring, tile, by_differences)
            if a == b:
                for i in range(LANES):
                    tile[i, i] = _FAR
            if b_is_own:
                _insert(best, b - reach, tile, (a - b_window) * LANES)
            if a_is_own and a != b:
                for i in range(LANES):
                    for j in range(i):
                        tile[i, j], tile[j, i] = tile[j, i], tile[i, j]
                _insert(best, a - reach, tile, (b - (a - a % _PANELS - reach)) * LANES)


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
