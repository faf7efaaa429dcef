"""Keeping float32 products at full precision during a run. torch has one such setting for all threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

_LOWERED, _FULL, _INHERITED = ("tf32", "bf16"), "ieee", "none"

_lock = threading.Lock()
_runs = 0  # under way, in any thread
_saved: list[tuple[Any, str]] = []


@contextmanager
def full_precision() -> Iterator[None]:
    """The first run to start raises the precision, and the last to end puts the caller's settings back."""
    global _runs
    with _lock:
        _runs += 1
        for backend in (torch.backends.cuda.matmul, torch.backends.mkldnn.matmul):  # type: ignore[attr-defined]
            if backend.fp32_precision in _LOWERED:
                _saved.append((backend, _own_setting(backend)))
                backend.fp32_precision = _FULL
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            while _saved and not _runs:
                backend, setting = _saved.pop(0)
                backend.fp32_precision = setting


def _own_setting(backend: Any) -> str:
    """torch reads out the value in force, also where it is inherited.

    Only changing its source tells which.
    """
    value: str = backend.fp32_precision
    backends: Any = torch.backends
    if backends.fp32_precision == value:
        backends.fp32_precision = _FULL
        is_inherited = backend.fp32_precision == _FULL
        backends.fp32_precision = value
        if is_inherited:
            return _INHERITED
    return value
