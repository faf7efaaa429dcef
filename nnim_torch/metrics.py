"""How good some scores are. Each function takes ``truth`` and ``scores`` of shape (users, d)."""

import math

import numpy as np

from .runtime.arrays import Array

LEAST_OF_EACH_CLASS = 5
_ROWS_AT_ONCE = 1 << 14


def auc(has: Array, scores: Array) -> float:
    """The % chance that a true entry outscores a false one, ties counting half; NaN for one class."""
    positives = np.sort(scores[has])
    negatives = scores.size - len(positives)
    if len(positives) == 0 or negatives == 0:
        return math.nan
    everything = np.sort(scores, axis=None)
    below_twice = everything.searchsorted(positives, "left") + everything.searchsorted(positives, "right")
    return float(100 * (below_twice.mean() - len(positives)) / (2 * negatives))


def macro_labels(has: Array) -> Array:
    """The labels that at least five users have and five lack; or, if there is none, one each."""
    rarer_class = np.minimum(has.sum(0), len(has) - has.sum(0))
    least = LEAST_OF_EACH_CLASS if rarer_class.max() >= LEAST_OF_EACH_CLASS else 1
    return np.flatnonzero(rarer_class >= least)


def macro_auc(has: Array, scores: Array) -> float:
    """The mean AUC of the ``macro_labels``."""
    each = [auc(has[:, label], scores[:, label].copy()) for label in macro_labels(has)]
    return float(np.mean(each)) if each else math.nan


def measure(truth: Array, scores: Array) -> dict[str, float]:
    """Every figure of the paper, the Brier score and top-1. A value of 0.5 or more counts as yes."""
    has, says = truth >= 0.5, scores >= 0.5
    top_half = np.argsort(-has.sum(0), kind="stable")[: math.ceil(has.shape[1] / 2)]
    yeses = np.count_nonzero(has) + np.count_nonzero(says)
    batches = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(truth), _ROWS_AT_ONCE))
    squared_error = sum(np.square(scores[rows] - truth[rows]).sum(dtype=np.float64) for rows in batches)

    def rmse_of_means(axis: int) -> float:
        gaps = scores.mean(axis, dtype=np.float64) - truth.mean(axis, dtype=np.float64)
        return math.sqrt(np.square(gaps).mean())

    return {
        "auc_micro": auc(has, scores),
        "auc_macro": macro_auc(has, scores),
        "auc_top_half": auc(has.take(top_half, 1), scores.take(top_half, 1)),
        "f1_micro": float(200 * np.count_nonzero(has & says) / yeses) if yeses else math.nan,
        "rmse_per_label": rmse_of_means(0),
        "rmse_per_user": rmse_of_means(1),
        "brier": float(squared_error / truth.size),
        "top1": float(100 * has[np.arange(len(has)), scores.argmax(1)].mean()),
    }


def measure_numbers(truth: Array, values: Array) -> dict[str, float]:
    """Of a measurement. R² is the share of the variance that is explained: 0 for the mean, and 1 at best."""
    squared, variance = float(np.square(values - truth).mean()), float(truth.var())
    r2 = 1 - squared / variance if variance else np.nan
    return {"r2": r2, "rmse": squared**0.5, "mae": float(np.abs(values - truth).mean())}
