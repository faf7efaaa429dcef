"""How a kernel is compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(
    arguments: str, returns: str = "void", fastmath: Any = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile now, for ``arguments`` such as ``"f4[:,::1], i8"``."""

    def compiled(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
        try:
            return njit(f"{returns}({arguments})", cache=True, **options)(function)
        except Exception:  # there is nowhere to keep a cache, or what it holds is damaged
            return njit(f"{returns}({arguments})", **options)(function)

    return compiled
