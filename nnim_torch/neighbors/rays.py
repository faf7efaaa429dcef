"""Lining points up so that neighbours are near each other on the line.

A follower's state is a mix of a few influencers, so states lie along rays from their centre. The rays come in
bundles. A point is compared with each bundle, and then with the rays of the nearest one alone.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.threads import each
from .interface import MANY_DIMENSIONS, Points

_POINTS_PER_RAY = 256
_POINTS_PER_THICK_RAY = 512  # in few dimensions, where thin rays would part neighbours
_MOST_BUNDLES, _MOST_IN_A_BUNDLE = 64, 32  # the caps keep the routing linear in the number of points
_SAMPLE_PER_RAY, _SAMPLE_PER_BUNDLE = 16, 384  # so an average bundle is not full, and a large one has room
_FITTING_STEPS = 3
_ROUTING_DIMENSIONS = 96
_NUMBER_BITS = 63


def sample_for_rays(points: int, dimensions: int, seed: int, device: torch.device) -> Tensor:
    """The numbers of the points to fit the rays on."""
    per_ray = _POINTS_PER_RAY if dimensions >= MANY_DIMENSIONS else _POINTS_PER_THICK_RAY
    rays = max(points // per_ray, 1)
    size = min(rays * _SAMPLE_PER_RAY, _MOST_BUNDLES * _SAMPLE_PER_BUNDLE)
    return RandomState(seed, device).choose(size, among=points)


class Rays:
    """Directions from the centre of a ``sample`` (s, p), fitted by spherical k-means."""

    def __init__(self, sample: Tensor, workspace: Workspace) -> None:
        self._workspace = workspace
        centre = sample.mean(0)
        spreads = (sample - centre).square_().sum(0)  # torch's var is many times slower down columns
        self._dimensions = spreads.argsort(descending=True, stable=True)[:_ROUTING_DIMENSIONS]
        self._centre = centre[self._dimensions]
        offsets = self._offsets(sample)

        self._bundles = normalize(offsets[: math.ceil(len(sample) / _SAMPLE_PER_BUNDLE)])
        for _ in range(_FITTING_STEPS):
            self._bundles = turned(self._bundles, self._nearest_bundle(offsets), offsets)
        bundle = self._nearest_bundle(offsets)
        rays = _first_rays(offsets, bundle, len(self._bundles))
        for _ in range(_FITTING_STEPS):
            rays = turned(rays, _nearest_ray(offsets, bundle, _by_bundle(rays))[0], offsets)
        self._rays = _by_bundle(rays)

    def places(self, points: Points) -> Tensor:
        """(g,) int64 keys, in whose order the ``points`` make a line."""

        def keys(batch: slice) -> Tensor:
            offsets = self._offsets(points[batch])
            return places_on_rays(*_nearest_ray(offsets, self._nearest_bundle(offsets), self._rays))

        bytes_each = 4 * (points.shape[1] + 4 * _ROUTING_DIMENSIONS)
        batches = self._workspace.batches(len(points), bytes_each)
        return torch.cat([*each(keys, batches), self._dimensions[:0]])

    def _offsets(self, points: Tensor) -> Tensor:
        return points.index_select(1, self._dimensions).sub_(self._centre)

    def _nearest_bundle(self, offsets: Tensor) -> Tensor:
        return _largest(offsets @ self._bundles.T)


def places_on_rays(ray: Tensor, reach: Tensor) -> Tensor:
    """int64 keys that line points up by their ``ray``, and by their ``reach`` along it."""
    outward = reach.clamp_(min=0).view(torch.int32).long()  # floats of one sign sort as their bits do
    # Every other ray runs inward, so that the ends near the centre, which are near each other, meet.
    return (ray << 33) + torch.where(ray % 2 == 0, -outward, outward)


def _first_rays(offsets: Tensor, bundle: Tensor, bundles: int) -> Tensor:
    """(bundles × the most in one, q): each one's first ``offsets``, as many as its size earns; then zeros."""
    # On a GPU, bincount would wait for the device.
    sizes = bundle.new_zeros(bundles).index_add_(0, bundle, torch.ones_like(bundle))[:, None]
    slots, order = torch.arange(_MOST_IN_A_BUNDLE, device=bundle.device), bundle.argsort(stable=True)
    firsts = order[(sizes.cumsum(0) - sizes + slots).clamp_(max=len(order) - 1)]
    return normalize((offsets[firsts] * (slots * _SAMPLE_PER_RAY < sizes)[..., None]).flatten(0, 1))


def turned(directions: Tensor, nearest: Tensor, offsets: Tensor) -> Tensor:
    """One step of k-means. A direction that is ``nearest`` to none of the ``offsets`` stays."""
    return normalize(directions.mul(1e-6).index_add_(0, nearest, offsets))


def _by_bundle(rays: Tensor) -> Tensor:
    """(bundles × q, the most in one): a row for each dimension of each bundle."""
    return rays.view(-1, _MOST_IN_A_BUNDLE, rays.shape[1]).mT.flatten(0, 1).contiguous()


def _nearest_ray(offsets: Tensor, bundle: Tensor, rays: Tensor) -> tuple[Tensor, Tensor]:
    """For each of the ``offsets`` (b, q), the best of its own bundle's ``rays``, and its reach along that."""
    q = offsets.shape[1]
    own_rows = bundle.int()[:, None] * q + torch.arange(q, dtype=torch.int32, device=offsets.device)
    products = embedding_bag(own_rows, rays, mode="sum", per_sample_weights=offsets)
    within = _largest(products)
    return bundle * _MOST_IN_A_BUNDLE + within, products.gather(1, within[:, None])[:, 0]


def _largest(products: Tensor) -> Tensor:
    """The column of each row's largest. Its number rides in the lowest bits, since argmax is slow."""
    numbers = torch.arange(products.shape[1], dtype=torch.int32, device=products.device)
    keys = products.view(torch.int32).bitwise_and(~_NUMBER_BITS).bitwise_or_(numbers)
    return (keys.amax(1) & _NUMBER_BITS).long()
