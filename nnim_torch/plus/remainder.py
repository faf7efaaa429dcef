"""Three of the signals for every label, where the labels outnumber the components that travel."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..runtime.sparse import CSR
from .contacts import Contacts
from .positions import Position
from .ridge import ridge
from .setting import Setting
from .signals import SIGNALS, Signals
from .targets import SUMMARIES

WHOLE = [SIGNALS.index(name) for name in ("follows", "followers", "community")]


@dataclass(frozen=True)
class Remainder:
    """These signals need no table per account and label: only the core's labels, and one regression."""

    labels: CSR  # (|C|, d) y / spread
    mean: Tensor  # (d,) of those
    slopes: Tensor  # (features, d)
    centre: Tensor  # (3, d)

    @classmethod
    def fit(cls, setting: Setting, signals: Signals) -> "Remainder":
        targets, places = setting.targets, setting.member_places
        truth = signals.estimators.tables.votes[places, : -SUMMARIES - 1]
        centred, solve = ridge(setting.member_position.community, truth)
        labels = targets.labels.with_values(
            targets.labels.values_or_ones() / targets.spread[targets.labels.columns]
        )
        slopes = solve(targets.correlated_with(centred, places)) / signals.spread[WHOLE[2]]
        self = cls(labels, targets.mean / targets.spread, slopes, slopes.new_zeros(()))
        centre = [self._mean_labels(signals, side, way) for way, side in enumerate(_both(setting.typical))]
        centre.append(setting.typical_position.community.mean(0) @ slopes)
        return replace(self, centre=torch.stack(centre))

    def __call__(self, signals: Signals, users: Contacts, position: Position) -> Tensor:
        """(users, 3, d), in the units of the same signals in a ``Reading``."""
        whole = self.mean.new_empty(len(WHOLE), users.follows.height, len(self.mean))
        for way, side in enumerate(_both(users)):
            shares = self._shares(signals, side, way)
            torch.addcmul(-self.centre[way], shares.row_sums()[:, None], self.mean, value=-1, out=whole[way])
            shares.add_product(self.labels, whole[way])
        torch.addmm(self.centre[2], position.community, self.slopes, beta=-1, out=whole[2])
        return whole.transpose(0, 1)

    def _shares(self, signals: Signals, side: CSR, way: int) -> CSR:
        """(users, |C|): the part that each core contact plays in a user's signal."""
        edges = signals.estimators.tables.into_core(side)
        mass = (edges.row_sums() + signals.estimators.pseudo_mass[way]) * signals.spread[way]
        return edges.with_values(edges.values_or_ones() / mass[edges.rows()])

    def _mean_labels(self, signals: Signals, side: CSR, way: int) -> Tensor:
        parts = self._shares(signals, side, way).transposed().row_sums() / side.height
        return self.labels.transposed().times(parts[:, None])[:, 0] - parts.sum() * self.mean


def _both(users: Contacts) -> tuple[CSR, CSR]:
    return users.follows, users.followers
