"""A network in the shape of whole_network.py's, drawn on a device, where a billion follows take seconds."""

import torch
from torch import Tensor
from torch.nn.functional import pad

INTERESTS, COMMUNITIES, FOLLOWS_AT_ONCE = 24, 600, 1 << 25


def whole_network_on(device: torch.device, users: int, follows: int) -> tuple[Tensor, Tensor]:
    """The edges (2, follows) int32, in no order, and each user's class (users,)."""
    generator = torch.Generator(device).manual_seed(7)

    def uniform(count: int) -> Tensor:
        return torch.rand(count, generator=generator, dtype=torch.float64, device=device)

    def log_normal(count: int, spread: float) -> Tensor:
        return torch.randn(count, generator=generator, dtype=torch.float64, device=device).mul_(spread).exp_()

    def running_sums(weights: Tensor) -> Tensor:
        return pad(weights.cumsum(0), (1, 0))

    def drawn(sums: Tensor, points: Tensor) -> Tensor:
        return (torch.searchsorted(sums, points, right=True) - 1).clamp_(0, len(sums) - 2)

    sizes = running_sums(log_normal(min(COMMUNITIES, users // 100), 1))
    community = drawn(sizes, uniform(users) * sizes[-1]).sort().values
    usual = (uniform(len(sizes)) * INTERESTS).long()[community]
    interest = usual.where(uniform(users) < 0.7, (uniform(users) * INTERESTS).long())
    fame = running_sums(((1 - uniform(users)) ** (-1 / 1.1) - 0.95).clamp_(max=users / 20))  # Pareto's
    activity = running_sums(log_normal(users, 1.5))
    bounds = fame[torch.searchsorted(community, torch.arange(len(sizes), device=device))]

    row = uniform(users).argsort()  # so that a row number gives no community away
    edges = torch.empty(2, follows, dtype=torch.int32, device=device)
    for part in edges.split(FOLLOWS_AT_ONCE, 1):
        follower = drawn(activity, uniform(count := part.shape[1]) * activity[-1])
        is_local, home = uniform(count) < 0.35, community[follower]
        low, high = bounds[home].where(is_local, 0), bounds[home + 1].where(is_local, fame[-1])
        part[0], part[1] = row[follower], row[drawn(fame, low.lerp(high, uniform(count)))]
    return edges, torch.empty_like(interest).index_copy_(0, row, interest)
