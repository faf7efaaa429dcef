"""How good some estimates of a measurement are. ``truth`` and ``values`` are (users,), in its own units."""

import numpy as np

from ..metrics import measure_numbers
from ..runtime.arrays import Array
from .errors import Z_95, Figures

FIGURES = ("r2", "rmse", "mae")
_RESAMPLES, _MOST_RESAMPLED = 200, 5_000


def with_errors(truth: Array, values: Array, seed: int) -> tuple[Figures, Figures]:
    """The figures, and their standard errors by the bootstrap."""
    import pandas as pd

    size = min(len(truth), _MOST_RESAMPLED)
    draws = np.random.default_rng(seed).integers(len(truth), size=(_RESAMPLES, size))
    spreads = pd.DataFrame([measure_numbers(truth[rows], values[rows]) for rows in draws]).std()
    return measure_numbers(truth, values), (spreads * np.sqrt(size / len(truth))).to_dict()


def r2_interval(r2: float, error: float) -> tuple[float, float]:
    return r2 - Z_95 * error, min(r2 + Z_95 * error, 1)
