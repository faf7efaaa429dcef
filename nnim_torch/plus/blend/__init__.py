"""Weighing the signals: a network that was trained on generated graphs sets the blend from the evidence."""

from typing import Literal

from ..targets import LabelShares
from .draft import with_draft
from .evidence import Evidence, gather_evidence
from .formula import Blend
from .weights import shipped_weights

__all__ = ["Blend", "Evidence", "gather_evidence", "trained_blend", "with_draft"]


def trained_blend(training: Literal["draft", "final"], evidence: Evidence, shares: LabelShares) -> Blend:
    return shipped_weights()[training].to(shares.mean.device).blend(evidence, shares)
