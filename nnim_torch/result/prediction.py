"""What a method hands back, before it is made a ``Result``."""

from dataclasses import dataclass, field
from typing import TypedDict

from torch import Tensor

from ..means import Estimates
from ..shares import SampleScores


class Round(TypedDict):
    """What one round did."""

    change: float  # the mean absolute change of a score
    groups: int  # how many it left
    seconds: float


class Validation(TypedDict):
    """What ``nnim+`` found on held-out core users. AUCs are in percent, and NaN where none is defined."""

    held_out: int  # how many users; 0 where the core was too small and fixed weights were used
    auc_micro: float
    auc_macro: float
    constant_auc_micro: float
    constant_auc_macro: float
    note: str


@dataclass(frozen=True)
class Prediction:
    scores: Tensor
    prevalence: Tensor
    history: list[Round] = field(default_factory=list)
    converged: bool = True
    search: str | None = None
    k: int | None = None
    validation: Validation | None = None
    indirect: Tensor | None = None
    totals: Tensor | None = None  # (sides, d) of the scores on each; needed where some are indirect
    sample: SampleScores | None = None
    meaning: str = "score"
    estimates: Estimates | None = None
