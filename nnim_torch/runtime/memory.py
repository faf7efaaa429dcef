"""How much memory there is, and how much of it one batch of work may take."""

import ctypes
import gc
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import psutil
import torch
from torch import Tensor

from .containers import container_room
from .exhaustion import OUT_OF_MEMORY, TooLargeError, is_out_of_memory
from .threads import by_rows

T = TypeVar("T")

_CACHE_SIZED = 12 << 20
_HUGE_PAGES = 4 << 20
_CACHE_LINE = 64
_LARGEST_BATCH = 2 << 30
_SMALLEST_BATCH = 1 << 20


def free_bytes(device: torch.device) -> int:
    """What a new tensor on ``device`` could take."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return min(int(psutil.virtual_memory().available), *container_room(), _room_under_ulimit())


def _room_under_ulimit() -> int:
    """``ulimit -v`` counts all that is mapped, whether or not it is used."""
    if sys.platform != "linux":
        return sys.maxsize
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    return sys.maxsize if limit == psutil.RLIM_INFINITY else max(int(limit - process.memory_info().vms), 0)


def require(size: int, device: torch.device, what: str, cure: str) -> None:
    """Refuse ``what``, a phrase that starts with the argument to blame, if ``size`` bytes do not fit."""
    if size > _CACHE_SIZED and size > (free := free_bytes(device)):
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {device} has {free / 1e9:,.1f} GB free. "
            f"{cure}"
        )


@contextmanager
def naming_the_cure(device: torch.device) -> Iterator[None]:
    """For what no estimate foresaw, as when another process takes the card's memory during a run."""
    try:
        yield
    except torch.OutOfMemoryError as error:
        raise TooLargeError(
            f"graph: {device} ran out of memory. Try top=10 (--top 10), or device='cpu'."
        ) from error
    except Exception as error:
        if is_out_of_memory(error):
            raise TooLargeError(OUT_OF_MEMORY) from error
        raise


def empty_matrix(rows: int, columns: int, device: torch.device, dtype: torch.dtype = torch.float32) -> Tensor:
    """An uninitialised matrix."""
    if device.type == "cpu" and (size := rows * columns * dtype.itemsize) > _HUGE_PAGES:
        # NumPy asks Linux for huge pages, which makes the first write several times faster.
        memory = np.empty(size + _CACHE_LINE, dtype=np.uint8)
        first = -memory.ctypes.data % _CACHE_LINE
        return torch.from_numpy(memory[first : first + size]).view(dtype).view(rows, columns)
    return torch.empty(rows, columns, dtype=dtype, device=device)


def release_freed() -> None:
    """Give the system back the freed blocks, of up to 32 MiB each, that glibc keeps for this process."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def take_rows(matrix: Tensor, rows: Tensor, out: Tensor | None = None) -> Tensor:
    """``matrix[rows]`` for a large float32 matrix."""
    taken = empty_matrix(len(rows), matrix.shape[1], matrix.device) if out is None else out
    by_rows(lambda part, some: torch.index_select(matrix, 0, some, out=part), taken, rows)
    return taken


class Workspace:
    """The scratch memory of one batch: what fits a CPU's cache, or a share of a GPU's free memory."""

    def __init__(self, device: torch.device, may_retry: bool = True) -> None:
        """Work that several processes do in step may not be tried again by one of them."""
        self._may_retry = may_retry
        self.size = _CACHE_SIZED if device.type == "cpu" else min(free_bytes(device) // 4, _LARGEST_BATCH)

    @property
    def is_cache_sized(self) -> bool:
        """Whether the size was chosen for speed, so that a batch may well be larger."""
        return self.size == _CACHE_SIZED < _LARGEST_BATCH // 100

    def batches(self, count: int, bytes_each: int, at_least: int = 1) -> Iterator[slice]:
        """Cut ``range(count)`` into the longest slices that fit."""
        step = max(at_least, self.size // max(bytes_each, 1))
        for first in range(0, count, step):
            yield slice(first, min(first + step, count))

    def retrying(self, work: Callable[[], T]) -> T:
        """Call ``work``, and again with smaller batches for as long as it runs out of memory."""
        while True:
            try:
                return work()
            except torch.OutOfMemoryError:
                if self.size <= _SMALLEST_BATCH or not self._may_retry:
                    raise
            # Outside the handler, whose traceback keeps the failed batch alive.
            self.size //= 2
            gc.collect()
            torch.cuda.empty_cache()
            logging.getLogger(__name__).info("Out of memory: trying batches of %d MiB.", self.size >> 20)
