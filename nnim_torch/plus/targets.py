"""The core's labels: their shares, and the units in which the signals carry them."""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..runtime.sparse import CSR
from ..runtime.transfer import moved_together

SUMMARIES = 2  # columns after the labels: how rare a user's labels are, and how many she has

_PRIOR_USERS = 10.0  # imagined users, who have every label equally often
_LEAST_SHARE = 1e-6  # keeps a prior's logit finite
# A summary that hardly varies is not blown up. Among a few common classes, "rare" would only name one.
_LEAST_SUMMARY_SPREAD, _LEAST_AMONG_CLASSES = 0.01, 0.1
_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class LabelShares:
    """How common each label is in the core. Every tensor is (d,)."""

    counts: Tensor
    mean: Tensor
    prior: Tensor  # the mean, shrunk toward that of all labels
    is_exclusive: bool  # whether every user has exactly one class

    @classmethod
    def of(cls, labels: CSR) -> "LabelShares":
        counts, users = labels.transposed().row_sums(), labels.height
        is_exclusive = labels.width > 1 and bool(((labels.row_sums() - 1).abs() <= _SUM_TOLERANCE).all())
        return cls(counts, counts / users, _prior(counts / users, users), is_exclusive)

    def with_prior_from(self, mean: Tensor, users: Tensor) -> "LabelShares":
        """From another ``mean`` (d,), which is as sure as that of so many random ``users``."""
        return replace(self, prior=_prior(mean, users))

    def to(self, device: torch.device) -> "LabelShares":
        counts, mean, prior = moved_together([self.counts, self.mean, self.prior], device)
        return LabelShares(counts, mean, prior, self.is_exclusive)

    @property
    def spread(self) -> Tensor:
        return (self.prior * (1 - self.prior)).sqrt()


def _prior(mean: Tensor, users: Tensor | int) -> Tensor:
    shrunk = (users * mean + _PRIOR_USERS * mean.mean()) / (users + _PRIOR_USERS)
    return shrunk.clamp(_LEAST_SHARE, 1 - _LEAST_SHARE)


@dataclass(frozen=True)
class Targets:
    """What the signals estimate: ỹ = (y - mean) / spread, with two summaries after the labels.

    A label with few examples can borrow from the summaries. The mean is taken off only where ỹ is used,
    so that the matrix stays sparse.
    """

    values: CSR  # (|C|, c) y / spread. The rows of held-out users are empty
    trains: Tensor  # (|C|,) bool: whose labels count
    spread: Tensor  # (c - 2,)
    is_exclusive: bool

    @classmethod
    def of(cls, labels: CSR, shares: LabelShares) -> "Targets":
        users, d = labels.height, labels.width
        summaries = torch.cat(
            [labels.times(1 / shares.counts.clamp(min=1)[:, None]), labels.row_sums()[:, None]], 1
        )
        least = _LEAST_AMONG_CLASSES if shares.is_exclusive else _LEAST_SUMMARY_SPREAD
        summaries /= summaries.std(0, correction=0) + least
        places = torch.arange(users * SUMMARIES, dtype=torch.int32, device=labels.device)
        rows, order = torch.cat([labels.rows(), places // SUMMARIES]).sort(stable=True)
        columns = torch.cat([labels.columns, d + places % SUMMARIES])
        values = torch.cat([labels.values_or_ones() / shares.spread[labels.columns], summaries.flatten()])
        matrix = CSR.from_sorted(rows, columns[order], users, d + SUMMARIES, values[order])
        everyone = torch.ones(users, dtype=torch.bool, device=labels.device)
        return cls(matrix, everyone, shares.spread, shares.is_exclusive)

    @property
    def width(self) -> int:
        return self.values.width

    @cached_property
    def mean(self) -> Tensor:
        """(c,) over the users who train."""
        return self.values.transposed().row_sums() / self.trains.sum()

    def without(self, held_out: Tensor) -> "Targets":
        """As if the labels of those places in the core were unknown."""
        trains = self.trains.index_fill(0, held_out, False)
        return replace(self, values=self.values.keep(trains[self.values.rows()]), trains=trains)

    def only(self, labels: Tensor) -> "Targets":
        """With just those ``labels``, and the summaries."""
        summaries = torch.arange(self.width - SUMMARIES, self.width, device=labels.device)
        values = self.values.take_columns(torch.cat([labels, summaries]))
        return replace(self, values=values, spread=self.spread[labels])

    def votes(self, columns: slice = slice(None)) -> Tensor:
        """(|C|, columns + 1): ỹ and then a mass of 1 for the users who train, and zeros for the others."""
        numbers = torch.arange(self.width, device=self.trains.device)[columns]
        values = self.values if len(numbers) == self.width else self.values.take_columns(numbers)
        centred = values.to_dense() - self.mean[columns]
        return pad(centred, (0, 1), value=1.0) * self.trains[:, None]
