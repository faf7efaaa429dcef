"""The stages by which ``nnim+`` learns from the core's labels, in their order."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.split import Split
from ..runtime.device import RandomState
from .blend import Blend, Evidence, choose_blend, gather_evidence
from .correction import corrected
from .crossfit import OutOfFold, cross_fit
from .data import TrainingData
from .self_training import self_trained
from .signals import Signals
from .targets import LabelShares, Targets
from .validation import HeldOutScores, score_held_out


@dataclass
class Learned:
    """What the stages are given, and what they have made of it so far."""

    data: TrainingData
    split: Split
    shares: LabelShares
    targets: Targets
    random_state: RandomState
    signals: Signals = field(init=False)
    out_of_fold: OutOfFold = field(init=False)
    evidence: Evidence = field(init=False)
    blend: Blend = field(init=False)
    held_out: HeldOutScores | None = field(init=False)


def _signals(it: Learned) -> None:
    it.signals = Signals.fit(it.data, it.targets)


def _cross_fit(it: Learned) -> None:
    it.out_of_fold = cross_fit(it.data, it.targets, it.shares, it.signals, it.random_state)


def _evidence(it: Learned) -> None:
    it.evidence = gather_evidence(it.data, it.targets, it.shares, it.signals, it.out_of_fold)


def _blend(it: Learned) -> None:
    it.blend = choose_blend(it.evidence, it.shares, it.signals.typical)
    it.held_out = score_held_out(it.blend, it.out_of_fold, it.split.sparse_labels)


def _correction(it: Learned) -> None:
    it.blend = corrected(it.blend, it.held_out, it.evidence, it.shares, it.signals.typical)


def _self_training(it: Learned) -> None:
    it.signals, it.blend = self_trained(it.data, it.targets, it.signals, it.blend, it.evidence)


STAGES: dict[str, Callable[[Learned], None]] = {
    "signals": _signals,
    "cross-fit": _cross_fit,
    "evidence": _evidence,
    "blend": _blend,
    "correction": _correction,
    "self-training": _self_training,
}
