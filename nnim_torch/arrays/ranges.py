"""A measurement, such as an age, cut into ranges. Every method takes those for classes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Array

_RANGES = 5  # more leave each too few examples, and gain nothing


@dataclass(frozen=True)
class Ranges:
    cuts: Array  # (ranges - 1,) the least value of each range but the first
    names: list[str]

    @classmethod
    def of(cls, numbers: Array) -> "Ranges":
        """With about as many of the ``numbers`` in each. Equal ones stay together."""
        distinct, counts = np.unique(numbers, return_counts=True)
        if len(distinct) <= _RANGES:
            return cls(distinct[1:], _written(distinct))
        below, firsts = np.r_[0, counts.cumsum()], [0]
        for left in range(_RANGES, 1, -1):  # each takes its part of what the earlier ones have left
            wanted = below[firsts[-1]] + (len(numbers) - below[firsts[-1]]) / left
            firsts.append(
                min(max(int(np.abs(below - wanted).argmin()), firsts[-1] + 1), len(distinct) - left + 1)
            )
        cuts = _written(distinct[firsts[1:]])
        between = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        return cls(distinct[firsts[1:]], [f"under {cuts[0]}", *between, f"{cuts[-1]} or more"])

    def as_classes(self, numbers: Array) -> sp.csr_array:
        """(users, ranges), with an empty row where a number is NaN."""
        rows = np.flatnonzero(~np.isnan(numbers))
        entries = np.ones(len(rows), dtype=np.float32), (rows, self.cuts.searchsorted(numbers[rows], "right"))
        return sp.csr_array(entries, shape=(len(numbers), len(self.names)))


def _written(numbers: Array) -> list[str]:
    """With as few digits as tell them apart. Whole numbers are written in full."""
    for digits in range(4, 18):
        names = [
            f"{number:.0f}"
            if number.is_integer() and abs(number) < 1e15
            else np.format_float_positional(number, digits, fractional=False, trim="-")
            for number in numbers.tolist()
        ]
        if len(set(names)) == len(names):
            break
    return names
