"""From the signals and their held-out record to a predictor."""

from ..runtime.sparse import CSR
from .blend import choose_blend, gather_evidence
from .correction import corrected
from .crossfit import OutOfFold
from .data import TrainingData
from .predictor import Predictor
from .self_training import self_trained
from .signals import Signals
from .targets import LabelShares, Targets
from .validation import HeldOutScores, score_held_out


def stack(
    data: TrainingData,
    labels: CSR,
    targets: Targets,
    shares: LabelShares,
    signals: Signals,
    out_of_fold: OutOfFold,
) -> tuple[Predictor, HeldOutScores | None]:
    """The predictor, and the scores of the held-out users. ``labels`` (|C|, d) are the core's."""
    evidence = gather_evidence(data, targets, shares, signals, out_of_fold)
    blend = choose_blend(evidence, shares, signals.typical)
    held_out = score_held_out(blend, out_of_fold, labels)
    blend = corrected(blend, held_out, evidence, shares, signals.typical)
    signals, blend = self_trained(data, targets, signals, blend, evidence)
    return Predictor.of(data, signals, blend, shares), held_out
