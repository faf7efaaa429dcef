"""Telling how a run is going: a bar for people, and the time of each stage for the log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from tqdm import tqdm

_log = logging.getLogger(__name__)


def progress_bar(progress: bool | str, title: str, **style: Any) -> Any:
    """A bar on standard error. With ``"auto"`` it appears in a terminal or a notebook, after a second."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if progress == "auto":
        return tqdm(desc=title, disable=not watched, delay=1, leave=False, **style)
    return tqdm(desc=title, disable=not progress, **style)


@contextmanager
def stage(name: str, device: torch.device) -> Iterator[None]:
    """Log the time of a block at DEBUG level."""
    began = time.perf_counter()
    yield
    if _log.isEnabledFor(logging.DEBUG):
        if device.type == "cuda":
            torch.cuda.synchronize(device)
        _log.debug("%s: %.3f s", name, time.perf_counter() - began)
