"""Exact search: every query against every point, a batch at a time.

The order is that of float64 distances. Since a consumer GPU is slow at those, float32 picks candidates,
with a bound on its error, and only they are measured again.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from ..runtime.memory import Workspace
from .distances import FEW_DIMENSIONS, by_differences
from .interface import Neighbors, Points, Search
from .ranking import smallest

# A key is a float64 distance whose low bits give way to the point's number. Keys sort by (distance, number)
# as integers, and distances within a millionth of each other, which is float32 noise, count as tied.
_NUMBER = (1 << 32) - 1
_HALF_STEP = 1 << 31
FARTHEST = torch.iinfo(torch.int64).max
_SPARE_CANDIDATES = 12
_TIED = 1 + 2.0**-18


class ExactSearch(Search):
    """Orders points by (distance, number), with the query's own point first."""

    name = "exact"

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def __call__(self, points: Points, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        points = points[:]
        index = FlatIndex(points, torch.arange(len(points), device=points.device), self.workspace)
        for places, keys in index.nearest_keys(points, queries, k):
            yield from_keys(queries[places], keys, sizes, k)


class FlatIndex:
    """Measures from queries to ``points`` (g, p), which go by ``numbers`` (g,)."""

    def __init__(self, points: Tensor, numbers: Tensor, workspace: Workspace) -> None:
        self._points, self._numbers, self._workspace = points, numbers, workspace
        self._slack = (points.shape[1] + 8) * 2.0**-23  # bounds float32's error, as a share of |x|² + |y|²
        self._lengths = torch.linalg.vector_norm(points, dim=1).square_().mul_(1 - self._slack)

    def nearest_keys(self, rows: Tensor, queries: Tensor, k: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Batches of places in ``queries``, and the keys (b, min(k, g)) nearest to those ``rows``.

        A query with more ties than candidates comes again, with more candidates. The later answer stands.
        """
        (g, p), places = self._points.shape, torch.arange(len(queries), device=queries.device)
        k = min(k, g)
        candidates = min(k + k // 4 + _SPARE_CANDIDATES, g)
        for count in (candidates, min(12 * candidates, g), g):
            are_sure = torch.empty_like(places, dtype=torch.bool)
            is_cheap = 8 * count < g or count * p < 2048  # to measure the candidates one by one
            bytes_each = (8 * g + 14 * count * (p + 4) if is_cheap else 16 * g) + Neighbors.bytes_each(k, p)
            for batch in self._workspace.batches(len(places), bytes_each, at_least=32):
                x = rows[queries[places[batch]]]
                keys, are_sure[batch] = (
                    self._among_candidates(x, k, count) if is_cheap else self._among_all(x, k)
                )
                yield places[batch], keys
            if count == g or not is_cheap or not len(places := places[~are_sure]):
                return

    def _among_candidates(self, x: Tensor, k: int, count: int) -> tuple[Tensor, Tensor]:
        """The keys, and for each query whether no point left out could be as near as the last."""
        if x.shape[1] <= FEW_DIMENSIONS:
            bounds, own = by_differences(x, self._points.T).mul_(1 - self._slack), x.new_zeros(())
        else:
            bounds = torch.addmm(self._lengths, x, self._points.T, alpha=-2)
            own = x.square().sum(1) * (1 - self._slack)
        columns = smallest(bounds, count)
        left_out = bounds.gather(1, columns[:, -1:])[:, 0] + own  # no such point is nearer than this
        near = self._points.index_select(0, columns.flatten()).view(len(x), count, -1)
        distances = torch.linalg.vector_norm(near.double().sub_(x[:, None]), dim=2).square_()
        keys = _as_keys(distances, self._numbers[columns]).topk(k, largest=False).values
        return keys, keys[:, -1].view(torch.float64) * _TIED < left_out

    def _among_all(self, x: Tensor, k: int) -> tuple[Tensor, Tensor]:
        x = x.double()
        distances = x.new_empty(len(x), len(self._points))
        for batch in self._workspace.batches(len(self._points), 64 * x.shape[1]):
            y = self._points[batch].double()
            distances[:, batch] = torch.addmm(y.square().sum(1), x, y.T, alpha=-2)
        keys = _as_keys(distances.add_(x.square().sum(1, keepdim=True)).clamp_(min=0), self._numbers)
        # As floats the keys have the same order, and a CPU compares them several times faster.
        return keys.gather(1, smallest(keys.view(torch.float64), k)), torch.ones_like(
            keys[:, 0], dtype=torch.bool
        )


def _as_keys(distances: Tensor, numbers: Tensor) -> Tensor:
    return distances.view(torch.int64).add_(_HALF_STEP).bitwise_and_(~_NUMBER).bitwise_or_(numbers)


def from_keys(queries: Tensor, keys: Tensor, sizes: Tensor, k: int | Tensor) -> Neighbors:
    """The neighbours that the ordered ``keys`` (b, j) name."""
    return Neighbors.with_self(queries, keys & _NUMBER, sizes, k)
