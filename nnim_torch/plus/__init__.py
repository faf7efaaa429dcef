"""``method="nnim+"``: stacking. Several signals are learned from the core's labels, and blended.

``data.py`` embeds the users by their edges and features, without any labels. ``stages.py`` lists the stages
that learn from the labels. They end in a ``Predictor``, by which ``scoring.py`` scores everyone.
"""

from typing import NamedTuple

from ..core.split import Split
from ..options import Options
from ..result.prediction import Validation
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar, stage
from ..shares import SampleScores
from .chain import after
from .data import TrainingData, training_data
from .predictor import Predictor
from .stages import stages_for
from .validation import HeldOutScores


class Fitted(NamedTuple):
    predictor: Predictor
    data: TrainingData
    validation: Validation
    held_out: HeldOutScores | None = None
    sample_scores: SampleScores | None = None  # the random sample's held-out scores
    held_out_numbers: SampleScores | None = None  # these two are the same for a measurement
    sample_numbers: SampleScores | None = None
    guesser: Predictor | None = None  # by the guesses or the topics alone


def fit_plus(split: Split, options: Options, workspace: Workspace, afterwards: int = 0) -> Fitted:
    """``afterwards`` is the memory that the caller will need beside the fit, in bytes."""

    def fit() -> Fitted:
        known = after(stages_for(split), split=split, data=data, seed=options.seed)
        return Fitted(**{name: known[name] for name in Fitted._fields if name in known})

    split.target.require_variety()
    device = split.core.device
    with progress_bar(options.progress, "Learning from the core", total=2, unit=" steps") as bar:
        with stage("structure", device):
            data = workspace.retrying(lambda: training_data(split, options, afterwards))
            bar.update()
        with stage("signals", device):
            return workspace.retrying(fit)
