"""The population, with its states spread over the ranks. The round itself is the single process's."""

import logging

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..dynamics.meanfield import Population
from ..dynamics.projection import Projection
from ..dynamics.scores import Opinions
from ..neighbors import Neighbors, Search, torch_search
from ..neighbors.approximate import ApproximateSearch
from ..neighbors.exact import FARTHEST, FlatIndex, from_keys
from ..neighbors.rays import Rays, sample_for_rays
from ..options import Options
from ..runtime.memory import Workspace, empty_matrix, take_rows
from .ranks import Ranks

_HITS_AT_ONCE = 1 << 16  # queries × k in one exchange of the exact search


class SpreadPopulation(Population):
    """Every rank knows each group's size and whereabouts, and holds the states of some groups."""

    def __init__(
        self, ranks: Ranks, group_of: Tensor, start: Tensor, options: Options, workspace: Workspace
    ) -> None:
        super().__init__(group_of, start, options, workspace)
        self._ranks = ranks
        # Groups are numbered by their first user, so each rank starts with a run of them.
        before = int(ranks.gather(group_of.new_tensor([len(start)]))[: ranks.rank].sum())
        self._hold(torch.arange(before, before + len(start), device=start.device))

    def choose_search(self, options: Options) -> Search:
        groups, p = len(self.sizes), self.state.shape[1]
        return torch_search(options.search, groups, p, self.k, self.workspace, options.seed)

    def opinions_of(self, own: Tensor, projection: Projection) -> Opinions:
        needed, among_them = self.group_of[own].unique(return_inverse=True)
        state = self.fetch(self.state, needed)
        return Opinions(among_them, lambda groups: state[groups].clone(), projection.invert)

    def advance(self, projection: Projection, watched: Tensor) -> float:
        already = self._ranks.bytes_sent
        change = super().advance(projection, watched)
        logging.getLogger(__name__).debug("Sent %d bytes for a round.", self._ranks.bytes_sent - already)
        return change

    def joins_by_neighbors(self) -> bool:
        return False

    def neighbor_means(self) -> Tensor:
        if isinstance(self.search, ApproximateSearch):
            return self._means_along_the_line(self.search)
        return self._exact_means()

    def held(self, per_group: Tensor) -> Tensor:
        return per_group[self._numbers]

    def everyones(self, per_row: Tensor) -> Tensor:
        return self._ranks.gather(per_row)[self._place]

    def total(self, value: Tensor) -> Tensor:
        return self._ranks.total(value)

    def keep_groups(self, firsts: Tensor, merged: Tensor) -> None:
        kept = (firsts[merged[self._numbers]] == self._numbers).nonzero().squeeze(1)
        self.state = take_rows(self.state, kept)
        self._hold(merged[self._numbers[kept]])

    def fetch(self, matrix: Tensor, groups: Tensor) -> Tensor:
        """The rows for ``groups`` of a ``matrix`` that is spread as ``state`` is, from wherever they are."""
        places, order = self._place[groups].sort()
        counts = torch.searchsorted(places, self._bounds).diff().tolist()
        asked, askers = self._ranks.exchange(places, counts)
        rows, _ = self._ranks.exchange(take_rows(matrix, asked - self._bounds[self._ranks.rank]), askers)
        return empty_matrix(len(rows), rows.shape[1], rows.device).index_copy_(0, order, rows)

    def _hold(self, numbers: Tensor) -> None:
        """Tell everyone that this rank's rows are now the groups ``numbers``."""
        self._numbers = numbers
        self._place = self._ranks.gather(numbers).argsort()  # of each group, among all ranks' rows in turn
        self._bounds = pad(self._ranks.gather(numbers.new_tensor([len(numbers)])).cumsum(0), (1, 0))

    def _means_along_the_line(self, search: ApproximateSearch) -> Tensor:
        """All ranks work out one line. Each takes over a segment of it, and scans that."""
        groups = len(self.sizes)

        def by_rays() -> Tensor:
            sample = self.fetch(self.state, sample_for_rays(groups, search.seed, self.state.device))
            return self.everyones(Rays(sample, self.workspace).places(self.state))

        line, blocks = search.line_up(by_rays, self.state.shape[1], self.k)
        mine = self._ranks.share(blocks.count)
        segment = blocks.segment(line, mine) if mine else line[:0]
        own = slice(
            blocks.margin,
            blocks.margin + min(mine.stop * blocks.size, groups) - min(mine.start * blocks.size, groups),
        )

        self.state = self.fetch(self.state, segment)
        if self.start is not None:
            self.start = self.fetch(self.start, segment[own])
        self._hold(segment[own])
        rows, places = self.state, torch.arange(len(segment), device=segment.device)
        self.state = rows[own]
        return self.averaged(
            lambda: search.scan(rows, self.sizes[segment], places, blocks, self.k) if mine else (), rows
        )[own]

    def _exact_means(self) -> Tensor:
        """Each batch of queries goes to every rank, and the nearest of all their answers count."""
        means = empty_matrix(len(self.state), self.state.shape[1], self.state.device)
        index, hits = FlatIndex(self.state, self._numbers, self.workspace), min(self.k, len(self.sizes))
        moving = (self.sizes < self.k).nonzero().squeeze(1)
        for queries in moving.split(max(32, _HITS_AT_ONCE // hits)) if len(moving) else ():
            keys = self._ranks.gather(self._nearest_here(index, self.fetch(self.state, queries), hits)[None])
            row = self._place[queries] - self._bounds[self._ranks.rank]
            ours = (row >= 0) & (row < len(self.state))
            keys = keys[:, ours].transpose(0, 1).flatten(1).topk(hits, largest=False).values
            found = from_keys(queries[ours], keys, self.sizes, self.k)
            needed, among_them = found.points.unique(return_inverse=True)
            values = self.fetch(self.state, needed)
            if len(needed):
                means[row[ours]] = Neighbors(found.queries, among_them, found.weights).mean_of(values)
        return means

    def _nearest_here(self, index: FlatIndex, queries: Tensor, hits: int) -> Tensor:
        keys = self._numbers.new_full((len(queries), hits), FARTHEST)
        if held := len(self.state):
            for places, found in index.nearest_keys(
                queries, torch.arange(len(queries), device=keys.device), hits
            ):
                keys[places, :held] = found
        return keys
