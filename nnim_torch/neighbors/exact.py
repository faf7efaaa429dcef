"""Exact search: every query against every point, a batch at a time."""

from collections.abc import Iterator

import torch
from torch import Tensor

from ..runtime.memory import Workspace
from .interface import Neighbors
from .ranking import smallest

# A key is a float64 distance whose low bits give way to the point's number. Keys sort by (distance, number)
# as integers, and distances within a millionth of each other, which is float32 noise, count as tied.
_NUMBER = (1 << 32) - 1
_HALF_STEP = 1 << 31
FARTHEST = torch.iinfo(torch.int64).max


class ExactSearch:
    """Orders points by (distance, number), with the query's own point first."""

    name = "exact"

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def __call__(self, points: Tensor, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        index = FlatIndex(points, torch.arange(len(points), device=points.device))
        for batch in self.workspace.batches(len(queries), 8 * len(points) + 48 * min(k, len(points)), 32):
            asked = queries[batch]
            yield from_keys(asked, index.nearest_keys(points[asked], k), sizes, k)


class FlatIndex:
    """Measures from queries to ``points`` (g, p), which go by ``numbers`` (g,)."""

    def __init__(self, points: Tensor, numbers: Tensor) -> None:
        # |x - y|² = (x, |x|², 1) · (-2y, 1, |y|²). In float64 the cancellation is harmless.
        y = points.double()
        lengths = y.square().sum(1, keepdim=True)
        self._targets = torch.cat([y.mul_(-2), torch.ones_like(lengths), lengths], 1)
        self._numbers = numbers

    def nearest_keys(self, queries: Tensor, k: int) -> Tensor:
        """(b, min(k, g)) int64: the keys of the points nearest to ``queries`` (b, p), in order."""
        x = queries.double()
        lengths = x.square().sum(1, keepdim=True)
        distances = torch.cat([x, lengths, torch.ones_like(lengths)], 1) @ self._targets.T
        keys = distances.view(torch.int64).add_(_HALF_STEP).bitwise_and_(~_NUMBER).bitwise_or_(self._numbers)
        # As floats the keys have the same order, and a CPU compares them several times faster.
        return keys.gather(1, smallest(keys.view(torch.float64), min(k, keys.shape[1])))


def from_keys(queries: Tensor, keys: Tensor, sizes: Tensor, k: int | Tensor) -> Neighbors:
    """The neighbours that the ordered ``keys`` (b, j) name."""
    return Neighbors.with_self(queries, keys & _NUMBER, sizes, k)
