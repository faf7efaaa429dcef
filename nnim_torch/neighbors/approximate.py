"""Approximate search: line the points up, and compare each block of the line with the stretch around it.

A follower's state is a mix of a few influencers, so states lie along rays from the crowd's centre. Points
are lined up by ray, and along each ray. Every block has one size, so the work is a batched matmul.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..device import Dice
from ..memory import Workspace
from .interface import Neighbors
from .ranking import smallest

_POINTS_PER_RAY = 512
_MOST_RAYS = 768  # a cap keeps the routing linear in the number of points
_SAMPLE_PER_RAY = 32
_FITTING_STEPS = 4
_ROUTING_DIMENSIONS = 128
_MANY_NEIGHBORS = 64  # from here on, finding a radius beats ranking
_BISECTIONS = 10


class ApproximateSearch:
    name = "approximate"

    def __init__(self, workspace: Workspace, seed: int) -> None:
        self.workspace = workspace
        self._seed = seed

    def __call__(self, points: Tensor, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        rays = Rays(points[self.sample(len(points), points.device)], self.workspace)
        line = rays.places(points).argsort(stable=True)
        blocks = Blocks.covering(len(points), k, points.device)
        return self.scan(points, sizes, line, blocks, k)

    def sample(self, points: int, device: torch.device) -> Tensor:
        """The numbers of the points to fit the rays on."""
        rays = min(max(points // _POINTS_PER_RAY, 1), _MOST_RAYS)
        return Dice(self._seed, device).choose(rays * _SAMPLE_PER_RAY, among=points)

    def scan(self, points: Tensor, sizes: Tensor, line: Tensor, blocks: "Blocks", k: int) -> Iterator[Neighbors]:
        """Answer for the points in ``blocks``. ``line`` holds the number of the point at each place."""
        size, width, p = blocks.size, blocks.width, points.shape[1]
        within = torch.arange(width, device=points.device)
        matrices = 1 if k < _MANY_NEIGHBORS else 3
        for batch in self.workspace.batches(len(blocks.firsts), 4 * width * (matrices * size + p), 2):
            window = line[blocks.windows[batch, None] + within]  # (blocks, width)
            own = (blocks.firsts[batch] - blocks.windows[batch])[:, None] + within[:size]  # (blocks, size)
            queries = window.gather(1, own).flatten()
            x, y = (points.index_select(0, rows).view(len(own), -1, p) for rows in (queries, window.flatten()))
            # Measured from a point nearby, small distances survive float32.
            origin = x[:, size // 2, None].clone()
            x, y = x.sub_(origin), y.sub_(origin)
            lengths = torch.linalg.vector_norm(y, dim=2).square_()
            # |x - y|² - |x|², which ranks as the distance does: (blocks, size, width)
            distances = torch.baddbmm(lengths[:, None], x, y.mT, alpha=-2)
            if k < _MANY_NEIGHBORS:
                distances.scatter_(2, own[..., None], -torch.inf)
                columns = smallest(distances.flatten(0, 1), min(k, width))
                nearest = window.gather(1, columns.view(len(own), -1)).view_as(columns)
                yield Neighbors.from_nearest(queries, nearest, sizes.take(nearest), k)
            else:
                distances += lengths.gather(1, own)[..., None]
                yield Neighbors(queries, window, _weights_within_radius(distances, own, sizes[window], k))


@dataclass(frozen=True)
class Blocks:
    """Runs of ``size`` places on the line, each inside a window of ``width`` places."""

    firsts: Tensor  # (blocks,) where each block starts
    windows: Tensor  # (blocks,) where its window starts
    size: int
    width: int

    @classmethod
    def covering(cls, points: int, k: int, device: torch.device) -> "Blocks":
        """Blocks over a whole line. The last one steps back to stay on it, and so repeats some places."""
        size = min(128, points)
        width = min(max(512, 2 * k + size), points)
        firsts = torch.arange(0, points, size, device=device).clamp_(max=points - size)
        return cls(firsts, (firsts - (width - size) // 2).clamp_(0, points - width), size, width)


class Rays:
    """Directions from the centre of a ``sample`` (s, p), fitted by spherical k-means."""

    def __init__(self, sample: Tensor, workspace: Workspace) -> None:
        self._workspace = workspace
        self._dimensions = sample.var(0, correction=0).argsort(descending=True, stable=True)[:_ROUTING_DIMENSIONS]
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
        ray = torch.empty(len(points), dtype=torch.int64, device=points.device)
        reach = points.new_empty(len(points))
        for batch in self._workspace.batches(len(points), 4 * (len(self._directions) + len(self._centre))):
            rows = points[batch]
            offsets = rows.gather(1, self._dimensions.expand(len(rows), -1)).sub_(self._centre)
            torch.max(offsets @ self._directions.T, 1, out=(reach[batch], ray[batch]))
        return ray, reach


def _weights_within_radius(distances: Tensor, own: Tensor, sizes: Tensor, k: int) -> Tensor:
    """Weights (blocks × size, width) that take the k nearest users, without ranking them.

    Bisection traps the k-th distance in a shell under 1% thick, whose points share what is left of k.
    Shapes: ``distances`` (blocks, size, width), squared; ``own`` (blocks, size); ``sizes`` (blocks, width).
    """
    users = sizes.float()[:, None]
    outer = distances.amax(2, keepdim=True).clamp_(min=1e-12)
    inner = outer * 2**-20
    distances.clamp_(min=2 * inner).scatter_(2, own[..., None], 0)
    inside = torch.empty_like(distances)
    for _ in range(_BISECTIONS):
        middle = (inner * outer).sqrt_()
        enough = (users @ torch.le(distances, middle, out=inside).mT).mT >= k
        inner, outer = inner.where(enough, middle), middle.where(enough, outer)
    inside = torch.le(distances, inner, out=inside).mul_(users)
    shell = distances.le_(outer).mul_(users).sub_(inside)
    share = (k - inside.sum(2, keepdim=True)).clamp_(min=0) / shell.sum(2, keepdim=True).clamp_(min=1)
    return inside.addcmul_(shell, share).flatten(0, 1)
