"""Weighing the signals: a network that was trained on generated graphs sets the blend from the evidence."""

from torch import Tensor

from ..targets import LabelShares
from .draft import with_draft
from .evidence import Evidence, gather_evidence
from .formula import Blend
from .guards import guarded
from .weights import shipped_weights

__all__ = ["Blend", "Evidence", "choose_blend", "gather_evidence"]


def choose_blend(evidence: Evidence, shares: LabelShares, typical: Tensor) -> Blend:
    """A draft, the final blend, and the guards. ``typical`` (users, signals, d + 2) are users' signals."""
    draft, final = (shipped_weights()[stage].to(typical.device) for stage in ("draft", "final"))
    blend = final.blend(with_draft(evidence, draft.blend(evidence, shares), shares, typical), shares)
    return guarded(blend, evidence, shares, typical)
