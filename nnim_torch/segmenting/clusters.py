"""k-means on the unit sphere."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState

_POINTS_FOR_STARTS, _POINTS_PER_CENTRE = 4_000, 10  # the more of the two
_STARTS, _CELLS_AT_ONCE = 8, 1 << 24  # many centres get fewer starts
_CANDIDATES = 4  # for each new centre, of which the best is kept
_STEPS_OF_A_START, _LAST_STEPS = 12, 8
_INERTIA = 1e-6  # so that a centre without points stays where it is


def best_centres(
    points: Tensor, count: int, random_state: RandomState, first: Tensor | None = None
) -> Tensor:
    """(count, p) for unit ``points`` (m, p) in random order. ``first`` are centres to begin with."""
    some = points[: max(_POINTS_FOR_STARTS, _POINTS_PER_CENTRE * count)]
    starts = max(min(_STARTS, _CELLS_AT_ONCE // (len(some) * count)), 1)
    if first is None:
        centres = some[random_state.integers(len(some), starts, 1)]
    else:
        centres = first.expand(starts, -1, -1)
    centres = _moved(_spread_out(centres, some, count, random_state), some, _STEPS_OF_A_START)
    best = (some @ centres.mT).amax(2).sum(1).argmax(0, keepdim=True)
    return _moved(centres[best], points, _LAST_STEPS)[0]


def mean_directions(points: Tensor, groups: Tensor, count: int) -> Tensor:
    """(count, p) of the ``points`` in each of the ``groups`` (m,)."""
    return normalize(points.new_zeros(count, points.shape[1]).index_add_(0, groups, points))


def _spread_out(centres: Tensor, points: Tensor, count: int, random_state: RandomState) -> Tensor:
    """(starts, count, p): with more centres, far from those so far, as greedy k-means++ draws them."""
    starts = torch.arange(len(centres), device=points.device)
    nearest, found = (centres @ points.T).amax(1), [centres]
    for draws in random_state.uniform(count - centres.shape[1], len(centres), _CANDIDATES):
        chances = (1 - nearest).clamp(min=0).cumsum(1)
        candidates = points[torch.searchsorted(chances, draws * chances[:, -1:]).clamp(max=len(points) - 1)]
        with_each = torch.maximum(candidates @ points.T, nearest[:, None])
        best = with_each.sum(2).argmax(1)
        nearest = with_each[starts, best]
        found.append(candidates[starts, best][:, None])
    return torch.cat(found, 1)


def _moved(centres: Tensor, points: Tensor, steps: int) -> Tensor:
    """(starts, count, p), after so many of Lloyd's steps from each start."""
    starts, count, width = centres.shape
    offsets, repeated = count * torch.arange(starts, device=points.device)[:, None], points.repeat(starts, 1)
    for _ in range(steps):
        nearest = (points @ centres.mT).max(2).indices + offsets
        sums = (_INERTIA * centres).reshape(-1, width).index_add_(0, nearest.flatten(), repeated)
        centres = normalize(sums).view(starts, count, width)
    return centres
