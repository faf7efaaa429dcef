"""``method="nnim+"``: stacking. Several signals are learned from the core's labels, and blended.

``data.py`` embeds the users by their edges and features, without any labels. ``stages.py`` lists the stages
that learn from the labels. They end in a ``Predictor``, by which ``scoring.py`` scores everyone.
"""

from dataclasses import replace
from typing import NamedTuple

from ..core.split import Split
from ..options import Options
from ..result import Validation
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar, stage
from ..shares import SampleScores
from .data import TrainingData, training_data
from .estimator import fit_estimator
from .lookalikes import fit_lookalikes
from .predictor import Predictor
from .stages import learn
from .validation import HeldOutScores, held_out_scores, sample_scores, validate, with_r2


class Fitted(NamedTuple):
    predictor: Predictor
    data: TrainingData
    validation: Validation
    held_out: HeldOutScores | None = None
    sample: SampleScores | None = None  # the random sample's held-out scores
    held_out_numbers: SampleScores | None = None  # these two are the same for a measurement
    sample_numbers: SampleScores | None = None


def fit_plus(split: Split, options: Options, workspace: Workspace, afterwards: int = 0) -> Fitted:
    """``afterwards`` is the memory that the caller will need beside the fit, in bytes."""

    def fit() -> Fitted:
        if split.has_only_examples:
            return Fitted(*fit_lookalikes(data, split.mean))
        learned = learn(data, split.sparse_labels, split.sample, options.seed)
        record = learned.record
        held_out, sample = None, None
        if record is not None:
            held_out = held_out_scores(record)
            sample = sample_scores(record, learned.sample, split.core, learned.fallback)
        fitted = Fitted(learned.predictor, data, validate(held_out, learned.shares), held_out, sample)
        if split.numbers is None:
            return fitted
        estimator, everyones, sampled = fit_estimator(data, split, record, learned.sample, learned.fallback)
        predictor = replace(fitted.predictor, estimator=estimator)
        return Fitted(
            predictor, data, with_r2(fitted.validation, everyones), held_out, sample, everyones, sampled
        )

    if split.numbers is not None and split.has_only_examples:
        raise ValueError(f"labels: all the core's numbers are {split.numbers[0]:g}. Label users who differ.")
    device = split.core.device
    with progress_bar(options.progress, "Learning from the core", total=2, unit=" steps") as bar:
        with stage("structure", device):
            data = workspace.retrying(lambda: training_data(split, options, afterwards))
            bar.update()
        with stage("signals", device):
            return workspace.retrying(fit)
