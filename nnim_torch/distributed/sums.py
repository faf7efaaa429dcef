"""``runtime.sums.Sums`` for a table of which each rank holds a run of rows. All ranks call them together."""

from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from ..runtime.memory import empty_matrix, release_freed
from ..runtime.sparse import CSR
from ..runtime.sums import WHOLE, Directions, Sums
from ..runtime.threads import slices
from .ranks import Ranks

_NARROW = 32  # columns: a cache line of bfloat16, so that the product reads nothing in vain
_SMALL_BLOCK = 1 << 24  # bytes; up to so many, a block may be wider


@dataclass(frozen=True)
class OwnSums(Sums):
    """For this rank's own users. It gathers one narrow block of the table's columns at a time."""

    ranks: Ranks

    def __call__(
        self,
        sides: Directions,
        table: Tensor,
        out: Tensor | None = None,
        scale: Tensor | None = None,
        row_of: Tensor | None = None,
    ) -> Tensor:
        bounds, (_, c), users = self.ranks.bounds(len(table)), table.shape, next(iter(sides.values())).height
        if row_of is not None:
            sides = {name: side.renumbered(row_of, bounds[-1]) for name, side in sides.items()}
        blocks = -(-c // max(_SMALL_BLOCK // max(bounds[-1] * table.element_size(), 1), _NARROW))
        if blocks == 1:
            return WHOLE(sides, self.ranks.assembled(table, bounds), out, scale)
        out = empty_matrix(users, c, table.device, table.dtype) if out is None else out
        for columns in slices(c, -(-c // blocks)):
            out[:, columns] = WHOLE(sides, self.ranks.assembled(table[:, columns], bounds), None, scale)
        return out


@dataclass(frozen=True)
class SharedSums(Sums):
    """For a few users whom every rank has. Each adds up the contacts whose rows it holds."""

    ranks: Ranks
    _own_edges: dict[CSR, CSR] = field(default_factory=dict)

    def __call__(
        self,
        sides: Directions,
        table: Tensor,
        out: Tensor | None = None,
        scale: Tensor | None = None,
        row_of: Tensor | None = None,
    ) -> Tensor:
        own = self.ranks.share(next(iter(sides.values())).width)
        if row_of is not None:  # the table's rows are in the accounts' order
            first = self.ranks.bounds(len(table))[self.ranks.rank]
            row_of = (row_of[own.start : own.stop] - first).clamp_(min=-1)
        edges = {name: self._into(own, side) for name, side in sides.items()}
        sums = self.ranks.total(WHOLE(edges, table, None, scale, row_of).float())
        return sums if out is None else out.copy_(sums)

    def of_rows(self, rows: Tensor | slice) -> Sums:
        return SharedSums(self.ranks)

    def _into(self, own: range, side: CSR) -> CSR:
        if side not in self._own_edges:
            kept = side.keep((side.columns >= own.start) & (side.columns < own.stop))
            self._own_edges[side] = replace(kept, columns=kept.columns - own.start, width=len(own))
        return self._own_edges[side]


@dataclass(frozen=True)
class KeptSums(Sums):
    """For a batch of this rank's users. The first call with a table takes the sums of all of them, and keeps
    those. So only that call needs the other ranks."""

    ranks: Ranks
    everyones: Directions
    rows: Tensor | None = None
    _kept: dict[Any, Tensor] = field(default_factory=dict)

    def __call__(
        self,
        sides: Directions,
        table: Tensor,
        out: Tensor | None = None,
        scale: Tensor | None = None,
        row_of: Tensor | None = None,
    ) -> Tensor:
        assert self.rows is not None and out is None and scale is None
        if (key := (table, *sides)) not in self._kept:
            everyones = {name: self.everyones[name] for name in sides}
            self._kept[key] = OwnSums(self.ranks)(everyones, table, row_of=row_of)
            release_freed()  # the kept sums make this a rank's peak
        return torch.index_select(self._kept[key], 0, self.rows)

    def of_rows(self, rows: Tensor | slice) -> Sums:
        assert self.rows is None and isinstance(rows, Tensor)
        return replace(self, rows=rows)
