"""``method="nnim+"``: stacking. Several signals are learned from the core's labels, and blended.

``data.py`` embeds the users by their edges and features, without any labels. ``stages.py`` lists the stages
that learn from the labels. They end in a ``Predictor``, by which ``scoring.py`` scores everyone.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import torch

from ..core.guesses import Guesses
from ..core.split import Sample, Split
from ..core.target import Measurement
from ..options import Options
from ..result.prediction import Validation
from ..result.summary import UNCHECKED
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar, stage
from ..shares import SampleScores
from .data import TrainingData, training_data
from .embeddings.features import OF_WORDS
from .estimator import fit_estimator
from .guessing import by_her_own, joined, matrix_of_guesses
from .lookalikes import fit_lookalikes, lookalikes_of
from .predictor import Predictor
from .stages import learn
from .validation import HeldOutScores, held_out_scores, sample_scores, unmeasured, validate, with_r2


class Fitted(NamedTuple):
    predictor: Predictor
    data: TrainingData
    validation: Validation
    held_out: HeldOutScores | None = None
    sample: SampleScores | None = None  # the random sample's held-out scores
    held_out_numbers: SampleScores | None = None  # these two are the same for a measurement
    sample_numbers: SampleScores | None = None
    guesser: Predictor | None = None  # by the guesses or the topics alone


def fit_plus(split: Split, options: Options, workspace: Workspace, afterwards: int = 0) -> Fitted:
    """``afterwards`` is the memory that the caller will need beside the fit, in bytes."""

    def fit() -> Fitted:
        guesses = matrix_of_guesses(split.guess_sources, data, len(split.mean))
        if guesses and split.is_unchecked:
            return _unchecked(data, split, guesses, options.seed)
        if split.target.has_only_examples:
            return Fitted(*fit_lookalikes(data, split.mean))
        guesser = (_fitted_to(guesses, data, options.seed), guesses) if guesses else None
        learned = learn(data, split.sparse_labels, _sample(split), options.seed, guesser)
        record = learned.record
        held_out, sample = None, None
        if record is not None:
            held_out = held_out_scores(record)
            sample = sample_scores(record, learned.sample, split.core, learned.fallback)
        fitted = Fitted(learned.predictor, data, validate(held_out, learned.shares), held_out, sample)
        if not isinstance(split.target, Measurement):
            return fitted._replace(guesser=guesser[0] if guesser else None)
        estimator, everyones, sampled = fit_estimator(data, split, record, learned.sample, learned.fallback)
        predictor = replace(fitted.predictor, estimator=estimator)
        return Fitted(
            predictor, data, with_r2(fitted.validation, everyones), held_out, sample, everyones, sampled
        )

    split.target.require_variety()
    device = split.core.device
    with progress_bar(options.progress, "Learning from the core", total=2, unit=" steps") as bar:
        with stage("structure", device):
            data = workspace.retrying(lambda: training_data(split, options, afterwards))
            bar.update()
        with stage("signals", device):
            return workspace.retrying(fit)


def _fitted_to(guesses: Guesses, data: TrainingData, seed: int) -> Predictor:
    """As if they were the labels."""
    data = data.with_core(guesses.rows, RandomState(seed, data.core.device))
    # Words would only learn by heart the keywords that the guesses came from, and held-out guesses agree.
    embedded = {name: each for name, each in data.members.embedded.items() if name not in OF_WORDS}
    data = replace(data, members=replace(data.members, embedded=embedded))
    mean = guesses.labels.transposed().row_sums() / len(guesses.rows)
    if ((mean == 0) | (mean == 1)).all():
        return lookalikes_of(data, mean)
    return learn(data, guesses.labels, None, seed).predictor


def _unchecked(data: TrainingData, split: Split, guesses: Guesses, seed: int) -> Fitted:
    """With too few labels to weigh the guesses, those that there are stand among them."""
    logging.getLogger(__name__).warning("nnim+: %s", UNCHECKED)
    predictor = _fitted_to(joined(Guesses(split.core, split.sparse_labels), guesses) or guesses, data, seed)
    predictor = replace(
        predictor, is_core=data.is_core, meaning="unchecked", from_guesses=by_her_own(predictor)
    )
    return Fitted(predictor, data, unmeasured("none, since it has too few labels to hold any out"))


def _sample(split: Split) -> Sample | None:
    """Where the sampled users have far fewer guesses than the others, they cannot show the others' errors."""
    if not (split.sample and (guesses := split.guess_sources.given)):
        return split.sample
    sampled = split.core[split.sample.of_any_group]
    expected = len(sampled) * int(split.is_on_side[guesses.rows].sum()) / len(split.nodes.labelled)
    is_alike = int(torch.isin(sampled, guesses.rows).sum()) >= expected - 3 * expected**0.5
    return split.sample._replace(has_usual_features=split.sample.has_usual_features and is_alike)
