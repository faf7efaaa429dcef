"""Self-training: the regressions on features learn again, from the blend's guesses for unlabelled users.

Features often outnumber the core, so its labels alone fix their slopes badly. Thousands of guessed labels
fix them better, and they carry over to the features what the edges know.

    guess(u)  = the blend's scores for a typical user u, sharpened
    slopes'   = (XᵀX + λI)⁻¹ Xᵀ guess, over the typical users and the core, which has its own labels
    signal'   = signal + weight × (X slopes', scaled to 0 ± 1)
"""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..runtime.sparse import CSR
from .blend import Blend, Evidence
from .data import TrainingData
from .embeddings.features import NAMES
from .signals import Signals
from .signals.forms import Regression
from .targets import SUMMARIES, Targets

_ROUNDS = 3  # more gain little
_SHARPNESS = 4.0  # unsharpened guesses would only teach a regression what it says already
_PENALTY = 20.0  # strong, since many guesses are wrong
_LARGEST_WEIGHT = 3.0  # of the new slopes, beside 1 for the old
_GOOD_CORRELATION = 0.75  # of the signals with held-out labels. Below it the guesses count less
_AMPLE_EXAMPLES = 60  # for each label. With so many real ones, the guesses count half
_TINY = 1e-12


def self_trained(
    data: TrainingData, targets: Targets, signals: Signals, blend: Blend, evidence: Evidence
) -> tuple[Signals, Blend]:
    """Without features, or where the blend does not use them, nothing changes."""
    gates = dict(zip(signals.parts, blend.gates.tolist(), strict=True))
    names = [name for name in NAMES if gates.get(name, 0) > 0]
    if not names:
        return signals, blend
    examples = evidence.core_size / len(blend.base)
    quality = (evidence.network["explained"] / _GOOD_CORRELATION).clamp(max=1).square()
    weight = _LARGEST_WEIGHT * quality / (1 + examples / _AMPLE_EXAMPLES)

    used = targets.trains[data.member_places].nonzero().squeeze(1)
    known = targets.values.take_rows(data.member_places[used]).transposed()
    lessons = {name: _Lesson(data, name, len(signals.typical), used, known) for name in names}
    trained, rescaled = signals, blend
    for _ in range(_ROUNDS):
        guesses = _guesses(rescaled, trained.typical) / targets.spread
        trained = _with_slopes(signals, lessons, guesses, weight)
        # The guesses tell which label a user has. They must not make the scores any surer.
        rescaled = replace(blend, gates=blend.gates * _size(blend, signals) / _size(blend, trained))
    return trained, rescaled


class _Lesson:
    """The parts of one regression that do not depend on the guesses."""

    def __init__(self, data: TrainingData, name: str, count: int, used: Tensor, known: CSR) -> None:
        typical, members = data.typical.embedded[name][:count], data.members.embedded[name][used]
        mean = torch.cat([typical, members]).mean(0)
        self.typical, members = typical - mean, members - mean
        self._from_the_core = known.times(members)[:-SUMMARIES].T
        gram = self.typical.T @ self.typical + members.T @ members
        gram.diagonal().add_(_PENALTY)
        self._gram, self.mean = gram, typical.mean(0)

    def slopes(self, guesses: Tensor) -> Tensor:
        """(width, d + 2), from the ``guesses`` (typical users, d). The summaries get none."""
        products = self.typical.T @ guesses + self._from_the_core
        return pad(torch.linalg.solve(self._gram, products), (0, SUMMARIES))


def _guesses(blend: Blend, typical: Tensor) -> Tensor:
    logits = blend.logits(blend.mix(typical))
    return blend.probabilities(logits.mean(0).lerp(logits, _SHARPNESS))


def _with_slopes(signals: Signals, lessons: dict[str, _Lesson], guesses: Tensor, weight: Tensor) -> Signals:
    parts, centre, typical = dict(signals.parts), signals.centre.clone(), signals.typical.clone()
    for name, lesson in lessons.items():
        place, part, slopes = list(parts).index(name), parts[name], lesson.slopes(guesses)
        assert isinstance(part, Regression)
        values = (lesson.typical - lesson.typical.mean(0)) @ slopes
        scale = weight / (values[:, :-SUMMARIES].square().mean().sqrt() + _TINY)
        typical[:, place] += scale * values
        parts[name] = part = replace(part, slopes=part.slopes + scale * signals.spread[place] * slopes)
        centre[place] = (lesson.mean - part.mean) @ part.slopes
    return Signals(parts, centre, signals.spread, typical)


def _size(blend: Blend, signals: Signals) -> Tensor:
    """How much the mix differs among typical users."""
    return (blend.gates @ signals.typical)[:, :-SUMMARIES].square().sum().sqrt() + _TINY
