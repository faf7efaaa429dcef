"""What every search takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

MANY_NEIGHBORS = 64  # from here on, finding a radius beats ranking
MANY_DIMENSIONS = 32  # from here on, a round costs more in moving the states than in ranking them


@dataclass(frozen=True)
class Neighbors:
    """Some rows of the paper's matrix A: how many of a query's k nearest users sit at each point."""

    queries: Tensor  # (b,)
    points: Tensor  # (b, j); or (blocks, j), where each run of b / blocks queries shares its points
    weights: Tensor  # (b, j) float32; a row sums to k, or to less where an index missed some

    @classmethod
    def from_nearest(cls, queries: Tensor, nearest: Tensor, sizes: Tensor, k: int | Tensor) -> "Neighbors":
        """Take k users from the points ``nearest`` (b, j), in order: the last point counts in part.

        ``sizes`` (b, j) is the number of users at each of them. ``k`` may differ by query, as (b, 1).
        """
        room = (k - (sizes.cumsum(1) - sizes)).clamp_(min=0)
        # Equal sets are summed in one order, so that they give equal means, bit for bit.
        points, order = nearest.sort(1)
        return cls(queries, points, sizes.minimum(room).gather(1, order).float())

    @classmethod
    def with_self(cls, queries: Tensor, hits: Tensor, sizes: Tensor, k: int | Tensor) -> "Neighbors":
        """As above, from ``hits`` (b, j) that may lack the query or hold -1, and ``sizes`` (g,).

        The query goes first by its number: among near-equal points it need not be its own first hit.
        """
        own = queries[:, None]
        counted = (hits >= 0) & (hits != own)
        nearest = torch.cat([own, hits.where(counted, own)], 1)
        return cls.from_nearest(queries, nearest, sizes[nearest] * pad(counted, (1, 0), value=True), k)

    @staticmethod
    def bytes_each(hits: int, dimensions: int) -> int:
        """What one query takes on the way from its hits to its mean."""
        return 96 * (hits + 1) + 12 * dimensions

    def mean_of(self, values: Tensor) -> Tensor:
        """A Φ, (b, p): the sparse × dense product with ``values`` (points, p)."""
        blocks, j = self.points.shape
        if blocks == len(self.queries):
            sums = embedding_bag(self.points, values, mode="sum", per_sample_weights=self.weights)
        else:
            shared = values.index_select(0, self.points.flatten()).view(blocks, j, -1)
            sums = (self.weights.view(blocks, -1, j) @ shared).flatten(0, 1)
        return sums.div_(self.weights.sum(1, keepdim=True))


class Points(Protocol):
    """A float32 matrix (g, p), or something that makes its rows on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def device(self) -> torch.device: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Tensor | slice, /) -> Tensor: ...


class Search(ABC):
    """A way to find neighbours by Euclidean distance. One object serves all rounds of a run."""

    name: str

    def order(self, sizes: Tensor) -> Tensor:
        """The points' numbers, in the order in which this search would have them renumbered."""
        return torch.arange(len(sizes), device=sizes.device)

    def after_round(self, merged: Tensor | None, firsts: Tensor | None) -> None:  # noqa: B027
        """Hear that the points have moved; and, if some were joined, that point g now is ``merged[g]``."""

    @abstractmethod
    def __call__(self, points: Points, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        """Yield the k nearest users of each query in batches, her own point first.

        Args:
            points: (g, p) float32.
            sizes: (g,) int64, the number of users at each point; k or more in all.
            queries: the numbers of the points to answer for. A search may answer for others too.
        """
