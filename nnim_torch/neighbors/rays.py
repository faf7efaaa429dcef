"""Lining points up so that neighbours are near each other on the line.

A follower's state is a mix of a few influencers, so states lie along rays from their centre.
"""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.speedup import kernels
from ..runtime.threads import for_each
from .interface import Points

_POINTS_PER_RAY = 512
_MOST_RAYS = 768  # a cap keeps the routing linear in the number of points
_RAY_BITS = 1023
_SAMPLE_PER_RAY = 32
_FITTING_STEPS = 2
_ROUTING_DIMENSIONS = 64


def sample_for_rays(points: int, seed: int, device: torch.device) -> Tensor:
    """The numbers of the points to fit the rays on."""
    rays = min(max(points // _POINTS_PER_RAY, 1), _MOST_RAYS)
    return RandomState(seed, device).choose(rays * _SAMPLE_PER_RAY, among=points)


class Rays:
    """Directions from the centre of a ``sample`` (s, p), fitted by spherical k-means."""

    def __init__(self, sample: Tensor, workspace: Workspace) -> None:
        self._workspace = workspace
        centre = sample.mean(0)
        spreads = (sample - centre).square_().sum(0)  # torch's var is many times slower down columns
        self._dimensions = spreads.argsort(descending=True, stable=True)[:_ROUTING_DIMENSIONS]
        self._centre = centre[self._dimensions]
        offsets = sample[:, self._dimensions] - self._centre
        self._directions = normalize(offsets[: max(len(sample) // _SAMPLE_PER_RAY, 1)])
        for _ in range(_FITTING_STEPS):
            ray, _ = self._nearest(sample)
            self._directions = normalize(self._directions.mul(1e-6).index_add_(0, ray, offsets))

    def places(self, points: Points) -> Tensor:
        """(g,) int64 keys that line ``points`` up by ray, and by how far out they are."""
        ray, reach = self._nearest(points)
        outward = reach.clamp_(min=0).view(torch.int32).long()  # floats of one sign sort as their bits do
        # Every other ray runs inward, so that the ends near the centre, which are near each other, meet.
        return (ray << 33) + torch.where(ray % 2 == 0, -outward, outward)

    def _nearest(self, points: Points) -> tuple[Tensor, Tensor]:
        ray = torch.empty(len(points), dtype=torch.int64, device=points.device)
        reach = self._centre.new_empty(len(points))

        def route(batch: slice) -> None:
            rows = points[batch]
            offsets = rows.gather(1, self._dimensions.expand(len(rows), -1)).sub_(self._centre)
            ray[batch] = _most_aligned(offsets, self._directions)
            reach[batch] = offsets.mul_(self._directions.index_select(0, ray[batch])).sum(1)

        bytes_each = 4 * (len(self._directions) + 4 * len(self._centre) + points.shape[1])
        for_each(route, self._workspace.batches(len(points), bytes_each))
        return ray, reach


def _most_aligned(offsets: Tensor, directions: Tensor) -> Tensor:
    """For each of the ``offsets``, the number of the unit direction with the largest product."""
    if fast := kernels("rounds"):
        lanes, rays, p = fast.LANES, len(directions), offsets.shape[1]
        # Both lists are filled up to whole panels with their last entry.
        targets, others = (
            torch.arange(-(-n // lanes) * lanes, device=offsets.device).clamp_(max=n - 1)
            for n in (rays, len(offsets))
        )
        best = offsets.new_full((len(others) // lanes, 1, lanes), 1e30)
        scratch = (
            offsets.new_empty(len(targets) // lanes + 1, p + 1, lanes),
            best,
            offsets.new_empty(lanes, lanes),
        )
        rows, numbers = torch.cat([directions, normalize(offsets)]), torch.cat([targets, others + rays])
        fast.route(rows.numpy(), numbers.numpy(), len(targets), *(part.numpy() for part in scratch))
        return (best.view(torch.int32).flatten()[: len(offsets)] & _RAY_BITS).clamp_(max=rays - 1)
    # The ray's number rides in the lowest bits, since amax is several times faster than argmax.
    numbers = torch.arange(len(directions), dtype=torch.int32, device=offsets.device)
    keys = (offsets @ directions.T).view(torch.int32)
    return keys.bitwise_and_(~_RAY_BITS).bitwise_or_(numbers).amax(1) & _RAY_BITS
