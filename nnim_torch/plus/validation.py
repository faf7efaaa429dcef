"""What the held-out core users show: whether the network has any signal."""

import math
import warnings
from typing import NamedTuple

import torch
from torch import Tensor

from ..metrics import auc, macro_auc
from ..result import Validation
from ..runtime.sparse import CSR
from .blend import Blend
from .crossfit import LEAST_CORE, OutOfFold
from .targets import SUMMARIES, LabelShares

_MOST_CELLS, _LEAST_USERS = 1 << 21, 100


class HeldOutScores(NamedTuple):
    labels: Tensor  # the columns that were judged
    truth: Tensor  # (users, those labels) each
    scores: Tensor


def score_held_out(blend: Blend, out_of_fold: OutOfFold, labels: CSR) -> HeldOutScores | None:
    """None where the core is too small to hold anyone out."""
    if not out_of_fold.is_measured:
        return None
    held_out, judged, d = out_of_fold.whole, out_of_fold.labels, labels.width
    some = slice(max(_MOST_CELLS // d, _LEAST_USERS))
    columns = torch.cat([judged, torch.arange(d, d + SUMMARIES, device=judged.device)])
    mixed = blend.gates @ held_out.signals[some]
    mix = blend.offset.repeat(len(mixed), 1).index_add_(1, columns, mixed)
    scores = blend.probabilities(blend.logits(mix))[:, judged]
    return HeldOutScores(judged, labels.take_rows(held_out.places[some]).to_dense()[:, judged], scores)


def validate(held_out: HeldOutScores | None, shares: LabelShares) -> Validation:
    """The AUC of the blend on the labels that were judged, beside the constant's."""
    if held_out is None:
        note = f"too few core users to validate on (under {LEAST_CORE}), so it used fixed weights"
        warnings.warn(f"nnim+: {note}.", stacklevel=8)
        return unmeasured(note)
    (judged, truth, scores), d = held_out, len(shares.mean)
    has = (truth >= 0.5).numpy(force=True)
    both = (each.numpy(force=True) for each in (scores, shares.mean[judged].expand_as(scores)))
    micro, macro, constant_micro, constant_macro = (
        figure(has, each) for each in both for figure in (auc, macro_auc)
    )
    among = f" on the {len(judged)} commonest labels" if len(judged) < d else ""
    note = (
        f"held-out core AUC {micro:.1f} micro, {macro:.1f} macro{among}; the constant's {constant_micro:.1f} "
        f"and {constant_macro:.1f}. The core differs from the periphery, so this shows whether there is "
        "signal, not the accuracy."
    )
    return Validation(
        held_out=len(has),
        auc_micro=micro,
        auc_macro=macro,
        constant_auc_micro=constant_micro,
        constant_auc_macro=constant_macro,
        note=note,
    )


def unmeasured(note: str) -> Validation:
    nan = math.nan
    return Validation(
        held_out=0, auc_micro=nan, auc_macro=nan, constant_auc_micro=nan, constant_auc_macro=nan, note=note
    )
