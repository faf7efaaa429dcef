"""Searches that line the points up, so that each need be compared only with those around it on the line."""

from collections.abc import Callable

from torch import Tensor

from ..runtime.memory import Workspace
from .interface import MANY_DIMENSIONS, Points, Search
from .rays import Rays, sample_for_rays


class LineSearch(Search):
    """In many dimensions it keeps its first line: a round moves each point toward its neighbours on it."""

    def __init__(self, workspace: Workspace, seed: int) -> None:
        self.workspace, self.seed = workspace, seed
        self.line: Tensor | None = None  # the numbers of the points
        self._has_moved = False

    def places_by_rays(self, points: Points) -> Tensor:
        """(g,) keys, in whose order the ``points`` make a line."""
        sample = points[sample_for_rays(len(points), points.shape[1], self.seed, points.device)]
        return Rays(sample, self.workspace).places(points)

    def keeps_its_line(self, dimensions: int) -> bool:
        return self._has_moved and dimensions >= MANY_DIMENSIONS

    def current_line(self, places: Callable[[], Tensor], dimensions: int) -> Tensor:
        """The line that was kept, or else a new one by the points' ``places``."""
        if self.line is None or not self.keeps_its_line(dimensions):
            self.line = places().argsort(stable=True)
        return self.line

    def order(self, sizes: Tensor) -> Tensor:
        return super().order(sizes) if self.line is None else self.line

    def after_round(self, merged: Tensor | None, firsts: Tensor | None) -> None:
        self._has_moved = True
        if self.line is not None and merged is not None and firsts is not None:
            numbers = merged.index_select(0, self.line)
            self.line = numbers.masked_select(firsts.index_select(0, numbers) == self.line)
