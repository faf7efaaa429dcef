"""``method="nnim+"``: stacking. Many signals are learned from the core's labels, and blended.

1. Embed the users by their edges and features, without any labels      embeddings/
2. Learn several estimates of a user's labels, the signals               signals/
3. Cross-fit them on the core, to see how well each does here            crossfit.py
4. Let a network that was trained on generated graphs set their weights  blend/
5. Correct it by its held-out record                                     correction.py
6. Learn the features again, with guessed labels for unlabelled users    self_training.py
7. Where some labelled users were drawn at random, calibrate on them     calibration.py
"""

from typing import NamedTuple

from ..core.split import Split
from ..options import Options
from ..result import Validation
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar, stage
from ..shares import SampleScores
from .calibration import calibrate
from .data import TrainingData, training_data
from .lookalikes import fit_lookalikes
from .predictor import Predictor
from .stages import STAGES, Learned
from .targets import LabelShares, Targets
from .validation import HeldOutScores, validate


class Fitted(NamedTuple):
    predictor: Predictor
    data: TrainingData
    validation: Validation
    held_out: HeldOutScores | None = None
    sample: SampleScores | None = None  # the random sample's out-of-fold scores


def fit_plus(split: Split, options: Options, workspace: Workspace, afterwards: int = 0) -> Fitted:
    """``afterwards`` is the memory that the caller will need beside the fit, in bytes."""

    def learn() -> Fitted:
        if split.has_only_examples:
            return Fitted(*fit_lookalikes(data, split.mean))
        shares = LabelShares.of(split.sparse_labels)
        targets = Targets.of(split.sparse_labels, shares)
        it = Learned(data, split, shares, targets, RandomState(options.seed, device))
        for step in STAGES.values():
            step(it)
        predictor = Predictor.of(data, it.signals, it.blend, shares)
        predictor, sample = calibrate(predictor, split, data, it.signals, it.out_of_fold)
        return Fitted(predictor, data, validate(it.held_out, shares), it.held_out, sample)

    device = split.core.device
    with progress_bar(options.progress, "Learning from the core", total=2, unit=" steps") as bar:
        with stage("structure", device):
            data = workspace.retrying(lambda: training_data(split, options, afterwards))
            bar.update()
        with stage("signals", device):
            return workspace.retrying(learn)
