"""The stages by which ``nnim+`` learns from the core's labels, in their order.

``training/`` and ``benchmarks/ablation.py`` run this same list.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from ..core.guesses import Guesses
from ..core.split import Sample
from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .blend import Blend, Evidence, gather_evidence, trained_blend, with_draft
from .calibration import calibrated
from .crossfit import OutOfFold, cross_fit
from .data import TrainingData
from .guessing import Weighed, weighed, with_guesses
from .predictor import Meaning, Predictor
from .record import Record
from .self_training import self_trained
from .signals import Signals
from .targets import LabelShares, Targets


@dataclass
class Learned:
    """What the stages are given, and what they have made of it so far."""

    data: TrainingData
    labels: CSR  # (|C|, d)
    sample: Sample
    shares: LabelShares
    targets: Targets
    random_state: RandomState
    fallback: Tensor  # (d,) the scores of a user of whom nothing is known
    guesser: tuple[Predictor, Guesses] | None = None  # a fit to the guesses alone, and those
    is_calibrated: bool = False  # on a random sample
    weighed: Weighed | None = None
    signals: Signals = field(init=False)
    out_of_fold: OutOfFold = field(init=False)
    evidence: Evidence = field(init=False)
    blend: Blend = field(init=False)

    @classmethod
    def start(
        cls, data: TrainingData, labels: CSR, sample: Sample | None, random_state: RandomState
    ) -> "Learned":
        shares, nobody = LabelShares.of(labels), torch.zeros_like(data.core, dtype=torch.bool)
        sample = sample or Sample(nobody, nobody, True)
        return cls(data, labels, sample, shares, Targets.of(labels, shares), random_state, shares.mean)

    @property
    def record(self) -> Record | None:
        """How the blend does on the held-out users, if there are any."""
        record = Record.of(
            self.blend, self.out_of_fold, self.labels, self.sample.of_everyone, self.signals.typical
        )
        return (
            with_guesses(record, self.weighed.from_guesses, self.data) if record and self.weighed else record
        )

    @property
    def predictor(self) -> Predictor:
        is_calibrated = self.is_calibrated and self.sample.has_usual_features
        meaning: Meaning = "calibrated probability" if is_calibrated else "probability"
        predictor = Predictor.of(self.data, self.signals, self.blend, self.fallback, meaning)
        return replace(predictor, from_guesses=self.weighed and self.weighed.from_guesses)


def _signals(it: Learned) -> None:
    """Estimate a user's labels in several ways."""
    it.signals = Signals.fit(it.data, it.targets)


def _cross_fit(it: Learned) -> None:
    """Learn them again without some core users, to see what they say of those."""
    it.out_of_fold = cross_fit(
        it.data, it.targets, it.shares, it.signals, it.sample.of_any_group, it.random_state
    )


def _self_training(it: Learned) -> None:
    """Add signals that learn the features from guessed labels."""
    it.signals, it.out_of_fold = self_trained(it.data, it.targets, it.shares, it.signals, it.out_of_fold)


def _evidence(it: Learned) -> None:
    """Sum up the network, each signal and each label in a few numbers."""
    it.evidence = gather_evidence(it.data, it.targets, it.shares, it.signals, it.out_of_fold)


def _draft(it: Learned) -> None:
    """Blend the signals once, and add what that predicts for typical users to the evidence."""
    it.blend = trained_blend("draft", it.evidence, it.shares)
    it.evidence = with_draft(it.evidence, it.blend, it.shares, it.signals.typical)


def _blend(it: Learned) -> None:
    """Blend them by all the evidence."""
    it.blend = trained_blend("final", it.evidence, it.shares)


def _guesses(it: Learned) -> None:
    """Add what a fit to the guesses says, as far as the held-out users bear it out."""
    if it.guesser and (record := it.record):
        it.blend, it.weighed = weighed(record, *it.guesser, it.data, it.shares)


def _calibration(it: Learned) -> None:
    """Fit a slope and shifts to the held-out users."""
    likeness, z_score = it.evidence.likeness, it.evidence.best_z_score
    z_score = z_score.maximum(it.weighed.z_score) if it.weighed else z_score
    guessed = it.weighed.is_plausible if it.weighed else torch.zeros_like(it.fallback)
    found = calibrated(it.blend, it.record, it.shares, likeness, z_score, guessed)
    it.blend, it.fallback, it.is_calibrated = found.blend, found.fallback, found.is_on_a_sample
    it.weighed = it.weighed and it.weighed._replace(from_guesses=it.weighed.from_guesses.times(found.slope))


STAGES: dict[str, Callable[[Learned], None]] = {
    "signals": _signals,
    "cross-fit": _cross_fit,
    "self-training": _self_training,
    "evidence": _evidence,
    "draft": _draft,
    "blend": _blend,
    "guesses": _guesses,
    "calibration": _calibration,
}


def learn(
    data: TrainingData,
    labels: CSR,
    sample: Sample | None,
    seed: int,
    guesser: tuple[Predictor, Guesses] | None = None,
) -> Learned:
    it = Learned.start(data, labels, sample, RandomState(seed, data.core.device))
    it.guesser = guesser
    for stage in STAGES.values():
        stage(it)
    return it
