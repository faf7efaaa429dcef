"""What the held-out core users show: whether the network has any signal."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.split import LEAST_CORE, Sample
from ..metrics import auc, macro_auc, measure_numbers
from ..result.prediction import Validation
from ..runtime.warning import warn
from ..shares import SampleScores
from .record import Record
from .targets import LabelShares


class HeldOutScores(NamedTuple):
    labels: Tensor  # the columns that were judged
    truth: Tensor  # (users, those labels) each
    scores: Tensor


def held_out_scores(record: Record) -> HeldOutScores:
    return HeldOutScores(record.judged, record.truth, record.scores())


def sample_scores(record: Record, sample: Sample, core: Tensor, fallback: Tensor) -> SampleScores | None:
    """Of all who were drawn at random. Their scores are NaN for the labels that were not judged."""
    drawn = record.among(sample.of_any_group[record.places])
    if len(drawn.places) < LEAST_CORE:
        return None
    truth, judged = drawn.labels.to_dense(), drawn.judged
    scores = torch.full_like(truth, torch.nan)
    if sample.has_usual_features:
        scores[:, judged] = drawn.scores().where(drawn.is_scored[:, None], fallback[judged])
    return SampleScores(core[drawn.places].cpu(), truth.cpu(), scores.cpu())


def validate(held_out: HeldOutScores | None, shares: LabelShares) -> Validation:
    """The AUC of the blend on the labels that were judged, beside the constant's."""
    if held_out is None:
        note = f"too few core users to validate on (under {LEAST_CORE}), so it used fixed weights"
        warn(f"nnim+: {note}.")
        return unmeasured(note)
    (judged, truth, scores), d = held_out, len(shares.mean)
    has = (truth >= 0.5).numpy(force=True)
    both = (each.numpy(force=True) for each in (scores, shares.mean[judged].expand_as(scores)))
    micro, macro, constant_micro, constant_macro = (
        figure(has, each) for each in both for figure in (auc, macro_auc)
    )
    among = f" on {len(judged)} of the labels" if len(judged) < d else ""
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


def with_r2(validation: Validation, numbers: SampleScores | None) -> Validation:
    """With a note on the held-out users' ``numbers``, in place of the one on their ranges."""
    if numbers is None:
        return validation
    r2 = measure_numbers(numbers.truth.numpy(), numbers.scores.numpy())["r2"]
    note = f"held-out core R² {r2:.2f}, where the mean has 0. nnim evaluate gives the accuracy."
    return validation | {"note": note}


def unmeasured(note: str) -> Validation:
    nan = math.nan
    return Validation(
        held_out=0, auc_micro=nan, auc_macro=nan, constant_auc_micro=nan, constant_auc_macro=nan, note=note
    )
