"""How much of each computation a network gets.

Each amount has a least value, which depends on the network's density and never on its size, so a large
network gets as good an answer as a middling one. A small network gets more, for as long as a fixed budget
lasts. The time is therefore level at first, and then grows in proportion to the size.
"""

from dataclasses import dataclass

import torch

from ..runtime.sparse import CSR
from .targets import SUMMARIES

COORDINATES = 64  # of the community embedding

TYPICAL_USERS = 3_000  # the sample that stands for the users to be scored
MOST_MEMBERS = 20_000  # of the core, whom the regressions learn from. More would only slow them
WALKING_CELLS = 1 << 22  # of the labels that walk at once

_TYPICAL_CELLS, _LEAST_TYPICAL_USERS = 1 << 19, 400
_WORK_PER_USER = 12  # writing a user's row costs about as much as reading so many edges
_CACHE_LINE = 16  # floats; a table whose rows are whole lines is multiplied fastest

# The budgets. Work is the number of rows that one step along all edges touches.
_SPECTRAL_BUDGET = 2.4e7  # work × steps
_WALK_BUDGET = 9e9  # work × (labels + the overhead below) × steps
_JUDGING_BUDGET = 4e7  # work × the labels that cross-fitting judges the signals on
_LINK_BUDGET = 1e9  # work × (labels + the overhead), up to which the link signal is fitted
_OVERHEAD = 150  # columns: those that cross-fitting carries, and the cost of reaching a row at all

_WORK_TO_MIX = 160  # for each user: sparse networks need more steps to reach everyone, and those are cheap
_LEAST_SPECTRAL_STEPS, _MOST_SPECTRAL_STEPS = (3, 4), 10  # the least is that of a dense or a sparse network
_WALK_STEPS = (3, 20)  # the least and the most
_LABELS_AT_FULL_STEPS = 1_000  # with more labels, walks are shortened in proportion
_JUDGED_LINES = (2, 8)
_FACTORS = (32, 64)
_FEATURE_WIDTHS = (128, 256)
_USERS_AT_FULL_WIDTH = 100_000

_FULL_PRECISION_CELLS = 1 << 24
_DENSE_CELLS, _DENSE_LABELS = 1 << 28, 512  # past both, a table keeps only each account's strongest labels
_KEPT_LABELS = 64


@dataclass(frozen=True)
class Effort:
    spectral_steps: int
    factors: int  # the rank of the SVD of the edges
    feature_width: int  # the most components kept of the numbers, and of the tokens
    walk_steps: int
    has_link: bool
    judged_labels: int  # how many of the commonest labels cross-fitting looks at
    kept_labels: int | None = None  # for each account in a walk's table; None for all

    @classmethod
    def allowed(cls, follows: CSR, labels: int, is_mutual: bool = False) -> "Effort":
        n = follows.height
        work = (1 if is_mutual else 2) * len(follows.columns) + _WORK_PER_USER * n
        least_spectral = _between(_WORK_TO_MIX * n / work, *_LEAST_SPECTRAL_STEPS)
        spectral_steps = _between(_SPECTRAL_BUDGET / work, least_spectral, _MOST_SPECTRAL_STEPS)
        walk_steps = _between(max(_WORK_TO_MIX * n, _WALK_BUDGET / (labels + _OVERHEAD)) / work, *_WALK_STEPS)
        if labels > _LABELS_AT_FULL_STEPS and work * labels * walk_steps > _WALK_BUDGET:
            walk_steps = max(walk_steps * _LABELS_AT_FULL_STEPS // labels, 1)
        lines = _between(_JUDGING_BUDGET / work / _CACHE_LINE, *_JUDGED_LINES)
        return cls(
            spectral_steps=spectral_steps,
            factors=_FACTORS[spectral_steps == _MOST_SPECTRAL_STEPS],
            feature_width=_FEATURE_WIDTHS[n <= _USERS_AT_FULL_WIDTH],
            walk_steps=walk_steps,
            has_link=work * (labels + _OVERHEAD) <= _LINK_BUDGET,
            judged_labels=lines * _CACHE_LINE - SUMMARIES - 1,  # the last column is the mass
            kept_labels=_KEPT_LABELS if n * labels > _DENSE_CELLS and labels > _DENSE_LABELS else None,
        )

    @staticmethod
    def dtype_for(cells: int) -> torch.dtype:
        """A large table is kept in half the memory, which also makes it faster to read."""
        return torch.float32 if cells <= _FULL_PRECISION_CELLS else torch.bfloat16

    @staticmethod
    def typical_users_for(columns: int) -> int:
        """Whose signals are kept. With many labels, fewer users show the spread."""
        return _between(_TYPICAL_CELLS / columns, _LEAST_TYPICAL_USERS, TYPICAL_USERS)

    @property
    def has_near_walk(self) -> bool:
        """With few steps, a second, shorter walk would only repeat the first."""
        return self.walk_steps >= 2 * _WALK_STEPS[0] + 2


def _between(value: float, least: int, most: int) -> int:
    return min(max(int(value), least), most)
