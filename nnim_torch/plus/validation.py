"""What held-out core users show: how to blend the signals, and how many rounds help."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..dynamics.meanfield import Population
from ..metrics import auc, macro_auc
from ..options import Options
from ..result import Validation
from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from .blend import Blend, common_scale, fit_blend, fixed_blend
from .signals import Setting, Signals

_FOLDS = 5
_LEAST_CORE = 20
_MOST_ROUNDS = 3
_FAINT = 10.0  # standard errors
_LUCK = 2.3  # standard errors by which held-out users may agree with noise


@dataclass(frozen=True)
class _Fold:
    """Signals learned without some core users: for their stand-ins, and for the typical users around them."""

    member: Tensor  # (rows,)
    signals: Tensor  # (signals, rows + typical users, d)
    prior: Tensor


def validate(
    setting: Setting, labels: Tensor, final: Signals, k: int, options: Options, random_state: RandomState
) -> tuple[Blend, int, Validation]:
    """The blend, the number of rounds to do after it, and the report."""
    stand_ins = setting.stand_ins
    scale = common_scale(final.typical, final.prior)
    held_out = len(stand_ins.member.unique())
    if held_out < _LEAST_CORE:
        note = f"too few core users to validate on ({held_out} of {_LEAST_CORE}), so it used fixed weights"
        return fixed_blend(scale).trusted(0, final.typical, final.prior), 0, _report(0, (math.nan,) * 4, note)

    fold_of = random_state.choose(len(labels), len(labels)) % _FOLDS
    folds = [_fold(setting, labels, fold_of != fold) for fold in range(_FOLDS)]
    member = torch.cat([fold.member for fold in folds])
    truth = labels[member]
    priors = torch.cat([fold.prior.expand(len(fold.member), -1) for fold in folds])
    signals = torch.cat([fold.signals[:, : len(fold.member)] for fold in folds], 1)
    agreement = _z_score(torch.tensordot(scale, signals, 1) * (truth - priors), member)
    # Where the agreement is faint, chance alone can hand one signal nearly all the say.
    most_lead = 2.0 if agreement < _FAINT else math.inf
    blend = fit_blend(signals, priors, truth, scale, stand_ins.weight, most_lead)
    blend = blend.trusted(1 / (1 + math.exp(min(4 * (_LUCK - agreement), 50))), final.typical, final.prior)

    workspace = Workspace(labels.device)
    settings = replace(options, k=k, search="approximate")
    crowds = [_crowd(blend(fold.signals, fold.prior), settings, workspace) for fold in folds]

    def held_out_scores() -> Tensor:
        return torch.cat([c.state[c.group_of[: len(f.member)]] for c, f in zip(crowds, folds, strict=True)])

    def level(scores: Tensor) -> Array:
        # Each fold has its own prior, lowest where its own users have the label. One for all undoes that.
        return (scores.logit(1e-9) - priors.logit() + final.prior.logit()).numpy(force=True)

    has = (truth >= 0.5).numpy(force=True)
    scores, rounds = held_out_scores(), 0
    while rounds < min(_MOST_ROUNDS, options.max_iter):
        for crowd in crowds:
            crowd.advance()
        moved = held_out_scores()
        # Averaging lowers the Brier score of a bold start even where it blurs the ranking, so both must gain.
        gain = _z_score((scores - truth).square() - (moved - truth).square(), member)
        if gain <= _LUCK or not macro_auc(has, level(moved)) > macro_auc(has, level(scores)):
            break
        scores, rounds = moved, rounds + 1

    ours, constant = level(scores), final.prior.expand_as(truth).numpy(force=True)
    figures = auc(has, ours), macro_auc(has, ours), auc(has, constant), macro_auc(has, constant)
    note = (
        "held-out core AUC {:.1f} micro, {:.1f} macro; the constant's {:.1f} and {:.1f}. "
        "The core differs from the periphery, so this shows whether there is signal, not the accuracy."
    )
    return blend, rounds, _report(held_out, figures, note.format(*figures))


def _fold(setting: Setting, labels: Tensor, trains: Tensor) -> _Fold:
    stand_ins, signals = setting.stand_ins, Signals(setting, labels, trains)
    rows = (~trains[stand_ins.member]).nonzero().squeeze(1)
    values = torch.cat([signals(stand_ins.contacts.take_rows(rows)), signals.typical], 1)
    return _Fold(stand_ins.member[rows], values, signals.prior)


def _crowd(scores: Tensor, options: Options, workspace: Workspace) -> Population:
    return Population(torch.arange(len(scores), device=scores.device), scores, options, workspace)


def _z_score(gains: Tensor, member: Tensor) -> float:
    """By how many standard errors the sum of ``gains`` (rows, d) is above 0. A user's copies count as one."""
    by_user = gains.new_zeros(int(member.max()) + 1).index_add_(0, member, gains.sum(1))
    return float(by_user.sum() / by_user.norm().clamp(min=1e-20))


def _report(held_out: int, figures: tuple[float, ...], note: str) -> Validation:
    micro, macro, flat_micro, flat_macro = figures
    return Validation(
        held_out=held_out,
        auc_micro=micro,
        auc_macro=macro,
        constant_auc_micro=flat_micro,
        constant_auc_macro=flat_macro,
        note=note,
    )
