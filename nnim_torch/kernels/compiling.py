"""How a kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache


def kernel(
    *arguments: str, returns: str = "void", fastmath: Any = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile now, for each list of ``arguments``, such as ``"f4[:,::1], i8"``."""

    def compiled(function: Callable[..., Any]) -> Any:
        signature = [f"{returns}({each})" for each in arguments]
        options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
        # Numba names its cache files for the function, and watches only the function's own source file.
        function.__qualname__ += f"_{_fingerprint()}"
        with suppress(Exception):
            return njit(signature, cache=True, **options)(function)
        with suppress(Exception):  # what the cache holds may be damaged, and Numba never mends that
            FunctionCache(function).flush()
            return njit(signature, cache=True, **options)(function)
        return njit(signature, **options)(function)  # there is nowhere to keep a cache

    return compiled


@cache
def _fingerprint() -> str:
    """Of all the kernels' sources, so that a change to any of them compiles all anew."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]
