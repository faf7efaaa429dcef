"""What cross-fitting on the core shows of each signal and each label."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity, pad

from .crossfit import HeldOut, Sample
from .prevalence import degree_trend, log_ratio
from .setting import Setting
from .signals import SIGNALS, Signals
from .targets import SUMMARIES, Targets

_PROJECTED_STEPS = 60
_Z_SCORE = 3  # its column in ``_on_signals``
_DEGREES = SIGNALS.index("degrees")
_SHIFTS = [SIGNALS.index(name) for name in ("follows", "community", "middle", "factors", "degrees")]


class Evidence(NamedTuple):
    """All that the blend knows of a network. Every tensor's entries are of the order of 1."""

    network: Tensor  # (g,)
    signals: Tensor  # (signals, s)
    labels: Tensor  # (d, l)
    shifts: Tensor  # (d, h) log ratios: how much commoner a label seems outside the core than in it
    centres: Tensor  # (signals, r + 2) what was taken off each signal to centre it
    stacking: Tensor  # (2, signals) weights of regressions of held-out labels on the signals
    significance: float  # the best signal's z-score

    @property
    def agrees(self) -> Tensor:
        """(signals,): 1 where a signal is clearly right on held-out users, 0.8 in doubt, 0 if wrong."""
        return (6 * self.signals[:, _Z_SCORE] + 1.5).sigmoid()


def gather_evidence(setting: Setting, signals: Signals, held_out: HeldOut) -> Evidence:
    skill = thinned = _skill(setting.targets, held_out.whole)
    if len(held_out.thinned.members) > 1:
        thinned = _skill(setting.targets, held_out.thinned)
    # A signal is judged on thinned users alone: what serves a hub says little of the rest.
    thinned = _with_degrees_from(skill, thinned)
    trend = degree_trend(setting)
    spreads = signals.spread.add(0.01).log().div(3).tanh()
    return Evidence(
        torch.cat([_on_the_network(setting, signals, skill, trend.gap), trend.network]),
        torch.cat([_on_signals(thinned), spreads], 1),
        torch.cat([_on_labels(setting, skill), trend.labels], 1),
        _shifts(setting, signals, skill, trend.shifts),
        _centres(signals, skill),
        torch.stack([thinned.weights, thinned.positive_weights]),
        float(skill.z_score.max()),
    )


class _Skill(NamedTuple):
    """How the held-out users' signals agree with their labels."""

    users: int
    size: Tensor  # (signals,) each: the root mean square
    correlation: Tensor
    z_score: Tensor
    weights: Tensor  # in a ridge regression on all the signals
    positive_weights: Tensor  # in one whose weights cannot be negative
    explained: Tensor  # () that regression's correlation
    by_label: Tensor  # (d,) its z-scores
    by_summary: Tensor  # (2,) its correlations


def _skill(targets: Targets, sample: Sample) -> _Skill:
    """The copies of one member count as one user."""
    members, x = sample.members, sample.reading.signals  # x is (members, signals, r + 2)
    distinct, user_of = members.unique(return_inverse=True)
    users, y = len(distinct), targets.components[members]
    (x, x_summaries), (y, y_summaries) = (
        (each - each.mean(0)).tensor_split([-SUMMARIES], -1) for each in (x, y)
    )
    agreement, gram = torch.einsum("usr,ur->us", x, y), torch.einsum("usr,utr->st", x, x)
    agreement = agreement.new_zeros(users, len(gram)).index_add_(0, user_of, agreement)
    lengths = gram.diagonal().sqrt() + 1e-6
    correlation = agreement.sum(0) / (lengths * y.norm() + 1e-6)
    z_score = agreement.sum(0) / (agreement.norm(dim=0) + 1e-6)

    # The penalty is that of some imagined users without signal, and a share of the real ones.
    gram = gram / lengths.outer(lengths)
    gram.diagonal().add_(20 / math.sqrt(x.shape[2]) / users + 0.08)
    weights = torch.linalg.solve(gram, correlation)
    positive, step = weights.relu(), 1 / gram.abs().sum(1).max()
    for _ in range(_PROJECTED_STEPS):
        positive = positive.addmv(gram, positive * step, alpha=-1).addcmul_(correlation, step).relu_()
    stacked = torch.einsum("usr,s->ur", x, weights / lengths)
    by_label = (targets.correlated_with(stacked, members) * targets.axes).sum(0)
    by_label /= ((stacked.T @ stacked @ targets.axes) * targets.axes).sum(0).clamp(min=1e-12).sqrt()
    by_summary = cosine_similarity((weights / lengths) @ x_summaries, y_summaries, dim=0)
    size, explained = (
        lengths / math.sqrt(len(members) * len(targets.mean)),
        (weights @ correlation).relu().sqrt(),
    )
    return _Skill(users, size, correlation, z_score, weights, positive, explained, by_label, by_summary)


def _with_degrees_from(skill: _Skill, thinned: _Skill) -> _Skill:
    """Thinning changes a user's degrees, so only her own can show what degrees say of labels."""
    is_degrees = torch.arange(len(SIGNALS), device=skill.size.device) == _DEGREES
    names = ("size", "correlation", "z_score", "weights", "positive_weights")
    return thinned._replace(
        **{name: getattr(skill, name).where(is_degrees, getattr(thinned, name)) for name in names}
    )


def _on_the_network(setting: Setting, signals: Signals, skill: _Skill, gap: Tensor) -> Tensor:
    targets = setting.targets
    sizes = math.log(min(len(setting.core), 1_200) / 150) / 2, math.log(min(len(targets.mean), 300) / 12) / 2
    measured = [
        2 * skill.explained,
        skill.z_score.max().div(6).tanh(),
        targets.kept.log().div(2).tanh(),
        targets.mean.sum().add(0.1).log().div(2).tanh(),
        gap.div(2).tanh(),
        3 * (~setting.reached).float().mean().clamp(max=0.4),
        signals.estimators.typical_degrees[0, :2].mean().div(2).sub(1).tanh(),
        *skill.by_summary.mul(3 * skill.users / (skill.users + 30)).tanh(),
    ]
    counted = gap.new_tensor([*sizes, targets.is_exclusive, setting.everyone.is_mutual])
    return torch.cat([counted, torch.stack(measured)])


def _on_signals(skill: _Skill) -> Tensor:
    correlation, weights = skill.correlation, skill.weights
    features = [
        2 * correlation,
        correlation.mul(8).tanh(),
        correlation / (correlation.abs().max() + 0.01),
        skill.z_score.div(4).tanh(),
        (weights / (skill.explained + 0.01)).mul(3).tanh(),
        weights.mul(6).tanh(),
        skill.size.add(0.05).log().div(2).tanh(),
        skill.positive_weights.mul(8).tanh(),
    ]
    return torch.stack(features, 1)


def _on_labels(setting: Setting, skill: _Skill) -> Tensor:
    prior, counts = setting.targets.prior, setting.targets.space.counts
    features = [
        counts.clamp(max=500).log1p() / 3 - 1,
        (1 - counts).clamp(min=0),
        (2 - counts).clamp(0, 1),
        prior.logit().div(8).tanh(),
        (prior / prior.mean()).log().div(3).tanh(),
        skill.by_label.div(5).tanh(),
        skill.by_label.mul(3 / math.sqrt(skill.users)).tanh(),
    ]
    return torch.stack(features, 1)


def _shifts(setting: Setting, signals: Signals, skill: _Skill, by_trend: Tensor) -> Tensor:
    """(d, 7): what typical users' signals say of the labels' shares, as far as held-out users agree."""
    targets = setting.targets
    credit = (skill.z_score.relu().div(4).tanh() * skill.correlation.relu().mul(3).tanh())[_SHIFTS, None]
    deviations = credit * (signals.centre[_SHIFTS, :-SUMMARIES] @ targets.axes) * targets.spread
    by_signals = log_ratio(targets.mean + deviations, setting).T
    # Degrees are extrapolated from the core, so they count less the more the other signals can tell.
    by_degrees = torch.cat([by_signals[:, -1:], by_trend], 1) * (1 - skill.explained).relu()
    return torch.cat([by_signals[:, :-1], by_degrees], 1)


def _centres(signals: Signals, skill: _Skill) -> Tensor:
    """(signals, r + 2): where the typical user lies in each signal, seen from the core's mean."""
    centres = pad(signals.centre / signals.spread[:-1], (0, 0, 0, 1)).clamp(-10, 10)
    centres[_DEGREES] *= (1 - skill.explained).relu()  # as in the shifts
    return centres
