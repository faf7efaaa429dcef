"""The processes that share one run."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from .sparse import CSR
from .sums import WHOLE, Directions, Sums


class Peers:
    """A single process, which holds everything. ``distributed.Ranks`` does the same for several."""

    def share(self, count: int) -> range:
        """This process's part of ``range(count)``."""
        return range(count)

    def own(self, per_user: Tensor) -> Tensor:
        """This process's part of a tensor with a row for every user."""
        rows = self.share(len(per_user))
        return per_user[rows.start : rows.stop]

    def local(self, rows: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """Which of some ``rows`` among so many are this process's; and those, counted from its first."""
        own = self.share(count)
        places = torch.nonzero((rows >= own.start) & (rows < own.stop)).squeeze(1)
        return places, rows[places] - own.start

    def total(self, tensor: Tensor) -> Tensor:
        """The sum of all processes' tensors."""
        return tensor

    def count(self, number: int) -> int:
        """The sum of all processes' numbers."""
        return number

    def gather(self, rows: Tensor) -> Tensor:
        """All processes' rows, in order of rank."""
        return rows

    def broadcast(self, rows: Tensor) -> Tensor:
        """The first process's rows. Rounding may differ between machines, and a choice must not."""
        return rows

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block without collectives. If it fails in one process, it fails in all, with the cause."""
        yield

    # Each process holds its own users' rows of the edges, and of every table.

    def transposed(self, own_rows: CSR) -> CSR:
        """This process's rows of Aᵀ, from its rows of A."""
        return own_rows.transposed()

    def rows_for_everyone(self, own_rows: CSR, rows: Tensor) -> CSR:
        """Those few ``rows`` of a matrix, whoever holds them."""
        return own_rows.take_rows(rows)

    def own_sums(self) -> Sums:
        """For all of this process's users at once."""
        return WHOLE

    def shared_sums(self) -> Sums:
        """For a few users whom every process has."""
        return WHOLE

    def kept_sums(self, everyones: Directions) -> Sums:
        """For this process's users, a batch at a time."""
        return WHOLE


ALONE = Peers()
