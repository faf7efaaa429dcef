"""The mean-field rounds of NNIM, over groups of equal users."""

import time
from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from ..neighbors import Neighbors, Search, choose_search
from ..options import Options, neighbor_count
from ..result import Round
from ..runtime.device import RandomState
from ..runtime.memory import Workspace, empty_matrix, take_rows
from ..runtime.progress import progress_bar
from .groups import fingerprints, group_equal
from .projection import Projection

_WATCHED_USERS = 10_000  # a larger periphery estimates its change on a fixed sample of this size


class Population:
    """The periphery's opinions: ``state[group_of[u]]`` is the paper's φ_u.

    Groups are numbered by their first user, so a search that breaks ties by number follows the paper's
    total order. With α > 0 they never merge, since their users are drawn to different starts.

    Args:
        group_of: (|U|,) the group of each user.
        start: (groups, p) φ⁽⁰⁾.
    """

    def __init__(self, group_of: Tensor, start: Tensor, options: Options, workspace: Workspace) -> None:
        self.group_of, self.sizes = group_of, torch.bincount(group_of)
        self.state = start
        self.start = start if options.alpha else None
        self.k, self.alpha = neighbor_count(options.k, len(group_of)), float(options.alpha)
        self.workspace = workspace
        self.search = self.choose_search(options)

    def advance(self) -> Tensor:
        """Do one round, and return the state before it, row for row.

        φ_u ← (Σ_{v ∈ K(u)} φ_v + α φ_u⁽⁰⁾) / (k + α)
        """
        means = self.neighbor_means()
        resting = (self.held(self.sizes) >= self.k).nonzero().squeeze(1)
        means[resting] = self.state[resting]  # a group of k or more is its own neighbourhood
        if self.start is not None:
            means.lerp_(self.start, self.alpha / (self.k + self.alpha))
        before, self.state = self.state, means
        return before

    def neighbor_means(self) -> Tensor:
        """(groups, p): the mean state of the k nearest users, for at least each group smaller than k."""
        moving = (self.sizes < self.k).nonzero().squeeze(1)
        return self.averaged(
            lambda: self.search(self.state, self.sizes, moving, self.k) if len(moving) else (), self.state
        )

    def averaged(self, find: Callable[[], Iterable[Neighbors]], values: Tensor) -> Tensor:
        """A × ``values``, in the rows for which ``find`` yields neighbours."""
        means = empty_matrix(len(values), values.shape[1], values.device)

        def fill() -> None:
            for neighbors in find():
                means.index_copy_(0, neighbors.queries, neighbors.mean_of(values))

        self.workspace.retrying(fill)
        return means

    def change_since(self, before: Tensor, projection: Projection, watched: Tensor) -> float:
        """The mean absolute change of a score among the ``watched`` users."""
        watchers = torch.zeros_like(self.sizes).index_add_(
            0, self.group_of[watched], torch.ones_like(watched)
        )
        watchers = self.held(watchers)
        seen = watchers.nonzero().squeeze(1)
        change = before.new_zeros((), dtype=torch.float64)
        for batch in self.workspace.batches(len(seen), 16 * len(projection.mean), at_least=1024):
            rows = seen[batch]
            steps = projection.expand(self.state[rows] - before[rows])
            change += (steps.abs_().mean(1).double() * watchers[rows]).sum()
        return float(self.total(change)) / len(watched)

    def merge(self) -> None:
        """Join the groups that have reached one state."""
        if self.start is not None:
            return
        merged, firsts = group_equal(self.everyones(fingerprints(self.state, self.workspace)))
        if len(firsts) < len(merged):
            self.group_of = merged[self.group_of]
            self.sizes = torch.zeros_like(firsts).index_add_(0, merged, self.sizes)
            self.keep_groups(firsts, merged)

    # One process holds every group. `distributed` overrides what follows, and `neighbor_means`.

    def choose_search(self, options: Options) -> Search:
        (groups, p), device = self.state.shape, self.state.device
        return choose_search(options.search, groups, p, self.k, device, self.workspace, options.seed)

    def opinions_of(self, own: Tensor) -> tuple[Tensor, Tensor]:
        """For this process's users, ``own`` (|U|,) bool: each one's row in some states, and those states."""
        return self.group_of, self.state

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
    shuffled = RandomState(options.seed, population.state.device).choose(users, among=users)
    history: list[Round] = []
    with progress_bar(options.progress, "NNIM", unit=" rounds") as bar:
        while len(history) < options.max_iter and not has_converged(history, options.tol):
            began = time.perf_counter()
            before = population.advance()
            change = population.change_since(before, projection, shuffled[:_WATCHED_USERS])
            if change == 0 and users > _WATCHED_USERS:  # a sample cannot tell that nothing moves
                change = population.change_since(before, projection, shuffled)
            del before
            population.merge()
            history.append(
                Round(change=change, groups=len(population.sizes), seconds=time.perf_counter() - began)
            )
            bar.set_postfix_str(f"change {change:.2g}, stops at {options.tol:g}", refresh=False)
            bar.update()
    return history


def has_converged(history: list[Round], tol: float) -> bool:
    return bool(history) and history[-1]["change"] <= tol
