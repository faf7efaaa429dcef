"""Approximate search: line the points up, and compare each block of the line with the window around it.

Every block has one size, so the work is a batched matmul.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..runtime.speedup import kernels
from ..runtime.threads import each, slices
from .distances import FEW_DIMENSIONS, by_differences
from .interface import MANY_DIMENSIONS, MANY_NEIGHBORS, Neighbors, Points
from .line import LineSearch
from .radius import weights_within_radius
from .ranking import smallest

_BLOCK = 32
_WIDE_MARGIN, _NARROW_MARGIN = 128, 192  # on a new line, for states of many dimensions and of few
_BLOCKS_A_TASK = 256


class ApproximateSearch(LineSearch):
    name = "approximate"

    def __call__(self, points: Points, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        line, blocks = self.line_up(lambda: self.places_by_rays(points), points.shape[1], k)
        return self.scan(points, sizes, blocks.segment(line, range(blocks.count)), blocks, k)

    def line_up(self, places: Callable[[], Tensor], dimensions: int, k: int) -> tuple[Tensor, "Blocks"]:
        """The current line, and its blocks."""
        line = self.current_line(places, dimensions)
        if k >= MANY_NEIGHBORS:
            margin = max(_NARROW_MARGIN, k + 48)
        elif self.keeps_its_line(dimensions):
            margin = 2 * k
        else:
            margin = max(6 * k, _WIDE_MARGIN if dimensions >= MANY_DIMENSIONS else _NARROW_MARGIN)
        return line, Blocks.covering(len(line), math.ceil(margin / _BLOCK) * _BLOCK)

    def scan(
        self, points: Points, sizes: Tensor, segment: Tensor, blocks: "Blocks", k: int
    ) -> Iterator[Neighbors]:
        """Answer for the blocks in a ``segment`` of the line, which holds the numbers of points."""
        size, margin, width, p = blocks.size, blocks.margin, blocks.width, points.shape[1]
        count = (len(segment) - 2 * margin) // size
        fast = kernels("rounds") if margin and k < MANY_NEIGHBORS else None

        def answer(batch: slice) -> Neighbors:
            numbers = segment[batch.start * size : batch.stop * size + 2 * margin]
            if fast:
                return _by_kernel(fast, points, sizes, numbers, margin, k)
            return _within_windows(
                points.index_select(0, numbers) if isinstance(points, Tensor) else points[numbers],
                sizes,
                numbers,
                blocks,
                k,
            )

        if k < MANY_NEIGHBORS:
            bytes_each = size * (4 * width * (3 if p <= FEW_DIMENSIONS else 2) + Neighbors.bytes_each(k, p))
        else:
            bytes_each = 4 * (size * (4 * width + 3 * p) + width * p)
        batches = (
            slices(count - 1, max(_BLOCKS_A_TASK * 256 // max(p, 256), 16))
            if fast
            else self.workspace.batches(count - 1, bytes_each, 8)
        )
        # The last block may run on into the first. It goes ahead, so that the first one's answers stand.
        return each(answer, [slice(count - 1, count), *batches])


@dataclass(frozen=True)
class Blocks:
    """The line, closed into a ring, as ``count`` runs of ``size`` places that see a ``margin`` each way."""

    count: int
    size: int
    margin: int

    @classmethod
    def covering(cls, points: int, margin: int) -> "Blocks":
        if points <= _BLOCK + 2 * margin:
            return cls(1, points, 0)
        return cls(math.ceil(points / _BLOCK), _BLOCK, margin)

    @property
    def width(self) -> int:
        return self.size + 2 * self.margin

    def segment(self, line: Tensor, blocks: range) -> Tensor:
        """The part of ``line`` that some ``blocks`` see."""
        first, last = blocks.start * self.size - self.margin, blocks.stop * self.size + self.margin
        return line.index_select(0, torch.arange(first, last, device=line.device) % len(line))


def _within_windows(rows: Tensor, sizes: Tensor, numbers: Tensor, blocks: Blocks, k: int) -> Neighbors:
    """For the points with these ``numbers`` and ``rows``, margins aside."""
    windows = numbers.unfold(0, blocks.width, blocks.size)  # (blocks, width)
    queries = windows[:, blocks.margin : blocks.margin + blocks.size].flatten()
    distances = _distances(rows, blocks, ranks_only=k < MANY_NEIGHBORS)
    if k >= MANY_NEIGHBORS:
        return Neighbors(queries, windows, weights_within_radius(distances, blocks.margin, sizes[windows], k))
    distances.diagonal(blocks.margin, 1, 2).fill_(-torch.inf)
    columns = smallest(distances.flatten(0, 1), min(k, blocks.width))
    nearest = windows.gather(1, columns.view(len(windows), -1)).view_as(columns)
    return Neighbors.from_nearest(queries, nearest, sizes.take(nearest), k)


def _by_kernel(fast: Any, points: Points, sizes: Tensor, numbers: Tensor, margin: int, k: int) -> Neighbors:
    """The same as :func:`_within_windows`."""
    queries, p, lanes, segment = numbers[margin:-margin], points.shape[1], fast.LANES, numbers.numpy()
    # A matrix is read where it lies.
    rows, places = (
        (points, segment) if isinstance(points, Tensor) else (points[numbers], np.arange(len(segment)))
    )
    best = rows.new_full((len(queries) // lanes, k - 1, lanes), 1e30).numpy()
    panels = rows.new_empty((_BLOCK + margin) // lanes, p + 2, lanes).numpy()
    fast.scan(rows.contiguous().numpy(), places, margin, p <= FEW_DIMENSIONS, panels, best)
    found = Neighbors(queries, numbers.new_empty(len(queries), k), rows.new_empty(len(queries), k))
    outputs = np.empty(128, np.int32), found.points.numpy(), found.weights.numpy()
    fast.take_users(best.view(np.int32), segment, margin, sizes.index_select(0, numbers).numpy(), *outputs)
    return found


def _distances(rows: Tensor, blocks: Blocks, ranks_only: bool) -> Tensor:
    """(blocks, size, width): |x - y|² within each window of ``rows``; less |x|² if only the order matters."""
    own = slice(blocks.margin, blocks.margin + blocks.size)
    if rows.shape[1] <= FEW_DIMENSIONS:
        windows = rows.T.contiguous().unfold(1, blocks.width, blocks.size).transpose(0, 1)
        return by_differences(windows[..., own].mT, windows)
    lengths = torch.linalg.vector_norm(rows, dim=1).square_().unfold(0, blocks.width, blocks.size)
    windows = rows.unfold(0, blocks.width, blocks.size)  # (blocks, p, width), overlapping views
    distances = torch.baddbmm(lengths[:, None], windows[..., own].mT, windows, alpha=-2)
    return distances if ranks_only else distances.add_(lengths[:, own, None])
