"""When a CPU run takes the compiled kernels. That depends on its size, and never on a cache."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

import torch

from .threads import fork_safe, keep_freed_memory, own_threads

_LARGE = 2_000_000  # edges; a smaller run is over before a compiler would be

_is_wanted = ContextVar("kernels", default=False)


@contextmanager
def sped_up(device: torch.device, edges: int) -> Iterator[None]:
    """A block in which a large run on the CPU has its own threads and the kernels."""
    is_large = device.type == "cpu" and edges >= _LARGE
    token = _is_wanted.set(is_large)
    keep_freed_memory()
    try:
        with own_threads() if is_large else fork_safe():
            yield
    finally:
        _is_wanted.reset(token)


def kernels(name: str) -> Any:
    """That module of ``nnim_torch.kernels`` if this run takes them, else None."""
    return kernels_for(name) if _is_wanted.get() else None


def kernels_for(name: str) -> Any:
    """The same for large work outside a run."""
    return None if os.environ.get("NNIM_KERNELS") == "0" else _loaded(name)


@cache
def _loaded(name: str) -> Any:
    try:
        from numba.core import config, event

        if config.DISABLE_JIT:
            return None
        with event.install_listener("numba:compile", _notice()):
            return import_module(f"nnim_torch.kernels.{name}")
    except Exception as error:
        _say(f"The CPU kernels cannot be loaded ({type(error).__name__}: {error}), so torch does their work.")
        return None


def _notice() -> Any:
    from numba.core.event import Listener

    class Notice(Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _say("Compiling the CPU kernels: some seconds, and only once where Numba can write its cache.")

        def on_end(self, _: Any) -> None:
            pass

    return Notice()


@cache  # so that it is said once
def _say(note: str) -> None:
    logging.getLogger(__name__).warning(note)
