"""The mean-field rounds of NNIM, over groups of equal users."""

import time
from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from ..neighbors import Neighbors, Search, choose_search
from ..neighbors.interface import MANY_DIMENSIONS, MANY_NEIGHBORS
from ..options import Options, neighbor_count
from ..result.prediction import Round
from ..runtime.device import RandomState
from ..runtime.memory import Workspace, empty_matrix, take_rows
from ..runtime.progress import progress_bar
from ..runtime.sparse import CSR
from ..runtime.threads import by_rows, each
from .buffers import Buffers
from .groups import fingerprints, group_equal
from .neighborhoods import Neighborhoods
from .projection import Projection
from .scores import Opinions

_WATCHED_USERS = 10_000  # a larger periphery estimates its change on a fixed sample of this size


class Population:
    """The periphery's opinions: ``state[group_of[u]]`` is the paper's φ_u.

    Groups are numbered by their first user, so a search that breaks ties by number follows the paper's
    total order, unless it asks for another. With α > 0 they never merge, since their users are drawn to
    different starts.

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
        is_in_turns = isinstance(start, Tensor) and self.start is None and self.joins_by_neighbors()
        self.buffers = Buffers(start) if is_in_turns else None

    def advance(self, projection: Projection, watched: Tensor) -> float:
        """Do one round, join the groups that reach one state, and return the mean change of a score.

        φ_u ← (Σ_{v ∈ K(u)} φ_v + α φ_u⁽⁰⁾) / (k + α)
        """
        if self.start is None and self.joins_by_neighbors():
            return self.advance_joined(projection, watched)

        change = self._move(projection, watched)
        if self.start is None:
            merged, firsts = group_equal(self.everyones(fingerprints(self.state, self.workspace)))
            if len(firsts) < len(merged):
                self.join(merged, firsts)
                self.keep_groups(firsts, merged)
                return change
        self.search.after_round(None, None)
        return change

    def advance_joined(self, projection: Projection, watched: Tensor) -> float:
        """Groups with the same neighbours are joined first, so that their mean is taken once."""
        found = self.workspace.retrying(lambda: Neighborhoods.of(self.neighbors(), self.sizes, self.k))
        merged, firsts, matrix = found.joined(self.search.order(self.sizes))
        before, self.state = self.state, self.product(matrix)
        change = self.change(
            lambda rows: self.steps(merged[rows], before, rows, projection), projection, watched
        )
        self.join(merged, firsts)
        return change

    def _move(self, projection: Projection, watched: Tensor) -> float:
        moved = self.moved()  # over ranks, that may also change which groups the state holds
        before, self.state = self.state, moved
        return self.change(lambda rows: self.steps(rows, before, rows, projection), projection, watched)

    def neighbors(self) -> Iterable[Neighbors]:
        """The k nearest users of at least each group smaller than k."""
        moving = (self.sizes < self.k).nonzero().squeeze(1)
        return self.search(self.state, self.sizes, moving, self.k) if len(moving) else ()

    def product(self, matrix: CSR) -> Tensor:
        """``matrix`` × the state."""
        return matrix.times(self.state, out=self.buffers.next(matrix.height) if self.buffers else None)

    def averaged(self, find: Callable[[], Iterable[Neighbors]], values: Tensor) -> Tensor:
        """A × ``values``, in the rows for which ``find`` yields neighbours."""
        means = empty_matrix(len(values), values.shape[1], values.device)

        def fill() -> None:
            for queries, rows in each(lambda found: (found.queries, found.mean_of(values)), find()):
                means.index_copy_(0, queries, rows)

        self.workspace.retrying(fill)
        return means

    def moved(self) -> Tensor:
        """The next state of every group."""
        means, start, pull = self.neighbor_means(), self.start, self.alpha / (self.k + self.alpha)
        is_resting = (self.held(self.sizes) >= self.k)[
            :, None
        ]  # a group of k or more is its own neighbourhood
        by_rows(
            lambda rows, rests, own: torch.where(rests, own, rows, out=rows), means, is_resting, self.state
        )
        if start is not None:
            by_rows(lambda rows, began: rows.lerp_(began, pull), means, start)
        return means

    def steps(self, rows: Tensor, before: Tensor, rows_before: Tensor, projection: Projection) -> Tensor:
        """How the scores of some rows differ from those of some rows ``before``."""
        return projection.expand(self.state.index_select(0, rows).sub_(before.index_select(0, rows_before)))

    def change(self, steps_of: Callable[[Tensor], Tensor], projection: Projection, watched: Tensor) -> float:
        """The mean change of a score. ``steps_of`` gives the changes for some of the rows that are held."""

        def sum_over(rows: Tensor) -> Tensor:
            return (steps_of(rows).abs_().sum(1).double() * watchers[rows]).sum() / projection.labels

        # A sample cannot tell that nothing moves, so a zero is confirmed on everyone.
        for groups in (self.group_of[watched], self.group_of)[: 1 + (len(watched) < len(self.group_of))]:
            watchers = self.held(torch.zeros_like(self.sizes).index_add_(0, groups, torch.ones_like(groups)))
            seen = watchers.nonzero().squeeze(1)
            batches = self.workspace.batches(len(seen), 16 * len(projection.mean), at_least=64)
            sums = each(sum_over, (seen[batch] for batch in batches))
            if change := float(self.total(sum(sums, watchers.new_zeros((), dtype=torch.float64)))):
                break
        return change / len(groups)

    def join(self, merged: Tensor, firsts: Tensor) -> None:
        self.group_of = merged.index_select(0, self.group_of)
        self.sizes = torch.zeros_like(firsts).index_add_(0, merged, self.sizes)
        self.search.after_round(merged, firsts)

    # One process holds every group. `distributed` overrides what follows.

    def joins_by_neighbors(self) -> bool:
        """Whether to find equal states by their equal neighbours, which saves passes over wide states."""
        return self.state.shape[1] >= MANY_DIMENSIONS and self.k < MANY_NEIGHBORS

    def neighbor_means(self) -> Tensor:
        """(groups, p): the mean state of the k nearest users, for at least each group smaller than k."""
        return self.averaged(self.neighbors, self.state)

    def choose_search(self, options: Options) -> Search:
        (groups, p), device = self.state.shape, self.state.device
        return choose_search(options.search, groups, p, self.k, device, self.workspace, options.seed)

    def opinions_of(self, own: Tensor, projection: Projection) -> Opinions:
        """Of this process's users, ``own`` (|U|,) bool. The population is of no use afterwards."""
        group_of, state = self.group_of, self.state
        if self.buffers and self.buffers.has_borrowed:
            group_of, first_users = group_equal(self.group_of)
            state = self.buffers.within_the_scores(state, self.group_of.index_select(0, first_users))
        return Opinions(group_of, lambda groups: state[groups].clone(), projection.invert)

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
    watched = RandomState(options.seed, population.state.device).choose(_WATCHED_USERS, among=users)
    history: list[Round] = []
    with progress_bar(options.progress, "NNIM", unit=" rounds") as bar:
        while len(history) < options.max_iter and not has_converged(history, options.tol):
            began = time.perf_counter()
            change = population.advance(projection, watched)
            history.append(
                Round(change=change, groups=len(population.sizes), seconds=time.perf_counter() - began)
            )
            bar.set_postfix_str(f"change {change:.2g}, stops at {options.tol:g}", refresh=False)
            bar.update()
    return history


def has_converged(history: list[Round], tol: float) -> bool:
    return bool(history) and history[-1]["change"] <= tol
