"""The meta-features: what the blend is told of a network, of each signal and of each label."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from ...runtime.transfer import moved_together
from ..crossfit import HeldOut, OutOfFold
from ..data import TrainingData
from ..signals import Signals
from ..skill import signal_skill
from ..targets import SUMMARIES, LabelShares, Targets
from .prevalence import degree_trend, log_ratio

Named = dict[str, Tensor]

# Past these, more tells the blend nothing new, and training has seen few such networks.
_MOST_CORE, _MOST_LABELS, _MOST_EXAMPLES = 2_500, 2_000, 500
_FARTHEST_CENTRE = 10.0  # standard deviations
LOG_FLOOR = 0.01  # added to what may be 0 before its log is taken


@dataclass(frozen=True)
class Evidence:
    """Meta-features go by name, and the weights list the names that they were trained on."""

    signal_names: list[str]
    network: Named  # () each
    signals: Named  # (signals,) each
    labels: Named  # (d,) each
    shifts: Named  # (d,) each, log ratios: how much commoner a label seems outside the core than in it
    centres: Tensor  # (signals, d + 2) where the typical user lies in each signal, seen from the core's mean
    z_scores: Tensor  # (signals,) each one's agreement with the held-out labels, in standard errors
    best_z_score: Tensor  # () the highest, with all of the held-out users' edges
    core_size: int

    def to(self, device: torch.device) -> "Evidence":
        groups = self.network, self.signals, self.labels, self.shifts
        named = [tensor for group in groups for tensor in group.values()]
        moved = iter(moved_together([*named, self.centres, self.z_scores, self.best_z_score], device))
        network, signals, labels, shifts = ({name: next(moved) for name in group} for group in groups)
        centres, z_scores, best = moved
        return Evidence(
            self.signal_names, network, signals, labels, shifts, centres, z_scores, best, self.core_size
        )

    @property
    def likeness(self) -> Tensor:
        return _likeness(self.network["degree gap"])


def _likeness(degree_gap: Tensor) -> Tensor:
    """1 where the core has as many edges as typical users, and near 0 where it has over twice as many."""
    return (-(2 * degree_gap).square()).exp()


def gather_evidence(
    data: TrainingData, targets: Targets, shares: LabelShares, signals: Signals, out_of_fold: OutOfFold
) -> Evidence:
    names, d = list(signals.parts), len(shares.mean)
    seen = max(int(shares.counts.count_nonzero()), 1)  # the labels that have examples
    judged = targets.only(out_of_fold.labels)
    if out_of_fold.folds:
        whole = signal_skill(judged, out_of_fold.whole_by_fold)
        thinned = signal_skill(judged, out_of_fold.thinned_by_fold)
    else:
        nothing = signals.centre.new_zeros(len(data.member_places), len(names), judged.width)
        whole = thinned = signal_skill(judged, [HeldOut(data.member_places, nothing)])
    # What serves a hub says little of the rest, so a signal is judged on the thinned users. But thinning
    # changes a user's degrees, so only her own can show what degrees say of labels.
    is_degrees = torch.tensor([name == "degrees" for name in names], device=data.core.device)
    skill = {name: whole.signals[name].where(is_degrees, value) for name, value in thinned.signals.items()}

    # Degrees are extrapolated from the core, so they count less the more the other signals can tell.
    doubt = (1 - whole.explained).relu()
    centres = (signals.centre / signals.spread).clamp(-_FARTHEST_CENTRE, _FARTHEST_CENTRE)
    centres = torch.where(is_degrees[:, None], doubt * centres, centres)
    trend = degree_trend(data, targets, shares)
    # What they say among hubs may not hold among the rest, so there the same doubt falls on their weight.
    trust = doubt + (1 - doubt) * _likeness(data.degree_gap)
    for name in ("stacking weight", "positive stacking weight"):
        skill[name] = torch.where(is_degrees, trust * skill[name], skill[name])
    by_regression = shares.mean + (is_degrees.float() @ signals.centre[:, :-SUMMARIES]) * shares.spread
    shifts = trend.shifts | {"by the degrees' regression": log_ratio(by_regression, shares)}

    number, best_z_score = partial(shares.mean.new_full, ()), whole.z_scores.max()
    network = {
        "core size": number(min(len(data.core), _MOST_CORE)).log(),
        "label count": number(min(d, _MOST_LABELS)).log(),
        "labels with examples": number(min(seen, _MOST_LABELS)).log(),
        "judged share": number(len(out_of_fold.labels) / seen),
        "labels per user": (shares.mean.sum() + LOG_FLOOR).log(),
        "is exclusive": number(shares.is_exclusive),
        "is mutual": number(data.users.is_mutual),
        "typical degree": data.typical.degree.log1p().mean(),
        "chance": (1 + best_z_score.relu()).reciprocal(),
        "explained": whole.explained,
        "explained when thinned": thinned.explained,
        "significance": best_z_score.asinh(),
    }
    labels = {
        "examples": shares.counts.clamp(max=_MOST_EXAMPLES).log1p(),
        "has no example": (1 - shares.counts).relu(),
        "has one example at most": (2 - shares.counts).clamp(0, 1),
        "prior": shares.prior.logit(),
        "relative prior": (shares.prior / shares.prior.mean()).log(),
    }
    return Evidence(
        names,
        network | trend.network,
        skill | {"spread": (signals.spread[:, 0] + LOG_FLOOR).log()},
        labels | trend.labels,
        {name: doubt * shift for name, shift in shifts.items()},
        centres,
        whole.z_scores.where(is_degrees, thinned.z_scores),
        best_z_score,
        len(data.core),
    )
