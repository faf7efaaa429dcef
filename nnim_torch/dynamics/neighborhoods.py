"""A round in which groups with the same neighbours are joined before their mean is taken, once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from ..neighbors import Neighbors
from ..runtime.sparse import CSR
from ..runtime.speedup import kernels
from ..runtime.threads import each
from .groups import group_equal


@dataclass(frozen=True)
class Neighborhoods:
    """The paper's matrix A, as the search gave it: in any order, and with some rows twice."""

    points: Tensor  # (rows, j) int32
    shares: Tensor  # (rows, j) a row sums to 1
    prints: Tensor  # (rows,) int64, equal where the rows are
    row_of: Tensor  # (groups,)

    @classmethod
    def of(
        cls, found: Iterable[Neighbors], sizes: Tensor, k: int, numbers: Tensor | None = None
    ) -> "Neighborhoods":
        """A group of k or more need not be ``found``: it is its own neighbourhood.

        Where these are only some of the groups, their ``numbers`` among all make the prints comparable.
        """
        everyone = torch.arange(len(sizes), device=sizes.device)
        # Mixed, so that sums of few of them do not meet.
        salts = ((everyone if numbers is None else numbers) + 1) * 0x2545F4914F6CDD1D
        salts = (salts ^ (salts >> 29)) * 0x369DEA0F31A53F85
        salts ^= salts >> 32

        packed = partial(_packed, salts)
        batches = list(each(packed, found))
        resting = (sizes >= k).nonzero()
        own = resting.repeat(1, batches[0][0].shape[1] if batches else 1)
        weights = torch.zeros_like(own, dtype=torch.float32).index_fill_(1, everyone[:1], k)
        points, shares, prints, queries = zip(
            *batches, packed(Neighbors(resting[:, 0], own, weights)), strict=True
        )
        row_of, rows = torch.empty_like(everyone), torch.arange(sum(map(len, queries)), device=sizes.device)
        for asked, places in zip(queries, rows.split([*map(len, queries)]), strict=True):
            row_of.index_copy_(0, asked, places)  # the later answer stands
        all_points, all_shares, all_prints = each(torch.cat, (points, shares, prints))
        return cls(all_points, all_shares, all_prints, row_of)

    def joined(self, order: Tensor) -> tuple[Tensor, Tensor, CSR]:
        """Join the groups with equal rows, and number them by their first place in ``order``.

        Returns:
            Each old group's new number; the first old group of each new one; and A, (new groups, old groups).
        """
        numbers, places = group_equal(self.prints.index_select(0, self.row_of.index_select(0, order)))
        merged, firsts = torch.empty_like(order).scatter_(0, order, numbers), order.index_select(0, places)
        return merged, firsts, self.rows(firsts)

    def rows(self, groups: Tensor) -> CSR:
        """A, (len(groups), all groups)."""
        starts = torch.arange(len(groups) + 1, device=groups.device) * self.points.shape[1]
        rows = self.row_of.index_select(0, groups)
        points, shares = each(lambda part: part.index_select(0, rows).flatten(), (self.points, self.shares))
        return CSR(starts, points, len(self.row_of), shares)


def _packed(salts: Tensor, rows: Neighbors) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Their points, shares, prints and queries."""
    if fast := kernels("rounds"):
        kept = (
            torch.empty_like(rows.points, dtype=torch.int32),
            torch.empty_like(rows.weights),
            torch.empty_like(rows.queries),
        )
        fast.pack_rows(*(part.contiguous().numpy() for part in (rows.points, rows.weights, salts, *kept)))
        return *kept, rows.queries
    prints = salts.take(rows.points).mul_(rows.weights.long()).sum(1)
    return rows.points.int(), rows.weights / rows.weights.sum(1, keepdim=True), prints, rows.queries
