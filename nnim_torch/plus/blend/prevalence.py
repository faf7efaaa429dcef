"""How much commoner or rarer each label is outside the core than in it.

A core is often chosen for its many followers, and the famous have other labels than the rest. Its members
differ in fame too, so its least connected ones hint at the labels of those who are less connected still.
The trend is not carried on beyond them as a straight line: on real networks it often flattens.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ..data import TrainingData
from ..targets import SUMMARIES, LabelShares, Targets

# By so many imagined users a stratum resembles the one above it.
_POOLING = {"by loose strata": 4.0, "by pooled strata": 30.0}
_LEAST_SPREAD = 0.1  # of the core's log degrees
_LEAST_INFORMATION = 0.1
_WELL_CONNECTED = 0.9  # the quantile of typical users' degrees below which a core user resembles them
_SMOOTHING = 1 / 3  # of a label's prior, so that a share near 0 does not give a huge ratio
_LARGEST_SHIFT = 2.5  # a factor of 12


class DegreeTrend(NamedTuple):
    """Meta-features on how the core's labels go with its members' degrees."""

    network: dict[str, Tensor]  # () each
    labels: dict[str, Tensor]  # (d,) each
    shifts: dict[str, Tensor]  # (d,) log ratios of a label's share among typical users to that in the core


def degree_trend(data: TrainingData, targets: Targets, shares: LabelShares) -> DegreeTrend:
    own, typical = (users.degrees.log1p().mean(1) for users in (data.members, data.typical))
    by_label = targets.values.take_rows(data.member_places).transposed()

    def summed_by_label(values: Tensor) -> Tensor:
        """(d, v): for each label, the sum of the ``values`` (members, v) of those who have it."""
        return by_label.times(values)[:-SUMMARIES] * shares.spread[:, None]

    # The score test of each label's logistic regression on the log degree.
    gap, x = data.degree_gap, own - own.mean()
    gradient, spread = summed_by_label(x[:, None])[:, 0], x.std(correction=0) + _LEAST_SPREAD
    z_score = gradient / (shares.spread.square() * x.square().sum() + _LEAST_INFORMATION).sqrt()

    own_strata, typical_strata = _stratum(data.members.degrees), _stratum(data.typical.degrees)
    count = int(torch.cat([own_strata, typical_strata]).max()) + 1
    is_in = torch.nn.functional.one_hot(own_strata, count).float()
    strata = (
        summed_by_label(is_in).T,
        is_in.sum(0),
        torch.bincount(typical_strata, minlength=count) / len(typical),
    )
    network = {
        "degree gap": gap,
        "degree gap in the core's spread": (gap / spread).asinh(),
        "degree trend": z_score.square().mean().log1p(),
        "ordinary share of the core": (own < typical.quantile(_WELL_CONNECTED)).float().mean().sqrt(),
    }
    labels = {"degree of holders": gradient / spread / (shares.counts + 1), "degree z-score": z_score.asinh()}
    shifts = {
        name: log_ratio(_stratified(*strata, shares.mean, users), shares) for name, users in _POOLING.items()
    }
    return DegreeTrend(network, labels, shifts)


def log_ratio(estimate: Tensor, shares: LabelShares) -> Tensor:
    """Of an ``estimate`` (d,) of the labels' shares to the core's mean, smoothed and bounded."""
    smoothing = _SMOOTHING * shares.prior
    return bounded(((estimate.relu() + smoothing) / (shares.mean + smoothing)).log(), _LARGEST_SHIFT)


def bounded(x: Tensor, limit: float) -> Tensor:
    """x where it is small, and never past ±limit."""
    return limit * (x / limit).tanh()


def _stratum(degrees: Tensor) -> Tensor:
    """(users,): how often the geometric mean of 1 + her two ``degrees`` (users, 2) has doubled.

    It is read off a float's exponent. The floor of a logarithm would hang on its last bit at 1, 3 and 7.
    """
    exponents = (1 + degrees.double()).prod(1).frexp().exponent
    return (exponents.long() - 1) // 2


def _stratified(holders: Tensor, members: Tensor, weights: Tensor, mean: Tensor, pooling: float) -> Tensor:
    """(d,): the labels' shares in strata of doubling degree, with the ``weights`` of typical users."""
    share, total = mean, torch.zeros_like(mean)
    for stratum in reversed(range(len(members))):
        share = (holders[stratum] + pooling * share) / (members[stratum] + pooling)
        total += weights[stratum] * share
    return total
