"""The Random HK model."""

import math

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ..core.split import Split
from ..options import neighbor_count
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from .shape import baseline

_DRAWS_PER_NEIGHBOR = 4


@baseline
def random_hk(
    split: Split,
    seed: int,
    *,
    k: int | str = "log",
    radius: float | None = None,
    tol: float = 1e-3,
    max_iter: int = 100,
) -> Tensor:
    """From NNIM's start, average with k - 1 random users within ``radius``, √(d/2)."""
    state = split.followed_means()
    users, d = state.shape
    k = neighbor_count(k, users)
    radius = math.sqrt(d / 2) if radius is None else radius
    random_state, workspace = RandomState(seed, state.device), Workspace(state.device)
    everyone = torch.arange(users, device=state.device)
    for _ in range(max_iter):
        moved = torch.empty_like(state)
        satisfied = torch.empty_like(everyone, dtype=torch.bool)
        # Most balls hold most users, so a few random draws fill them. The others look through everybody.
        draws = _DRAWS_PER_NEIGHBOR * k
        for batch in workspace.batches(users, 8 * draws * d):
            own = everyone[batch]
            drawn = random_state.integers(users, len(own), draws).sort(1).values
            near = torch.linalg.vector_norm(state[drawn] - state[own, None], dim=2) <= radius
            near[:, 1:] &= drawn.diff(dim=1) > 0
            moved[batch], satisfied[batch] = _mean_of_some(state, own, drawn, near, k, random_state)
        short = everyone[~satisfied]
        for batch in workspace.batches(len(short), 16 * users):
            own = short[batch]
            near = torch.cdist(state[own], state) <= radius
            moved[own], _ = _mean_of_some(state, own, everyone.expand_as(near), near, k, random_state)
        change, state = float((moved - state).abs_().mean()), moved
        if change <= tol:
            break
    return state.clamp_(0, 1)


def _mean_of_some(
    state: Tensor, own: Tensor, candidates: Tensor, near: Tensor, k: int, random_state: RandomState
) -> tuple[Tensor, Tensor]:
    """The mean of each user and k - 1 ``near`` ``candidates`` (b, j); and whether there were enough."""
    lots = (random_state.uniform(*near.shape) + 1) * (near & (candidates != own[:, None]))
    lots, places = lots.topk(k - 1)
    members = torch.cat([own[:, None], candidates.gather(1, places)], 1)
    counted = torch.nn.functional.pad(lots > 0, (1, 0), value=True)
    sums = embedding_bag(members, state, mode="sum", per_sample_weights=counted.float())
    return sums / counted.sum(1, keepdim=True), counted.all(1)
