"""Dividing some users into segments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count as count_up
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.sparse.csgraph import connected_components
from torch import Tensor
from torch.nn.functional import normalize

from ..plus.embeddings.eigenvectors import principal_axes
from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..runtime.threads import each, slices
from .alike import Pairs, modularity, pair_shares
from .clusters import best_centres, mean_directions
from .space import Space

# "auto" takes the largest of these counts whose modularity is nearly the best, since modularity merges
# small segments that are clearly apart. A page cannot show more than the last.
_COUNTS, _NEARLY = (2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30), 0.95
# Two segments are halves of one group if they pair up so often with each other, beside within themselves.
_ONE_GROUP = 0.7
_LEAST_MEAN_SIZE = 10  # users, for "auto"
_COUNT_WITHOUT_EDGES = 8  # where nothing can judge a count
SAMPLED_USERS = 30_000  # from whom the axes and the centres come
_CELLS_AT_ONCE = 1 << 21
# A user leaves her previous segment only for one that is so much nearer, by cosine.
_LOYALTY = 0.2


class Previous(NamedTuple):
    names: list[Any]  # the largest segment's first
    segments: Tensor  # (n,) each node's place among those, or -1


@dataclass(frozen=True)
class Division:
    rows: Tensor  # (m,) ascending
    segments: Tensor  # (m,) each one's place among the names
    typicality: Tensor  # (m,) her cosine with her segment's centre, from 0 to 1
    names: list[Any]
    space: Space


def divide(
    space: Space,
    rows: Tensor,
    sample: Tensor,
    count: int | None,
    draw_pairs: Callable[[], Pairs],
    previous: Previous | None,
    seed: int,
) -> Division:
    """The users in those ``rows``.

    Without a ``count`` it is the ``previous`` one, or pairs of like users choose it.
    """
    random_state = RandomState(seed, rows.device)
    vectors = space.at(sample)
    mean = vectors.mean(0)
    axes = principal_axes(vectors - mean)

    def project(some: Tensor, width: int) -> Tensor:
        return (space.at(some) - mean) @ axes[:, : max(width, 2)]

    if count is None and previous:
        count = len(previous.names)
    elif count is None:
        # With draws of its own, so that the same count, when it is given, finds the same segments.
        projected = [project(some, _COUNTS[-1]) for some in (sample, *draw_pairs())]
        count = _best_count(projected[0], projected[1], projected[2], RandomState(seed, rows.device))

    def points(some: Tensor) -> Tensor:
        return normalize(project(some, count))

    kept = previous.names[:count] if previous else []
    before = torch.full_like(rows, -1)
    if previous:
        before = previous.segments[rows].masked_fill(previous.segments[rows] >= count, -1)
        centres = _carried_over(points, rows, before, len(kept))
        if count > len(kept):
            centres = best_centres(points(sample), count, random_state, centres)
    else:
        centres = best_centres(points(sample), count, random_state)

    numbers = torch.arange(len(centres), device=rows.device)

    def assign(some: slice) -> tuple[Tensor, Tensor]:
        cosines = points(rows[some]) @ centres.T
        is_own = before[some, None] == numbers
        # A new segment must be able to win her over.
        is_favoured = is_own | (is_own.any(1, keepdim=True) & (numbers >= len(kept)))
        nearest = (cosines + _LOYALTY * is_favoured).max(1).indices
        return nearest, cosines.gather(1, nearest[:, None])[:, 0].clamp(0, 1)

    batches = slices(len(rows), _CELLS_AT_ONCE // max(count, len(axes)))
    segments, typicality = map(torch.cat, zip(*each(assign, batches), strict=True))
    segments, names = _largest_first(segments, count, kept, previous.names if previous else ())
    return Division(rows, segments, typicality, names, space)


def _best_count(sample: Tensor, first: Tensor, second: Tensor, random_state: RandomState) -> int:
    """From the leading components of a ``sample`` of users, and of the two users of some pairs."""
    counts = [count for count in _COUNTS if count <= max(len(sample) // _LEAST_MEAN_SIZE, 2)]
    if not len(first):
        return min(_COUNT_WITHOUT_EDGES, counts[-1], len(sample))

    def table_for(count: int) -> Array:
        centres = best_centres(normalize(sample[:, :count]), count, random_state)
        segments = [(users[:, :count] @ centres.T).max(1).indices for users in (first, second)]
        return pair_shares(segments[0], segments[1], count)

    tables = [*map(table_for, counts)]
    best = max(map(modularity, tables))
    finest = [table for table in tables if modularity(table) >= min(_NEARLY * best, best)][-1]
    within = np.sqrt(np.outer(finest.diagonal(), finest.diagonal()))
    return max(int(connected_components((finest + finest.T) / 2 >= _ONE_GROUP * within)[0]), 2)


def _carried_over(points: Callable[[Tensor], Tensor], rows: Tensor, before: Tensor, count: int) -> Tensor:
    """(count, p): the centres of the segments that the users were in ``before``, in today's space."""
    places = (before >= 0).nonzero().squeeze(1)
    places = places[before[places].argsort(stable=True)]
    # Evenly from each, so that the smallest has a centre too.
    step = (torch.bincount(before[places], minlength=count) * count // SAMPLED_USERS + 1)[before[places]]
    places = places[torch.arange(len(places), device=rows.device) % step == 0]
    return mean_directions(points(rows[places]), before[places], count)


def _largest_first(
    segments: Tensor, count: int, kept: list[Any], taken: Sequence[Any]
) -> tuple[Tensor, list[Any]]:
    """Renumbered, and their names.

    The first centres have the ``kept`` ones, and the rest numbers not ``taken``.
    """
    sizes, order = torch.bincount(segments, minlength=count).sort(descending=True, stable=True)
    used = {*map(str, taken)}
    free = (name for name in map(str, count_up(1)) if name not in used)
    names = [kept[centre] if centre < len(kept) else next(free) for centre in order[sizes > 0].tolist()]
    return order.argsort()[segments], names
