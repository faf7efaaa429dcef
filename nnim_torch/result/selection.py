"""Noticing a group of users that was chosen by the scores.

A labelled user's scores are her labels. So she enters such a group by her labels, and the others by guesses,
and she is no sample of them. That shows in her held-out scores, which often lie where none of theirs do.
"""

import numpy as np
import torch
from torch import Tensor

from ..shares import SampleScores

_FEW, _MANY = 3, 0.2  # sampled users outside the others' range: if all agree on that label; or else a share


def is_chosen_by_scores(sample: SampleScores, scores: Tensor) -> bool:
    """``scores`` (users, d) are those of the group's unlabelled users."""
    if not len(scores):
        return False
    low, high, least_best = (each.cpu() for each in (scores.amin(0), scores.amax(0), scores.amax(1).min()))
    held_out, m = sample.scores, len(sample.scores)
    below, above, by_chance = (held_out < low).sum(0), (held_out > high).sum(0), 4 * m / len(scores)
    has = sample.truth >= 0.5
    against_their_labels = below * has.all(0) + above * (~has).all(0) * (high - low > 0.1)
    # A group may also be those of whom the scores are sure, which all labelled users seem to be.
    unsure = (held_out.amax(1) < least_best).sum() if not held_out.isnan().any() else torch.zeros(())
    return bool(against_their_labels.max() >= _FEW + by_chance or unsure >= np.ceil(_MANY * m) + by_chance)
