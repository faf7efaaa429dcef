"""Weighing the signals: a network that was trained on generated graphs sets the blend from the evidence."""

from torch import Tensor

from ..targets import LabelShares
from .draft import with_draft
from .evidence import Evidence, gather_evidence
from .formula import Blend
from .guards import guarded
from .weights import shipped_weights

__all__ = ["Blend", "Evidence", "choose_blend", "gather_evidence"]

DRAFT_SHARE = 0.3  # of the final blend. The two were trained apart, so their mean errs less than either


def choose_blend(evidence: Evidence, shares: LabelShares, typical: Tensor) -> Blend:
    """A draft, the final blend, and the guards. ``typical`` (users, signals, d + 2) are users' signals."""
    first, second = (shipped_weights()[stage].to(typical.device) for stage in ("draft", "final"))
    draft = first.blend(evidence, shares)
    blend = second.blend(with_draft(evidence, draft, shares, typical), shares).toward(draft, DRAFT_SHARE)
    return guarded(blend, evidence, shares, typical)
