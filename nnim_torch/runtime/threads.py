"""Sharing a CPU run among threads of our own, in few large tasks.

torch splits each operation among OpenMP threads, which then all wait for the slowest. Beside one busy
process that is many times slower, and in a forked child it hangs. So a large run gives torch one thread
in each task. A task's result then does not depend on the number of threads either.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import TypeVar

import numpy as np
import torch

T = TypeVar("T")
R = TypeVar("R")

_CELLS_IN_A_TASK, _CELLS_FOR_TORCHS_THREADS = 1 << 18, 1 << 20

_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)
_is_ours = ContextVar("own threads", default=False)
_lock = threading.Lock()
_importer = os.getpid()


def _new_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


def fork_safe() -> AbstractContextManager[None]:
    """A block in which torch does not hang, even in a forked child."""
    return own_threads() if _is_forked() else nullcontext()


def _is_forked() -> bool:
    is_worker = multiprocessing.parent_process() is not None
    return os.getpid() != _importer or (is_worker and multiprocessing.get_start_method(True) == "fork")


@contextmanager
def torchs_threads() -> Iterator[None]:
    """Within a large run, a block in which torch has all its threads again, for another library's work."""
    shared = None if _is_forked() else _pool.get()
    before = shared and _set_torchs_threads(shared[1])
    try:
        yield
    finally:
        if before:
            _set_torchs_threads(before)


def each(work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
    """``map``, on the run's threads if it has any. Only a few results are held ahead."""
    if (shared := _pool.get()) is None or (isinstance(tasks, list) and len(tasks) == 1):
        yield from map(work, tasks)
        return
    (pool, threads), pending = shared, deque[Future[R]]()
    for task in tasks:
        context = copy_context()
        context.run(_pool.set, None)  # a task does not wait for other tasks
        pending.append(pool.submit(context.run, work, task))
        if len(pending) > 2 * threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def for_each(work: Callable[[T], object], tasks: Iterable[T]) -> None:
    deque(each(work, tasks), maxlen=0)


def slices(count: int, length: int) -> list[slice]:
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def by_rows(work: Callable[..., R], *matrices: torch.Tensor) -> list[R]:
    """``work`` on the same runs of rows of each matrix, as views."""
    return list(each(lambda rows: work(*(matrix[rows] for matrix in matrices)), _row_tasks(matrices[0])))


def matmul(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    """``a @ b``, by runs of rows."""
    out = a.new_empty(len(a), b.shape[1])
    runs = slices(len(a), max(len(a) // 64, 64) if _is_ours.get() else len(a) + 1)
    for_each(lambda rows: torch.mm(a[rows], b, out=out[rows]), runs)
    return out


def interruptibly(work: Callable[[], R]) -> R:
    """Wait for one long call into torch in such a way that Ctrl-C is heard. The call then runs out unseen."""
    if not _is_ours.get():
        return work()
    outcome = Future[R]()

    def attend() -> None:
        try:
            _set_torchs_threads(1)
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attend, daemon=True).start()
    return outcome.result()


def _row_tasks(matrix: torch.Tensor) -> list[slice]:
    """On a CPU, runs of rows that fit a cache; on a GPU, all the rows as one."""
    cells = _CELLS_IN_A_TASK if _is_ours.get() else _CELLS_FOR_TORCHS_THREADS
    rows = cells // max(matrix[:1].numel(), 1) if matrix.device.type == "cpu" else len(matrix)
    return slices(len(matrix), max(rows, 256)) or [slice(0)]


def keep_freed_memory() -> None:
    """Once glibc has freed a block of 31 MiB, it keeps smaller ones for reuse.

    Otherwise each batch's temporaries go back to the system, and writing them again costs more than their
    arithmetic.
    """
    np.empty(31 << 20, dtype=np.uint8)


@contextmanager
def own_threads() -> Iterator[None]:
    """A block in which :func:`each` has as many threads as torch had, and torch has one in each."""
    if _is_ours.get():
        yield
        return
    keep_freed_memory()
    threads = _set_torchs_threads(1)
    pool = ThreadPoolExecutor(threads, "nnim", initializer=_set_torchs_threads, initargs=(1,))
    tokens = _pool.set((pool, threads) if threads > 1 else None), _is_ours.set(True)
    try:
        yield
    finally:
        _pool.reset(tokens[0])
        _is_ours.reset(tokens[1])
        pool.shutdown(cancel_futures=True)
        _set_torchs_threads(threads)


def _set_torchs_threads(count: int) -> int:
    """Set how many threads torch uses in the calling thread alone, and return how many it used."""
    with _lock:
        before, default = torch.get_num_threads(), _in_a_new_thread(torch.get_num_threads)
        torch.set_num_threads(count)
        # That has also set the number that threads start with, which only another thread can put back.
        _in_a_new_thread(lambda: torch.set_num_threads(default))
    return before


def _in_a_new_thread(work: Callable[[], R]) -> R:
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()
