"""How much commoner or rarer each label is outside the core than in it.

A core is chosen for its many followers, and the famous have other labels than the rest. Its members differ
in fame too, so its least connected ones hint at the labels of those who are less connected still. The trend
is not carried on beyond them as a straight line: on real networks it often flattens.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .setting import Setting

_POOLING = (4.0, 30.0)  # two numbers of imagined users, by whom a stratum resembles the one above it


class DegreeTrend(NamedTuple):
    """How the core's labels go with its members' degrees. Every entry is of the order of 1."""

    gap: Tensor  # () by how much the core is better connected than the typical user, in logs
    network: Tensor  # (5,)
    labels: Tensor  # (d, 2)
    shifts: Tensor  # (d, 2) log ratios of a label's share among typical users to its share in the core


def degree_trend(setting: Setting) -> DegreeTrend:
    targets = setting.targets
    own, typical = (
        each.degrees[:, :2].mean(1) for each in (setting.member_position, setting.typical_position)
    )
    gap, x = own.mean() - typical.mean(), own - own.mean()
    spread = x.std(correction=0) + 0.1

    # The score test of each label's logistic regression on x.
    gradient = targets.summed_by_label(x[:, None], setting.member_places)[:, 0]
    information = targets.spread.square() * x.square().sum()
    z_score = gradient / (information + 0.1).sqrt()

    shifts = log_ratio(_stratified(setting, own, typical), setting).T
    network = [
        z_score.square().mean().add(0.3).log().div(2).tanh(),
        (gap / spread / 3).tanh(),
        (own < typical.quantile(0.9)).float().mean().sqrt(),
        *(targets.summaries[setting.member_places].T @ x * 3 / spread / (len(x) + 30)).tanh(),
    ]
    labels = [(gradient / spread / (targets.space.counts + 1)).tanh(), z_score.div(3).tanh()]
    return DegreeTrend(gap, torch.stack(network), torch.stack(labels, 1), shifts)


def log_ratio(shares: Tensor, setting: Setting) -> Tensor:
    """Of ``shares`` (..., d) to the core's mean, smoothed and kept between -2.5 and 2.5."""
    mean, smoothing = setting.targets.mean, setting.targets.prior / 3
    return 2.5 * ((shares.relu() + smoothing) / (mean + smoothing)).log().div(2).tanh()


def _stratified(setting: Setting, own: Tensor, typical: Tensor) -> Tensor:
    """(2, d): the labels' shares in strata of doubling degree, weighted by the typical users in each."""
    own, typical = ((logs / math.log(2)).long() for logs in (own, typical))
    count = int(torch.cat([own, typical]).max()) + 1
    is_in = torch.nn.functional.one_hot(own, count).float()
    holders, members = setting.targets.summed_by_label(is_in, setting.member_places).T, is_in.sum(0)
    weights = torch.bincount(typical, minlength=count) / len(typical)

    pooling = holders.new_tensor(_POOLING)[:, None]
    share, total = setting.targets.mean, holders.new_zeros(len(pooling), holders.shape[1])
    for stratum in reversed(range(count)):
        share = (holders[stratum] + pooling * share) / (members[stratum] + pooling)
        total += weights[stratum] * share
    return total
