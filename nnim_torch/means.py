"""A measurement's mean among some users, and an interval for each user's own value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .runtime.arrays import Array
from .shares import SampleScores, is_enough, widened, wilson, z_for
from .small_groups import Trust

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
        lowest = -np.inf if self.lowest is None else self.lowest
        highest = np.inf if self.highest is None else self.highest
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

    def take(self, rows: slice) -> "Estimates":
        return replace(self, values=self.values[rows], centres=self.centres[rows], spreads=self.spreads[rows])

    def columns(self, level: float, rows: Any = slice(None)) -> dict[str, Array]:
        """``value``, ``low`` and ``high``. The intervals are conformal, each as wide as her spread says."""
        values, spreads = self.values[rows], self.spreads[rows].astype(np.float64)
        low, high = (
            np.where(spreads > 0, self.scale.numbers(np.sinh(self.centres[rows] + error * spreads)), values)
            for error in _quantiles(self.errors, level)
        )
        return {"value": values, "low": np.minimum(low, values), "high": np.maximum(high, values)}

    def mean_of(
        self, rows: Array, own: SampleScores | None, level: float, borrowing: "Borrowing | None" = None
    ) -> dict[str, Array]:
        """``mean``, ``low`` and ``high`` (1,) among those ``rows``, as is done for labels.

        ``own`` are the sampled users who speak for them. If those are few, it may be ``borrowing``.
        """
        mean, unlabelled = self.values[rows].mean(keepdims=True), int(np.count_nonzero(self.spreads[rows]))
        low = high = mean + (np.nan if unlabelled else 0)
        sample = own if is_enough(own) or borrowing is None else borrowing.sample
        if unlabelled and is_enough(sample):
            part, others = unlabelled / len(rows), self._others_mean(rows)
            if sample is own or borrowing is None:
                shift, below, above = _mean_error(sample, others, unlabelled, level)
            else:
                shift, below, above = self._borrowed(own, others, unlabelled, level, borrowing)
            known = self.values[self.spreads == 0]
            least, most = known.min(), known.max()
            unseen_below, unseen_above = _unseen(sample, least, most, level)
            centre = others + shift
            ends = widened(
                centre - below - unseen_below,
                centre + above + unseen_above,
                min(sample.missed / part, 1),
                least,
                most,
            )
            mean, low, high = (mean + part * (each - others) for each in (centre, *ends))
        columns = {"mean": mean, "low": low, "high": high}
        return {name: self.scale.numbers(self.scale.standard(each)) for name, each in columns.items()}

    def _others_mean(self, rows: Any) -> Array:
        mean: Array = self.values[rows][self.spreads[rows] > 0].mean(keepdims=True)
        return mean

    def _borrowed(
        self, own: SampleScores | None, others: Array, unlabelled: int, level: float, borrowing: "Borrowing"
    ) -> tuple[float, float, float]:
        """As :func:`_mean_error`, for a group whose unlabelled members have the mean estimate ``others``."""
        sample, trust = borrowing
        assert sample is not None
        shift, below, above = _mean_error(sample, self._others_mean(slice(None)), unlabelled, level)
        if own is not None:
            shift += trust.pull(own) * (float(own.shares @ own.errors(others)[:, 0]) - shift)
        truth = sample.truth.numpy()[:, 0]
        # Under a long tail, errors grow with the value, as they do on the tamed scale.
        growth = max(
            np.hypot(1, self.scale.standard(others[0])) / np.hypot(1, self.scale.standard(truth.mean())), 1
        )
        models = z_for(level) * truth.std() / np.sqrt(trust.worth(own, sample))
        return shift, growth * np.hypot(below, models), growth * np.hypot(above, models)


class Borrowing(NamedTuple):
    sample: SampleScores | None  # everyone's
    trust: Trust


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


def _unseen(sample: SampleScores, least: float, most: float, level: float) -> tuple[float, float]:
    """How far known values beyond the sample's could move a mean, down and up.

    That matters where nearly all sampled users have one value, such as 0, and so show no spread.
    """
    truth = sample.truth.numpy()[:, 0]
    share = wilson(np.zeros(1), len(truth), z_for(level))[1][0]
    share /= 1 + np.count_nonzero(truth != np.median(truth))
    return share * (truth.min() - least), share * (most - truth.max())


def _mean_error(
    sample: SampleScores, mean: Array, unlabelled: int, level: float
) -> tuple[float, float, float]:
    """The estimates' mean error, and the distances from it to the two ends of its interval.

    A sample seldom shows all of a long tail, so Student's interval is lengthened on the tail's side, by
    Hall's (1992) correction for skewness.
    """
    from scipy.special import stdtrit

    errors, weights = sample.errors(mean)[:, 0], sample.shares
    m, centred = max(1 / np.square(weights).sum(), 2), errors - weights @ errors
    variance = m * np.square(weights) @ np.square(centred) * m / (m - 1)
    error, z = np.sqrt(variance * (1 / m + 1 / unlabelled)), float(stdtrit(m - 1, (1 + level) / 2))
    skew = weights @ centred**3 / variance**1.5 / np.sqrt(m) if variance else 0.0
    reach = 3 / abs(skew) * (1 - np.cbrt(1 - abs(skew) * (z + abs(skew) / 6))) if abs(skew) > 1e-6 else z
    return float(weights @ errors), error * (reach if skew < 0 else z), error * (reach if skew > 0 else z)
