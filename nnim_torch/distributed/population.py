"""The population, with its states spread over the ranks. The round itself is the single process's."""

import logging
from typing import cast

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..dynamics.buffers import Buffers
from ..dynamics.groups import group_equal
from ..dynamics.meanfield import Population
from ..dynamics.neighborhoods import Neighborhoods
from ..dynamics.projection import Projection
from ..dynamics.scores import Opinions
from ..neighbors import Neighbors, Search, torch_search
from ..neighbors.approximate import ApproximateSearch, Blocks
from ..neighbors.exact import FARTHEST, FlatIndex, from_keys
from ..neighbors.rays import Rays, sample_for_rays
from ..options import Options
from ..runtime.memory import Workspace, empty_matrix, take_rows
from .ranks import Ranks

_HITS_AT_ONCE = 1 << 16  # queries × k in one exchange of the exact search


class SpreadPopulation(Population):
    """Every rank knows each group's size and whereabouts, and holds the states of some groups."""

    _numbers: Tensor  # the group of each row of the state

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
        groups = self.group_of[own]
        among_them, firsts = group_equal(groups)
        self.state = self.buffers.outside_the_scores(self.state) if self.buffers else self.state
        rows, state = self._bring(groups[firsts], may_use_the_spare=False), self.state
        return Opinions(among_them, lambda some: state.index_select(0, rows[some]), projection.invert)

    def advance(self, projection: Projection, watched: Tensor) -> float:
        already = self._ranks.bytes_sent
        change = super().advance(projection, watched)
        logging.getLogger(__name__).debug("Sent %d bytes for a round.", self._ranks.bytes_sent - already)
        return change

    def joins_by_neighbors(self) -> bool:
        return super().joins_by_neighbors() and isinstance(self.search, ApproximateSearch)

    def advance_joined(self, projection: Projection, watched: Tensor) -> float:
        """Joined groups are numbered along the line, so from the second round on few states change ranks."""
        line, blocks, segment, own = self._own_segment()
        rows = self._bring(segment)
        sizes, before = self.sizes[self._numbers], self.state
        scanned = (
            cast(ApproximateSearch, self.search).scan(before, sizes, rows, blocks, self.k)
            if len(rows)
            else ()
        )
        found, rows = Neighborhoods.of(scanned, sizes, self.k, self._numbers), rows[own]

        prints = self._ranks.gather(found.prints[found.row_of[rows]])  # along the line
        numbers, places = group_equal(prints)
        merged = torch.empty_like(line).scatter_(0, line, numbers)
        start = self._ranks.bounds(len(rows))[self._ranks.rank]
        new_groups = ((places >= start) & (places < start + len(rows))).nonzero().squeeze(1)
        self.state = self.product(found.rows(rows[places[new_groups] - start]))

        def steps_of(some: Tensor) -> Tensor:
            return projection.expand(found.rows(rows[some]).times(before).sub_(before[rows[some]]))

        self._numbers = segment[own]  # those whose change this rank measures
        change = self.change(steps_of, projection, watched)
        self.join(merged, line[places])
        self._hold(new_groups)
        return change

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
        asked, askers = self._ask_for(places)
        rows, _ = self._ranks.exchange(take_rows(matrix, asked), askers)
        return empty_matrix(len(rows), rows.shape[1], rows.device).index_copy_(0, order, rows)

    def _bring(self, groups: Tensor, may_use_the_spare: bool = True) -> Tensor:
        """The rows of those ``groups`` in the state, to which the ones that other ranks hold are appended."""
        first, held, places = self._bounds[self._ranks.rank], len(self.state), self._place[groups]
        is_own = (places >= first) & (places < first + held)
        missing, among_them = places[~is_own].unique(return_inverse=True)
        asked, askers = self._ask_for(missing)
        buffers = self.buffers or Buffers(self.state)
        sent = take_rows(self.state, asked, buffers.spare(len(asked)) if may_use_the_spare else None)
        self.state = buffers.lengthened(self.state, len(missing))
        self._ranks.exchange(sent, askers, self.state[held:])
        numbers = torch.empty_like(missing).scatter_(0, among_them, groups[~is_own])
        self._numbers = torch.cat([self._numbers, numbers])
        return (places - first).masked_scatter_(~is_own, held + among_them)

    def _ask_for(self, places: Tensor) -> tuple[Tensor, list[int]]:
        """Ask for some rising ``places``. Returns the rows asked of this rank, and how many by whom."""
        counts = torch.searchsorted(places, self._bounds).diff().tolist()
        asked, askers = self._ranks.exchange(places, counts)
        return asked - self._bounds[self._ranks.rank], askers

    def _hold(self, numbers: Tensor) -> None:
        """Tell everyone that this rank's rows are now the groups ``numbers``."""
        self._numbers = numbers
        everyones = self._ranks.gather(numbers)
        # Of each group, among all ranks' rows in turn.
        self._place = torch.empty_like(everyones).scatter_(
            0, everyones, torch.arange(len(everyones), device=numbers.device)
        )
        self._bounds = pad(self._ranks.gather(numbers.new_tensor([len(numbers)])).cumsum(0), (1, 0))

    def _own_segment(self) -> tuple[Tensor, Blocks, Tensor, slice]:
        """All ranks work out one line. Each takes over a segment of it, whose margins aside are its own."""
        groups, search = len(self.sizes), cast(ApproximateSearch, self.search)

        def by_rays() -> Tensor:
            drawn = sample_for_rays(groups, self.state.shape[1], search.seed, self.state.device)
            sample = self.fetch(self.state, drawn)
            return self.everyones(Rays(sample, self.workspace).places(self.state))

        line, blocks = search.line_up(by_rays, self.state.shape[1], self.k)
        mine = self._ranks.share(blocks.count)
        count = min(mine.stop * blocks.size, groups) - min(mine.start * blocks.size, groups)
        segment = blocks.segment(line, mine) if mine else line[:0]
        return line, blocks, segment, slice(blocks.margin, blocks.margin + count)

    def _means_along_the_line(self, search: ApproximateSearch) -> Tensor:
        _, blocks, segment, own = self._own_segment()
        self.state = self.fetch(self.state, segment)
        if self.start is not None:
            self.start = self.fetch(self.start, segment[own])
        self._hold(segment[own])
        rows, places = self.state, torch.arange(len(segment), device=segment.device)
        self.state = rows[own]
        return self.averaged(
            lambda: search.scan(rows, self.sizes[segment], places, blocks, self.k) if len(rows) else (), rows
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
