"""The passes over a batch's scores that ``plus/signals/forms.py`` and ``plus/blend/formula.py`` make."""

import numpy as np
from numba import njit

from ..runtime.arrays import Array
from .compiling import kernel

_ONE, _TWO, _LOG_OF_TWO = np.float32(1), np.float32(2), np.float32(np.log(2))
_THIRD, _FIFTH, _SEVENTH = np.float32(1 / 3), np.float32(1 / 5), np.float32(1 / 7)
_ROOT_OF_A_HALF = np.float32(0.5**0.5).view(np.int32)
_MANTISSA_BITS = np.int32(23)
_FUSED = {"contract", "nnan"}


@njit(inline="always")
def _log(x: np.float32) -> np.float32:
    """For a positive x. Unlike the C library's, it lets the loop around it use vector instructions.

    With x = 2ᵉ m and m near 1, log x = e log 2 + 2 artanh s, where s = (m - 1) / (m + 1).
    """
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_OF_A_HALF) >> _MANTISSA_BITS)
    m = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    s = (m - _ONE) / (m + _ONE)
    artanh = s + s * s * s * (_THIRD + s * s * (_FIFTH + s * s * _SEVENTH))
    return np.float32(np.float32(exponent) * _LOG_OF_TWO + _TWO * artanh)


@kernel("f4[:,::1], f4[:,::1], f4[::1], f4[::1]", fastmath=_FUSED)
def add_scaled(total: Array, sums: Array, by_row: Array, by_column: Array) -> None:
    for row in range(len(total)):
        own, given, factor = total[row], sums[row], by_row[row]
        for j in range(len(by_column)):
            own[j] += given[j] * factor * by_column[j]


@kernel("f4[:,::1], f4[:,::1], f4[::1], f4[::1], f4[::1], f4[::1], f4", fastmath=_FUSED)
def add_log_odds(
    total: Array, sums: Array, by_row: Array, rising: Array, falling: Array, gates: Array, least: np.float32
) -> None:
    """Add ``gates`` × log((1 + x ``rising``) / (1 - x ``falling``)) to the first columns, x = sums by_row."""
    for row in range(len(total)):
        own, given, factor = total[row], sums[row], by_row[row]
        for j in range(len(gates)):
            x = given[j] * factor
            own[j] += gates[j] * _log(max(_ONE + x * rising[j], least) / max(_ONE - x * falling[j], least))


@kernel("f4[:,::1], f4[:,::1], f4[::1], f4[::1], f4[::1], f4[:,::1]", fastmath=_FUSED)
def logits(mix: Array, borrowed: Array, base: Array, inner: Array, outer: Array, out: Array) -> None:
    d, of_first, of_second = len(base), borrowed[0], borrowed[1]
    for row in range(len(mix)):
        own, result = mix[row], out[row]
        first, second = own[d], own[d + 1]  # the two summaries
        for j in range(d):
            x = (own[j] + first * of_first[j] + second * of_second[j]) * inner[j]
            result[j] = base[j] + outer[j] * np.copysign(_log(_ONE + abs(x)), x)
