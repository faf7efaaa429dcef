"""A measurement's mean among some users, and an interval for each user's own value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from .runtime.arrays import Array
from .shares import LEAST_SAMPLE, MOST_MISSED, SampleScores

_LINEAR_DISTANCES = 3  # times the median distance from the median: so far the taming is nearly a line


@dataclass(frozen=True)
class Scale:
    """Between a user's number y, its standard form x = (y - median) / unit, and the tamed t = asinh(x)."""

    median: float
    unit: float
    lowest: float | None = None  # where the numbers seem to have an end, as counts have at 0
    highest: float | None = None

    @classmethod
    def of(cls, numbers: Array) -> "Scale":
        distances = np.abs(numbers - (median := float(np.median(numbers))))
        unit = _LINEAR_DISTANCES * float(np.median(distances[distances > 0])) if distances.any() else 1.0
        least, most = float(numbers.min()), float(numbers.max())
        is_lowest, is_highest = (
            np.count_nonzero(numbers == end) > max(len(numbers) / 20, 2) for end in (least, most)
        )
        return cls(
            median, unit, least if is_lowest else 0.0 if least >= 0 else None, most if is_highest else None
        )

    def standard(self, numbers: Array) -> Array:
        return (numbers - self.median) / self.unit

    def numbers(self, standard: Array) -> Array:
        lowest, highest = (
            -np.inf if self.lowest is None else self.lowest,
            np.inf if self.highest is None else self.highest,
        )
        numbers: Array = (self.median + self.unit * standard.astype(np.float64)).clip(lowest, highest)
        return numbers


@dataclass(frozen=True)
class Estimates:
    """Every user's number. The arrays are (n,), but for the errors."""

    scale: Scale
    values: Array  # in the user's own units; a core user's is hers
    centres: Array  # these two are of the tamed value. The spread is 0 in the core
    spreads: Array
    errors: Array  # (held-out users,) how many spreads each one's tamed value lay above her centre
    is_checked: bool = False  # whether those users were drawn at random
    sample: SampleScores | None = None  # the random users' numbers, and their held-out estimates

    @classmethod
    def of(
        cls, scale: Scale, estimated: Tensor, errors: Array, core: Array, known: Array, **more: Any
    ) -> "Estimates":
        """From the standard value, the centre and the spread (n, 3), and the ``core``'s ``known`` numbers."""
        standard, centres, spreads = estimated.numpy(force=True).T.copy()
        values = scale.numbers(standard)
        values[core], spreads[core] = known, 0
        return cls(scale, values, centres, spreads, errors, **more)

    def columns(self, level: float, rows: Any = slice(None)) -> dict[str, Array]:
        """``value``, ``low`` and ``high``. The intervals are conformal, each as wide as her spread says."""
        values, spreads = self.values[rows], self.spreads[rows].astype(np.float64)
        low, high = (
            np.where(spreads > 0, self.scale.numbers(np.sinh(self.centres[rows] + error * spreads)), values)
            for error in _quantiles(self.errors, level)
        )
        return {"value": values, "low": np.minimum(low, values), "high": np.maximum(high, values)}

    def mean_of(self, rows: Array, sample: SampleScores | None, level: float) -> dict[str, Array]:
        """``mean``, ``low`` and ``high`` (1,) among those ``rows``, as ``shares.py`` does it for labels."""
        mean, distances = self.values[rows].mean(keepdims=True), [np.nan, np.nan]
        unlabelled = int(np.count_nonzero(self.spreads[rows]))
        if sample is not None and unlabelled:
            errors = sample.errors(mean)[:, 0]
            mean += unlabelled / len(rows) * (sample.shares @ errors)
            if len(errors) >= LEAST_SAMPLE and sample.missed <= MOST_MISSED:
                distances = _distances(errors, sample.shares, unlabelled, level)
        low, high = (mean + unlabelled / len(rows) * each if unlabelled else mean for each in distances)
        columns = {"mean": mean, "low": low, "high": high}
        return {name: self.scale.numbers(self.scale.standard(each)) for name, each in columns.items()}


def written(number: float, like: float) -> str:
    """With as many decimals as show two digits of a difference such as ``like``."""
    decimals = 1 - int(np.floor(np.log10(like))) if like > 0 and np.isfinite(like) else 2
    return f"{number:{',' if abs(number) >= 10_000 else ''}.{max(decimals, 0)}f}"


def _quantiles(errors: Array, level: float) -> Sequence[float]:
    """Between which the next user's error lies with that chance. Past what so few users show, Student's."""
    from scipy.special import stdtrit

    if len(errors) < 2:
        return np.nan, np.nan
    tail = (1 - level) / 2
    low, high = np.quantile(errors, [tail, 1 - tail], method="weibull")
    if tail * (len(errors) + 1) >= 1:
        return low, high
    reach = errors.std(ddof=1) * stdtrit(len(errors) - 1, 1 - tail) * np.sqrt(1 + 1 / len(errors))
    return min(low, errors.mean() - reach), max(high, errors.mean() + reach)


def _distances(errors: Array, weights: Array, unlabelled: int, level: float) -> list[float]:
    """From the estimated mean error to the ends of its interval.

    A sample seldom shows all of a long tail, so Student's interval is lengthened on the tail's side, by
    Hall's (1992) correction for skewness.
    """
    from scipy.special import stdtrit

    m, centred = max(1 / np.square(weights).sum(), 2), errors - weights @ errors
    variance = m * np.square(weights) @ np.square(centred) * m / (m - 1)
    error, z = np.sqrt(variance * (1 / m + 1 / unlabelled)), float(stdtrit(m - 1, (1 + level) / 2))
    skew = weights @ centred**3 / variance**1.5 / np.sqrt(m) if variance else 0.0
    reach = 3 / abs(skew) * (1 - np.cbrt(1 - abs(skew) * (z + abs(skew) / 6))) if abs(skew) > 1e-6 else z
    return [-error * (reach if skew < 0 else z), error * (reach if skew > 0 else z)]
