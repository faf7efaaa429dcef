"""Self-training: more signals, by regressions of guessed labels on the features.

Features often outnumber the core, so its labels alone fix a regression's slopes badly. Thousands of guessed
labels fix them better, and they carry over to the features what the edges know.

    guess(u) = the stacked signals of a typical user u, as sharpened probabilities
    slopes   = (XᵀX + λI)⁻¹ Xᵀ guess, over the typical users and the core, which has its own labels

Each fold guesses for itself, so the blend judges these signals on held-out users like any others.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from .crossfit import OutOfFold
from .data import TrainingData
from .embeddings.features import NAMES
from .signals import Signals
from .signals.forms import Regression, Signal
from .signals.regressions import training_members
from .skill import signal_skill
from .targets import SUMMARIES, LabelShares, Targets

_ROUNDS = 3  # more gain little
_SHARPNESS = 6.0  # unsharpened guesses would only teach a regression what it says already
_PENALTY = 20.0  # strong, since many guesses are wrong
_NEW_WEIGHT = 2.0  # of the new regressions in the next round's guesses, beside 1 for the old
_TINY = 1e-12


def self_trained(
    data: TrainingData, targets: Targets, shares: LabelShares, signals: Signals, out_of_fold: OutOfFold
) -> tuple[Signals, OutOfFold]:
    """Both with one more signal for each embedding of the features."""
    places = {name: place for place, name in enumerate(signals.parts) if name in NAMES}
    if not places or not out_of_fold.folds:
        return signals, out_of_fold
    skill = signal_skill(targets.only(out_of_fold.labels), out_of_fold.thinned_by_fold)
    weights = skill.signals["positive stacking weight"]

    def learn(targets: Targets, typical: Tensor, labels: Tensor | slice) -> Signals:
        """From the signals of ``typical`` users, for those ``labels``."""
        lessons = {name: _Lesson(data, targets, name, len(typical)) for name in places}
        prior, stacked = shares.prior[labels], (weights @ typical)[:, :-SUMMARIES]
        mix = stacked
        for _ in range(_ROUNDS):
            # The guesses tell which label a user has. They must not grow surer from round to round.
            guesses = _guesses(
                mix * (_size(stacked) / _size(mix)), prior, targets.spread, shares.is_exclusive
            )
            slopes = {name: lesson.slopes(guesses / targets.spread) for name, lesson in lessons.items()}
            mix = stacked.clone()
            for name, lesson in lessons.items():
                values = (lesson.typical - lesson.typical.mean(0)) @ slopes[name]
                mix += _NEW_WEIGHT * weights[places[name]] * values / _size(values)
        parts: dict[str, Signal] = {
            f"{name}, self-trained": Regression(name, lesson.mean, pad(slopes[name], (0, SUMMARIES)))
            for name, lesson in lessons.items()
        }
        return Signals.scaled(parts, data, targets)

    folds = [fold.beside(learn(fold.targets, fold.typical, out_of_fold.labels)) for fold in out_of_fold.folds]
    return signals.beside(learn(targets, signals.typical, slice(None))), OutOfFold(out_of_fold.labels, folds)


class _Lesson:
    """The parts of one regression that do not depend on the guesses."""

    def __init__(self, data: TrainingData, targets: Targets, name: str, count: int) -> None:
        members, by_label = training_members(data, targets)
        typical, vectors = data.typical.embedded[name][:count], data.members.embedded[name][members]
        self.mean = torch.cat([typical, vectors]).mean(0)
        self.typical, vectors = typical - self.mean, vectors - self.mean
        self._from_the_core = by_label.times(vectors)[:-SUMMARIES].T
        gram = self.typical.T @ self.typical + vectors.T @ vectors
        gram.diagonal().add_(_PENALTY)
        self._root = torch.linalg.cholesky(gram)

    def slopes(self, guesses: Tensor) -> Tensor:
        """(width, labels), from the ``guesses`` (typical users, labels)."""
        return torch.cholesky_solve(self.typical.T @ guesses + self._from_the_core, self._root)


def _guesses(mix: Tensor, prior: Tensor, spread: Tensor, is_exclusive: bool) -> Tensor:
    """``mix`` (users, labels) estimates ỹ. The log turns its distance from the ``prior`` into a logit."""
    logits = prior.logit() + _SHARPNESS * (mix / spread).abs().log1p().copysign(mix)
    return logits.softmax(1) if is_exclusive else logits.sigmoid()


def _size(values: Tensor) -> Tensor:
    return values.square().mean().sqrt() + _TINY
