"""Knowing an error for a lack of memory, whichever library raised it. It imports none of them."""

import errno
import re

OUT_OF_MEMORY = (
    "This process ran out of memory. Keep fewer scores with top=10 (--top 10), raise any limit such as "
    "ulimit -v, use a larger machine, or spread the run over several."
)
_SIGNS = re.compile(
    r"(?i)(can't|cannot|failed to|unable to) allocate|not enough memory|bad_alloc|(m|re)alloc of size"
    r"|out of memory|can't start new thread|failed to (map segment|launch worker thread)"
    r"|allocation (error|failure)"
)


class TooLargeError(MemoryError, ValueError):
    """Input that memory cannot hold."""


def is_out_of_memory(error: BaseException) -> bool:
    """Not for a refusal of ours, which says more."""
    if isinstance(error, TooLargeError):
        return False
    is_said = isinstance(error, RuntimeError | OSError | ImportError) and _SIGNS.search(str(error))
    return isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM or bool(is_said)
