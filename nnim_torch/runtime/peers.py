"""The processes that share one run."""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import Tensor


class Peers:
    """A single process, which holds everything. ``distributed.Ranks`` does the same for several."""

    def share(self, count: int) -> range:
        """This process's part of ``range(count)``."""
        return range(count)

    def total(self, tensor: Tensor) -> Tensor:
        """The sum of all processes' tensors."""
        return tensor

    def gather(self, rows: Tensor) -> Tensor:
        """All processes' rows, in order of rank."""
        return rows

    def broadcast(self, rows: Tensor) -> Tensor:
        """The first process's rows."""
        return rows

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block without collectives. If it fails in one process, it fails in all, with the cause."""
        yield


ALONE = Peers()
