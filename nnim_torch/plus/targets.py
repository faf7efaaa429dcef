"""The core's labels, in the units in which the signals carry them."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .spectral import leading_eigenvectors

SUMMARIES = 2  # columns after the d labels: how rare a user's labels are, and how many she has
_PRIOR_USERS = 10.0  # imagined users, who have every label equally often
_SUM_TOLERANCE = 1e-3


class LabelSpace(NamedTuple):
    """What the blend needs of the :class:`Targets`."""

    axes: Tensor
    mean: Tensor
    prior: Tensor
    counts: Tensor
    is_exclusive: bool


@dataclass(frozen=True)
class Targets:
    """The standardised labels ỹ = (y - mean) / spread, and their r leading components.

    Attributes:
        labels: (|C|, d) y.
        summaries: (|C|, 2) standardised. A label with few examples can borrow from these.
        mean, prior, spread: (d,) each. The prior is the mean, shrunk; the spread is √(prior (1 - prior)).
        axes: (r, d) orthonormal rows.
        variances: (r,) along the axes.
        components: (|C|, r + 2) ỹ along the axes, then the summaries.
        is_exclusive: whether every user has exactly one class.
    """

    labels: CSR
    summaries: Tensor
    mean: Tensor
    prior: Tensor
    spread: Tensor
    axes: Tensor
    variances: Tensor
    components: Tensor
    is_exclusive: bool

    @classmethod
    def of(cls, labels: CSR, most_components: int, random_state: RandomState) -> "Targets":
        users, d = labels.height, labels.width
        by_label, held = labels.transposed(), labels.row_sums()
        counts = by_label.row_sums()
        mean = counts / users
        prior = ((counts + _PRIOR_USERS * mean.mean()) / (users + _PRIOR_USERS)).clamp(1e-7, 1 - 1e-6)
        spread = (prior * (1 - prior)).sqrt()

        def standardised_times(vectors: Tensor) -> Tensor:
            return labels.times(vectors / spread[:, None]) - (mean / spread) @ vectors

        def covariance_times(vectors: Tensor, _: Tensor) -> Tensor:
            return by_label.times(standardised_times(vectors)) / (users * spread[:, None])

        start = random_state.uniform(d, min(d, most_components)) - 0.5
        if d <= most_components:
            start = torch.eye(d, dtype=start.dtype, device=start.device)
        variances, axes = leading_eigenvectors(
            covariance_times, start, torch.ones_like(start[:, :1]), 0 if d <= most_components else 8
        )
        summaries = torch.cat([labels.times(1 / counts.clamp(min=1)[:, None]), held[:, None]], 1)
        summaries -= summaries.mean(0)
        summaries /= summaries.std(0, correction=0) + 1e-2
        components = torch.cat([standardised_times(axes), summaries], 1)
        is_exclusive = d > 1 and bool(((held - 1).abs() <= _SUM_TOLERANCE).all())
        axes, variances = axes.T.contiguous(), variances.clamp(min=0)
        return cls(labels, summaries, mean, prior, spread, axes, variances, components, is_exclusive)

    @property
    def space(self) -> LabelSpace:
        return LabelSpace(self.axes, self.mean, self.prior, self.mean * self.labels.height, self.is_exclusive)

    @property
    def kept(self) -> Tensor:
        """(): the share of the labels' variance that lies along the axes."""
        squares = self.labels.with_values(self.labels.values_or_ones().square())
        total = squares.times(self.spread[:, None] ** -2).mean() - (self.mean / self.spread).square().sum()
        return (self.variances.sum() / total.clamp(min=1e-12)).clamp(1e-3, 1)

    def summed_by_label(self, values: Tensor, members: Tensor) -> Tensor:
        """(d, v): for each label, the sum of the ``values`` (members, v) of those ``members`` who have it."""
        return self.labels.take_rows(members).transposed().times(values)

    def correlated_with(self, features: Tensor, members: Tensor) -> Tensor:
        """(f, d): featuresᵀ ỹ, for the ``features`` (members, f) of some ``members`` of the core."""
        products = self.summed_by_label(features, members).T
        return (products - features.sum(0)[:, None] * self.mean) / self.spread

    def votes(self, trains: Tensor) -> Tensor:
        """(|C|, r + 3): the centred components of the users who train, then a 1; zeros for the others."""
        centred = self.components - self.components[trains].mean(0)
        return pad(centred, (0, 1), value=1.0) * trains[:, None]
