"""Weighing the signals: networks that were trained on generated graphs set the blend from the evidence."""

from typing import Literal

from ...runtime.device import CPU
from ..targets import LabelShares
from .draft import with_draft
from .evidence import Evidence, gather_evidence
from .formula import Blend
from .network import mean_blend, without_idle_signals
from .weights import shipped_weights

__all__ = ["Blend", "Evidence", "gather_evidence", "trained_blend", "with_draft", "without_idle_signals"]


def trained_blend(training: Literal["draft", "final"], evidence: Evidence, shares: LabelShares) -> Blend:
    """The networks are tiny, so they run on the host."""
    blend = mean_blend(shipped_weights()[training], evidence.to(CPU), shares.to(CPU))
    return blend.to(shares.mean.device)
