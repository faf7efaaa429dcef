"""Approximate search: line the points up, and compare each block of the line with the segment around it.

A follower's state is a mix of a few influencers, so states lie along rays from the crowd's centre. Points
are lined up by ray, and along each ray. Every block has one size, so the work is a batched matmul.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from .distances import FEW_DIMENSIONS, by_differences
from .interface import Neighbors
from .ranking import smallest

_BLOCK = 128
_MARGIN = 128
_POINTS_PER_RAY = 768
_MOST_RAYS = 768  # a cap keeps the routing linear in the number of points
_RAY_BITS = 1023
_SAMPLE_PER_RAY = 32
_FITTING_STEPS = 2
_ROUTING_DIMENSIONS = 48
_MANY_NEIGHBORS = 64  # from here on, finding a radius beats ranking
_BISECTIONS = 10


class ApproximateSearch:
    name = "approximate"

    def __init__(self, workspace: Workspace, seed: int) -> None:
        self.workspace = workspace
        self._seed = seed

    def __call__(self, points: Tensor, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        blocks = Blocks.covering(len(points), k)
        rays = Rays(points[self.sample(len(points), points.device)], self.workspace)
        line = rays.places(points).argsort(stable=True)
        return self.scan(points, sizes, blocks.segment(line, range(blocks.count)), blocks, k)

    def sample(self, points: int, device: torch.device) -> Tensor:
        """The numbers of the points to fit the rays on."""
        rays = min(max(points // _POINTS_PER_RAY, 1), _MOST_RAYS)
        return RandomState(self._seed, device).choose(rays * _SAMPLE_PER_RAY, among=points)

    def scan(
        self, points: Tensor, sizes: Tensor, segment: Tensor, blocks: "Blocks", k: int
    ) -> Iterator[Neighbors]:
        """Answer for the blocks in a ``segment`` of the line, which holds the numbers of points."""
        size, margin, width, p = blocks.size, blocks.margin, blocks.width, points.shape[1]
        count = (len(segment) - 2 * margin) // size
        if k < _MANY_NEIGHBORS:
            bytes_each = size * (4 * width * (3 if p <= FEW_DIMENSIONS else 2) + Neighbors.bytes_each(k, p))
        else:
            bytes_each = 4 * (size * (4 * width + 3 * p) + width * p)
        # The last block may run on into the first. It goes ahead, so that the first one's answers stand.
        for batch in (slice(count - 1, count), *self.workspace.batches(count - 1, bytes_each, at_least=2)):
            numbers = segment[batch.start * size : batch.stop * size + 2 * margin]
            windows = numbers.unfold(0, width, size)  # (blocks, width)
            queries = windows[:, margin : margin + size].flatten()
            distances = _distances(points.index_select(0, numbers), blocks, ranks_only=k < _MANY_NEIGHBORS)
            if k < _MANY_NEIGHBORS:
                distances.diagonal(margin, 1, 2).fill_(-torch.inf)
                columns = smallest(distances.flatten(0, 1), min(k, width))
                nearest = windows.gather(1, columns.view(len(windows), -1)).view_as(columns)
                yield Neighbors.from_nearest(queries, nearest, sizes.take(nearest), k)
            else:
                yield Neighbors(
                    queries, windows, _weights_within_radius(distances, margin, sizes[windows], k)
                )


@dataclass(frozen=True)
class Blocks:
    """The line, closed into a ring, as ``count`` runs of ``size`` places that see a ``margin`` each way."""

    count: int
    size: int
    margin: int

    @classmethod
    def covering(cls, points: int, k: int) -> "Blocks":
        margin = max(_MARGIN, k)
        if points <= _BLOCK + 2 * margin:
            return cls(1, points, 0)
        return cls(math.ceil(points / _BLOCK), _BLOCK, margin)

    @property
    def width(self) -> int:
        return self.size + 2 * self.margin

    def segment(self, line: Tensor, blocks: range) -> Tensor:
        """The part of ``line`` that some ``blocks`` see."""
        first, last = blocks.start * self.size - self.margin, blocks.stop * self.size + self.margin
        return line[torch.arange(first, last, device=line.device) % len(line)]


def _distances(rows: Tensor, blocks: Blocks, ranks_only: bool) -> Tensor:
    """(blocks, size, width): |x - y|² within each window of ``rows``; less |x|² if only the order matters."""
    own = slice(blocks.margin, blocks.margin + blocks.size)
    if rows.shape[1] <= FEW_DIMENSIONS:
        windows = rows.T.contiguous().unfold(1, blocks.width, blocks.size).transpose(0, 1)
        return by_differences(windows[..., own].mT, windows)
    lengths = torch.linalg.vector_norm(rows, dim=1).square_().unfold(0, blocks.width, blocks.size)
    windows = rows.unfold(0, blocks.width, blocks.size)  # (blocks, p, width), overlapping views
    distances = torch.baddbmm(lengths[:, None], windows[..., own].mT, windows, alpha=-2)
    return distances if ranks_only else distances.add_(lengths[:, own, None])


class Rays:
    """Directions from the centre of a ``sample`` (s, p), fitted by spherical k-means."""

    def __init__(self, sample: Tensor, workspace: Workspace) -> None:
        self._workspace = workspace
        self._dimensions = sample.var(0, correction=0).argsort(descending=True, stable=True)[
            :_ROUTING_DIMENSIONS
        ]
        self._centre = sample.mean(0)[self._dimensions]
        offsets = sample[:, self._dimensions] - self._centre
        self._directions = normalize(offsets[: max(len(sample) // _SAMPLE_PER_RAY, 1)])
        for _ in range(_FITTING_STEPS):
            ray, _ = self._nearest(sample)
            self._directions = normalize(self._directions.mul(1e-6).index_add_(0, ray, offsets))

    def places(self, points: Tensor) -> Tensor:
        """(g,) int64 keys that line ``points`` up by ray, and by how far out they are."""
        ray, reach = self._nearest(points)
        outward = reach.clamp_(min=0).view(torch.int32).long()  # floats of one sign sort as their bits do
        # Every other ray runs inward, so that the ends near the centre, which are near each other, meet.
        return (ray << 33) + torch.where(ray % 2 == 0, -outward, outward)

    def _nearest(self, points: Tensor) -> tuple[Tensor, Tensor]:
        numbers = torch.arange(len(self._directions), dtype=torch.int32, device=points.device)
        ray = torch.empty(len(points), dtype=torch.int64, device=points.device)
        reach = points.new_empty(len(points))
        for batch in self._workspace.batches(len(points), 12 * (len(numbers) + len(self._centre))):
            rows = points[batch]
            offsets = rows.gather(1, self._dimensions.expand(len(rows), -1)).sub_(self._centre)
            # The ray's number rides in the lowest bits, since amax is several times faster than argmax.
            keys = (offsets @ self._directions.T).view(torch.int32)
            ray[batch] = keys.bitwise_and_(~_RAY_BITS).bitwise_or_(numbers).amax(1) & _RAY_BITS
            reach[batch] = offsets.mul_(self._directions.index_select(0, ray[batch])).sum(1)
        return ray, reach


def _weights_within_radius(distances: Tensor, margin: int, sizes: Tensor, k: int) -> Tensor:
    """Weights (blocks × size, width) that take the k nearest users, without ranking them.

    Bisection traps the k-th distance in a shell under 1% thick, whose points share what is left of k.
    Shapes: ``distances`` (blocks, size, width), squared; ``sizes`` (blocks, width).
    """
    users = sizes.float()[:, None]
    outer = distances.amax(2, keepdim=True).clamp_(min=1e-12)
    inner = outer * 2**-20
    distances.clamp_(min=2 * inner).diagonal(margin, 1, 2).zero_()
    inside = torch.empty_like(distances)
    for _ in range(_BISECTIONS):
        middle = (inner * outer).sqrt_()
        enough = (users @ torch.le(distances, middle, out=inside).mT).mT >= k
        inner, outer = inner.where(enough, middle), middle.where(enough, outer)
    inside = torch.le(distances, inner, out=inside).mul_(users)
    shell = distances.le_(outer).mul_(users).sub_(inside)
    share = (k - inside.sum(2, keepdim=True)).clamp_(min=0) / shell.sum(2, keepdim=True).clamp_(min=1)
    return inside.addcmul_(shell, share).flatten(0, 1)
