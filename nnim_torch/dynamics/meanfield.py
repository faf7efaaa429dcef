"""The mean-field rounds of NNIM, over groups of equal users."""

import time
from typing import TypedDict

import torch
from torch import Tensor

from ..device import Dice
from ..memory import Workspace, empty_matrix, take_rows
from ..neighbors import Search
from ..options import Options
from ..progress import progress_bar
from ..projection import Projection
from .groups import fingerprints, group_equal

_WATCHED_USERS = 20_000  # a larger periphery estimates its change on a fixed sample of this size


class Round(TypedDict):
    """What one round did."""

    change: float  # the mean absolute change of a score
    groups: int  # how many it left
    seconds: float


class Population:
    """The periphery's opinions: ``state[group_of[u]]`` is the paper's φ_u.

    Groups are numbered by their first user, so a search that breaks ties by number follows the paper's
    total order. With α > 0 they never merge, since their users are drawn to different starts.

    Args:
        group_of: (|U|,) the group of each user.
        start: (groups, p) φ⁽⁰⁾.
    """

    def __init__(
        self, group_of: Tensor, start: Tensor, k: int, alpha: float, search: Search, workspace: Workspace
    ) -> None:
        self.group_of, self.sizes = group_of, torch.bincount(group_of)
        self.state = start
        self.start = start if alpha else None
        self.k, self.alpha, self.search, self.workspace = k, float(alpha), search, workspace

    def step(self, projection: Projection, watched: Tensor) -> float:
        """Do one round, and return the mean absolute change of a score among the ``watched`` users.

        φ_u ← (Σ_{v ∈ K(u)} φ_v + α φ_u⁽⁰⁾) / (k + α)
        """
        moved = self.neighbor_means()
        if self.start is not None:
            moved.lerp_(self.start, self.alpha / (self.k + self.alpha))
        change = self._change(moved, projection, watched)
        self.state = moved
        if self.start is None:
            self._merge()
        return change

    def neighbor_means(self) -> Tensor:
        """(groups, p): the mean state of each group's k nearest users."""
        return self.workspace.retrying(self._search_and_average)

    def _search_and_average(self) -> Tensor:
        means = empty_matrix(*self.state.shape, self.state.device)
        moving = (self.sizes < self.k).nonzero().squeeze(1)
        if len(moving):
            for neighbors in self.search(self.state, self.sizes, moving, self.k):
                means.index_copy_(0, neighbors.queries, neighbors.mean_of(self.state))
        return self.keep_resting(means)

    def keep_resting(self, means: Tensor) -> Tensor:
        """A group of k or more is its own neighbourhood."""
        resting = (self.held(self.sizes) >= self.k).nonzero().squeeze(1)
        return means.index_copy_(0, resting, self.state[resting])

    def _change(self, moved: Tensor, projection: Projection, watched: Tensor) -> float:
        watchers = torch.zeros_like(self.sizes).index_add_(0, self.group_of[watched], torch.ones_like(watched))
        watchers = self.held(watchers)
        seen = watchers.nonzero().squeeze(1)
        change = moved.new_zeros((), dtype=torch.float64)
        for batch in self.workspace.batches(len(seen), 16 * len(projection.mean)):
            rows = seen[batch]
            steps = projection.expand(moved[rows] - self.state[rows])
            change += (steps.abs_().mean(1).double() * watchers[rows]).sum()
        return float(self.total(change)) / len(watched)

    def _merge(self) -> None:
        merged, firsts = group_equal(self.everyones(fingerprints(self.state, self.workspace)))
        if len(firsts) < len(merged):
            self.group_of = merged[self.group_of]
            self.sizes = torch.zeros_like(firsts).index_add_(0, merged, self.sizes)
            self.keep_groups(firsts, merged)

    # One process holds every group. `distributed` overrides these four, and `neighbor_means`.

    def held(self, per_group: Tensor) -> Tensor:
        """From a value per group, the value for each row of ``state``."""
        return per_group

    def everyones(self, per_row: Tensor) -> Tensor:
        """From a value per row of ``state``, the value for each group."""
        return per_row

    def total(self, value: Tensor) -> Tensor:
        """The sum of ``value`` over all who hold groups."""
        return value

    def keep_groups(self, firsts: Tensor, merged: Tensor) -> None:
        """Keep the states of the groups ``firsts``, after each group g has become ``merged[g]``."""
        self.state = take_rows(self.state, firsts)


def iterate(population: Population, projection: Projection, options: Options) -> list[Round]:
    """Do rounds until the change is at most ``tol``, or ``max_iter`` are done."""
    users = len(population.group_of)
    # A sample cannot tell that nothing moves.
    watched = Dice(options.seed, population.state.device).choose(_WATCHED_USERS if options.tol else users, users)
    history: list[Round] = []
    with progress_bar(options.progress, "NNIM", unit=" rounds") as bar:
        while len(history) < options.max_iter and not has_converged(history, options.tol):
            began = time.perf_counter()
            change = population.step(projection, watched)
            history.append(Round(change=change, groups=len(population.sizes), seconds=time.perf_counter() - began))
            bar.set_postfix_str(f"change {change:.2g}, stops at {options.tol:g}", refresh=False)
            bar.update()
    return history


def has_converged(history: list[Round], tol: float) -> bool:
    return bool(history) and history[-1]["change"] <= tol
