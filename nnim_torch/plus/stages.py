"""The stages of ``nnim+``, in their order. ``training/`` and ``benchmarks/ablation.py`` run these same lists.

A run starts from its ``split``, its ``seed`` and the embedded ``data``, and ends with a ``predictor``.
"""

import logging
from dataclasses import replace

import torch
from torch import Tensor

from ..core.guesses import Guesses
from ..core.split import LEAST_CORE, Sample, Split
from ..core.target import Measurement
from ..result.prediction import Validation
from ..result.summary import UNCHECKED
from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from ..shares import SampleScores
from .blend import Blend, Evidence, gather_evidence, trained_blend, with_draft, without_idle_signals
from .calibration import calibrated
from .chain import Stage, after
from .circles import with_circles_discounted
from .crossfit import OutOfFold, cross_fit
from .data import TrainingData
from .embeddings.features import OF_WORDS
from .estimator import fit_estimator
from .guessing import Weighed, by_her_own, joined, matrix_of_guesses, weighed, with_guesses
from .lookalikes import fit_lookalikes, lookalikes_of
from .predictor import Meaning, Predictor
from .record import Record, Trial
from .refit import with_fitted_gates
from .self_training import self_trained
from .signals import Signals
from .targets import LabelShares, Targets
from .validation import HeldOutScores, held_out_scores, sample_scores, unmeasured, validate, with_r2


def _labels(split: Split) -> tuple[CSR, Sample | None]:
    """Where the sampled users have far fewer guesses than the others, they cannot show the others' errors."""
    sample, guesses = split.sample, split.guess_sources.given
    if sample and guesses:
        sampled = split.core[sample.of_any_group]
        expected = len(sampled) * int(split.is_on_side[guesses.rows].sum()) / len(split.nodes.labelled)
        is_alike = int(torch.isin(sampled, guesses.rows).sum()) >= expected - 3 * expected**0.5
        sample = sample._replace(has_usual_features=sample.has_usual_features and is_alike)
    return split.sparse_labels, sample


def _gathered_guesses(split: Split, data: TrainingData) -> Guesses | None:
    """Those that were given, and those from the topics."""
    return matrix_of_guesses(split.guess_sources, data, len(split.mean))


def _guesser(guesses: Guesses | None, data: TrainingData, split: Split, seed: int) -> Predictor | None:
    """Learn from the guesses as if they were the labels."""
    if not guesses:
        return None
    data = data.with_core(guesses.rows, split.draws(seed))
    # Words would only learn by heart the keywords that the guesses came from, and held-out guesses agree.
    # Landmarks would learn the guesses themselves.
    embedded = {name: each for name, each in data.members.embedded.items() if name not in OF_WORDS}
    data = replace(
        data, members=replace(data.members, embedded=embedded), effort=replace(data.effort, landmarks=None)
    )
    mean = guesses.labels.transposed().row_sums() / len(guesses.rows)
    if ((mean == 0) | (mean == 1)).all():
        return lookalikes_of(data, mean)
    # Held-out guesses are no truth to fit the gates to.
    known = after(
        [stage for name, stage in LEARNING.items() if name != "refit"],
        data=data,
        labels=guesses.labels,
        sample=None,
        seed=seed,
        guesser=None,
        guesses=None,
    )
    predictor: Predictor = known["predictor"]
    return predictor


def _targets(labels: CSR, sample: Sample | None, data: TrainingData) -> tuple[LabelShares, Targets, Sample]:
    """Put the labels in the signals' units."""
    nobody = torch.zeros(labels.height, dtype=torch.bool, device=labels.device)
    shares, sample = LabelShares.of(labels), sample or Sample(nobody, nobody, True)
    # A random sample shows the shares better.
    if shares.is_exclusive and data.has_famous_core and sample.of_everyone.sum() < LEAST_CORE:
        shares = with_circles_discounted(shares, labels, data)
    return shares, Targets.of(labels, shares), sample


def _signals(data: TrainingData, targets: Targets) -> Signals:
    """Estimate a user's labels in several ways."""
    return Signals.fit(data, targets)


def _cross_fit(
    data: TrainingData, targets: Targets, shares: LabelShares, signals: Signals, sample: Sample, seed: int
) -> OutOfFold:
    """Learn them again without some core users, to see what they say of those."""
    return cross_fit(data, targets, shares, signals, sample.of_any_group, RandomState(seed, data.core.device))


def _draft(evidence: Evidence, shares: LabelShares, signals: Signals) -> tuple[Blend, Evidence]:
    """Blend the signals once, and add what that predicts for typical users to the evidence."""
    draft = trained_blend("draft", evidence, shares)
    return draft, with_draft(evidence, draft, shares, signals.typical)


def _blend(evidence: Evidence, shares: LabelShares) -> Blend:
    """Blend them by all the evidence."""
    return trained_blend("final", evidence, shares)


def _trial(out_of_fold: OutOfFold, labels: CSR, sample: Sample, signals: Signals) -> Trial | None:
    """None where the core is too small to hold anyone out."""
    return Trial.of(out_of_fold, labels, sample.of_everyone, signals.typical) if out_of_fold.folds else None


def _refit(blend: Blend, trial: Trial | None, evidence: Evidence, shares: LabelShares) -> Blend:
    """Fit the gates to the held-out users' labels."""
    return with_fitted_gates(blend, trial, evidence.likeness, shares) if trial else blend


def _pruned(blend: Blend) -> Blend:
    """Close the gates that hardly matter, so that their signals need not be computed."""
    return replace(blend, gates=without_idle_signals(blend.gates))


def _guesses(
    blend: Blend,
    trial: Trial | None,
    data: TrainingData,
    shares: LabelShares,
    guesser: Predictor | None,
    guesses: Guesses | None,
) -> tuple[Blend, Weighed | None]:
    """Add what the fit to the guesses says, as far as the held-out users bear it out."""
    if trial and guesser and guesses:
        return weighed(trial.record(blend), guesser, guesses, data, shares)
    return blend, None


def _record(blend: Blend, trial: Trial | None, data: TrainingData, weighing: Weighed | None) -> Record | None:
    """See how the blend and the guesses together do on the held-out users."""
    record = trial.record(blend) if trial else None
    return with_guesses(record, weighing.from_guesses, data) if record and weighing else record


def _calibration(
    blend: Blend, record: Record | None, shares: LabelShares, evidence: Evidence, weighing: Weighed | None
) -> tuple[Blend, Weighed | None, Tensor, bool]:
    """Fit slopes and shifts to the held-out users."""
    z_score, guessed = evidence.best_z_score, torch.zeros_like(shares.mean)
    if weighing:
        z_score, guessed = z_score.maximum(weighing.z_score), weighing.is_plausible
    found = calibrated(blend, record, shares, evidence.likeness, z_score, guessed)
    weighing = weighing and weighing._replace(from_guesses=weighing.from_guesses.times(found.slope))
    return found.blend, weighing, found.fallback, found.is_on_a_sample


def _predictor(
    data: TrainingData,
    signals: Signals,
    blend: Blend,
    fallback: Tensor,
    weighing: Weighed | None,
    sample: Sample,
    is_calibrated: bool,
) -> Predictor:
    meaning: Meaning = (
        "calibrated probability" if is_calibrated and sample.has_usual_features else "probability"
    )
    predictor = Predictor.of(data, signals, blend, fallback, meaning)
    return replace(predictor, from_guesses=weighing and weighing.from_guesses)


def _validation(
    record: Record | None, shares: LabelShares, sample: Sample, data: TrainingData, fallback: Tensor
) -> tuple[Validation, HeldOutScores | None, SampleScores | None]:
    if record is None:
        return validate(None, shares), None, None
    held_out = held_out_scores(record)
    return validate(held_out, shares), held_out, sample_scores(record, sample, data.core, fallback)


def _estimator(
    predictor: Predictor,
    validation: Validation,
    data: TrainingData,
    split: Split,
    record: Record | None,
    sample: Sample,
) -> tuple[Predictor, Validation, SampleScores | None, SampleScores | None]:
    """Learn a measurement's value from the scores of its ranges."""
    estimator, held_out, sampled = fit_estimator(data, split, record, sample, predictor.fallback)
    return replace(predictor, estimator=estimator), with_r2(validation, held_out), held_out, sampled


def _lookalikes(data: TrainingData, split: Split) -> tuple[Predictor, Validation]:
    return fit_lookalikes(data, split.mean)


def _unchecked(
    split: Split, guesses: Guesses | None, data: TrainingData, seed: int
) -> tuple[Predictor, Validation]:
    """With too few labels to weigh the guesses, those that there are stand among them."""
    logging.getLogger(__name__).warning("nnim+: %s", UNCHECKED)
    guesser = _guesser(joined(Guesses(split.core, split.sparse_labels), guesses), data, split, seed)
    assert guesser is not None
    predictor = replace(guesser, is_core=data.is_core, meaning="unchecked", from_guesses=by_her_own(guesser))
    return predictor, unmeasured("none, since it has too few labels to hold any out")


# From any labels, true or guessed.
LEARNING = {
    "targets": Stage(_targets, ("shares", "targets", "sample")),
    "signals": Stage(_signals, ("signals",)),
    "cross-fit": Stage(_cross_fit, ("out_of_fold",)),
    "self-training": Stage(self_trained, ("signals", "out_of_fold")),
    "evidence": Stage(gather_evidence, ("evidence",)),
    "draft": Stage(_draft, ("blend", "evidence")),
    "blend": Stage(_blend, ("blend",)),
    "trial": Stage(_trial, ("trial",)),
    "refit": Stage(_refit, ("blend",)),
    "pruning": Stage(_pruned, ("blend",)),
    "guesses": Stage(_guesses, ("blend", "weighing")),
    "record": Stage(_record, ("record",)),
    "calibration": Stage(_calibration, ("blend", "weighing", "fallback", "is_calibrated")),
    "predictor": Stage(_predictor, ("predictor",)),
}


def stages_for(split: Split) -> list[Stage]:
    guesses = Stage(_gathered_guesses, ("guesses",))
    if split.is_unchecked:
        return [guesses, Stage(_unchecked, ("predictor", "validation"))]
    if split.target.has_only_examples:
        return [Stage(_lookalikes, ("predictor", "validation"))]
    stages = [
        Stage(_labels, ("labels", "sample")),
        guesses,
        Stage(_guesser, ("guesser",)),
        *LEARNING.values(),
        LEARNING["record"],  # again, now that it is calibrated
        Stage(_validation, ("validation", "held_out", "sample_scores")),
    ]
    if isinstance(split.target, Measurement):
        stages.append(Stage(_estimator, ("predictor", "validation", "held_out_numbers", "sample_numbers")))
    return stages
