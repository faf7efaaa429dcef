"""Kernel ridge regressions: a user has the labels of the core users who are most like her.

They see what a plane cannot, such as two parties within each state, or a risk that rises and then falls.
"""

import torch

from ..data import TrainingData
from ..targets import Targets
from .forms import Likeness, Signal
from .regressions import training_members

# The values matter little: a third of these gives the same accuracy.
_PENALTIES = {"like contacts": 0.1, "like profiles": 1.0}


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    if not data.bases:
        return {}
    used, by_label = training_members(data, targets)
    signals: dict[str, Signal] = {}
    for name, basis in data.bases.items():
        vectors = basis.turned[used]
        vectors = vectors - vectors.mean(0)
        gram = vectors.T @ vectors
        gram.diagonal().add_(_PENALTIES[name])
        slopes = torch.cholesky_solve(by_label.times(vectors).T, torch.linalg.cholesky_ex(gram).L)
        signals[name] = Likeness(basis.nearness, basis.members[used].mean(0), basis.turn @ slopes)
    return signals
