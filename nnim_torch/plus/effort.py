"""How much of each computation a network gets.

Every network gets the same signals and stages. Each amount has a least value, which depends on the network's
density and not on its size. A small network gets more, for as long as a fixed budget lasts, so the time is
level at first and then grows in proportion to the size. ``benchmarks/ablation.py`` measures what that buys.
"""

from dataclasses import dataclass

import torch

from .targets import SUMMARIES

COORDINATES = 64  # of the community embedding

TYPICAL_USERS = 3_000  # the sample that stands for the users to be scored
MOST_MEMBERS = 20_000  # of the core, whom the regressions learn from. More would only slow them
MOST_LANDMARKS = 768
WALKING_CELLS = 1 << 22  # of the labels that walk at once

# Work is the number of rows that one step along all edges touches. With a budget of 0, every network gets
# what the largest do.
BUDGET = 24_000_000
_WORK_PER_USER = 12  # writing a user's row costs about as much as reading so many edges
_WORK_TO_MIX = 160  # for each user: sparse networks need more steps to reach everyone, and those are cheap
_FOLDS_COLUMNS = 150  # cross-fitting walks about so many, beside the labels
_LANES = 16  # a table whose width is a multiple of this is multiplied fastest

# The least and the most of each amount.
_SPECTRAL_STEPS, _SPARSE_SPECTRAL_STEPS = (3, 10), 4
_WALK_STEPS = (3, 20)
_JUDGED_COLUMNS = (32, 128)
_FACTORS = (32, 64)
_FEATURE_WIDTH = (128, 256)
_LEAST_LANDMARKS, _MEMBERS_PER_LANDMARK = 128, 16
_TYPICAL_CELLS, _LEAST_TYPICAL_USERS = 1 << 19, 400

_LABELS_AT_FULL_STEPS, _MOST_WALKED_CELLS = 1_000, 9e9  # past both, walks are shortened in proportion
_DENSE_CELLS, _DENSE_LABELS = 1 << 28, 512  # past both, a table keeps only each account's strongest labels
_KEPT_LABELS = 64


@dataclass(frozen=True)
class Effort:
    spectral_steps: int
    factors: int  # the rank of the SVD of the edges
    feature_width: int  # the most components kept of the numbers, and of the tokens
    walk_steps: int
    judged_labels: int  # how many labels cross-fitting looks at
    full_precision_cells: int  # a larger table is kept in half the memory, which also makes it faster to read
    landmarks: int | None  # to how many users each one's nearness is affordable; None for none at all
    kept_labels: int | None = None  # for each account in a walk's table; None for all

    @classmethod
    def allowed(cls, n: int, edges: int, labels: int, is_mutual: bool, budget: int) -> "Effort":
        work = (1 if is_mutual else 2) * edges + _WORK_PER_USER * n
        needed, affordable = _WORK_TO_MIX * n / work, budget / work  # steps
        walk_steps = _between(max(needed, affordable / (1 + labels / _FOLDS_COLUMNS)), *_WALK_STEPS)
        if labels > _LABELS_AT_FULL_STEPS and work * labels * walk_steps > _MOST_WALKED_CELLS:
            walk_steps = max(walk_steps * _LABELS_AT_FULL_STEPS // labels, 1)
        return cls(
            spectral_steps=_between(max(min(needed, _SPARSE_SPECTRAL_STEPS), affordable), *_SPECTRAL_STEPS),
            factors=_whole_lanes(affordable / _SPECTRAL_STEPS[1] * _FACTORS[1], *_FACTORS),
            feature_width=_whole_lanes(budget / n, *_FEATURE_WIDTH),
            walk_steps=walk_steps,
            # The last column is the mass.
            judged_labels=_whole_lanes(2 * affordable, *_JUDGED_COLUMNS) - SUMMARIES - 1,
            full_precision_cells=budget // 4,
            landmarks=budget // 2 // n,
            kept_labels=_KEPT_LABELS if n * labels > _DENSE_CELLS and labels > _DENSE_LABELS else None,
        )

    def landmarks_among(self, members: int) -> int:
        """A large core is worth some, whatever they cost. A few among many members are worth nothing."""
        if self.landmarks is None:
            return 0
        count = min(max(self.landmarks, members // _MEMBERS_PER_LANDMARK), MOST_LANDMARKS, members)
        return count if count >= min(members, _LEAST_LANDMARKS) else 0

    def dtype_for(self, cells: int) -> torch.dtype:
        return torch.float32 if cells <= self.full_precision_cells else torch.bfloat16

    @staticmethod
    def typical_users_for(columns: int) -> int:
        """Whose signals are kept. With many labels, fewer users show the spread."""
        return _between(_TYPICAL_CELLS / columns, _LEAST_TYPICAL_USERS, TYPICAL_USERS)


def _between(value: float, least: int, most: int) -> int:
    return min(max(int(value), least), most)


def _whole_lanes(columns: float, least: int, most: int) -> int:
    return _between(columns // _LANES * _LANES, least, most)
