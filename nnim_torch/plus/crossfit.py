"""The signals of core users, as learned from the rest of the core."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .data import TrainingData
from .signals import Signals
from .targets import LabelShares, Targets
from .users import Users

FOLDS = 5
LEAST_CORE = 10  # to hold anyone out
_ENOUGH_HELD_OUT = 1_000  # users; a large core needs only one or two of the folds
_ENOUGH_COPIES = 2_000
_MOST_COPIES = 24  # of a hub, each of which shows few of her edges


@dataclass(frozen=True)
class HeldOut:
    """Some core users, read as if their labels were unknown. A user may come several times."""

    places: Tensor  # (users,) in the core
    signals: Tensor  # (users, signals, judged labels + 2)

    def among(self, is_kept: Tensor) -> "HeldOut":
        kept = is_kept[self.places]
        return HeldOut(self.places[kept], self.signals[kept])


@dataclass(frozen=True)
class OutOfFold:
    labels: Tensor  # the columns of the labels that are judged, which are the commonest
    whole: HeldOut  # with all their edges
    thinned: HeldOut  # in copies that have as few edges as typical users; or ``whole``, if none has any

    @property
    def is_measured(self) -> bool:
        """False where the core is too small, and the signals are zeros."""
        return len(self.whole.places) >= LEAST_CORE

    def among(self, is_kept: Tensor) -> "OutOfFold":
        """Only the core users for whom ``is_kept`` (|C|,) is true."""
        whole, thinned = self.whole.among(is_kept), self.thinned.among(is_kept)
        return OutOfFold(self.labels, whole, thinned if len(thinned.places) > 1 else whole)


def cross_fit(
    data: TrainingData, targets: Targets, shares: LabelShares, final: Signals, random_state: RandomState
) -> OutOfFold:
    """A core is often far better connected than the rest, and a signal that serves it may fail them.

    So each held-out user is also read in copies that have only as many edges as a typical user.
    """
    labels = shares.counts.argsort(descending=True, stable=True)[: data.effort.judged_labels].sort().values
    targets, places, size = targets.only(labels), data.member_places, len(data.member_places)
    if size < LEAST_CORE:
        nothing = HeldOut(places, final.centre.new_zeros(size, len(final.parts), targets.width))
        return OutOfFold(labels, nothing, nothing)

    whole, thinned = [], []
    for fold in range(min(FOLDS, math.ceil(FOLDS * _ENOUGH_HELD_OUT / size))):
        members = torch.arange(fold, size, FOLDS, device=places.device)[:_ENOUGH_COPIES]
        signals = Signals.fit(data, targets.without(places[members]), like=final)
        whole.append(HeldOut(places[members], signals(data.members.take(members))))

        members = members.repeat(min(_MOST_COPIES, math.ceil(_ENOUGH_COPIES / size)))
        copies = _thinned(data, members, random_state)
        kept = (copies.degree[:, 0] > 0).nonzero().squeeze(1)
        thinned.append(HeldOut(places[members[kept]], signals(data.embeddings.of_damped(copies.take(kept)))))
    has_copies = sum(len(part.places) for part in thinned) > 1
    return OutOfFold(labels, _joined(whole), _joined(thinned if has_copies else whole))


def _joined(parts: list[HeldOut]) -> HeldOut:
    return HeldOut(torch.cat([part.places for part in parts]), torch.cat([part.signals for part in parts]))


def _thinned(data: TrainingData, members: Tensor, random_state: RandomState) -> Users:
    """Those ``members``, each with no more edges than the typical user of her rank by degree has."""
    own, typical = data.members.degree[:, 0], data.typical.degree[:, 0]
    rank = own.argsort(stable=True).argsort()[members] + random_state.uniform(len(members))
    models = typical.argsort(stable=True)[
        (rank * (len(typical) / len(own))).long().clamp(max=len(typical) - 1)
    ]
    sides = [
        _some_of(side, members, data.typical.sides[name].row_counts()[models], random_state)
        for name, side in data.members.sides.items()
    ]
    return Users(sides[0], sides[-1], data.members.features and data.members.features.take(members))


def _some_of(side: CSR, rows: Tensor, wanted: Tensor, random_state: RandomState) -> CSR:
    """Up to ``wanted[i]`` evenly spaced entries of the row ``rows[i]``."""
    available = side.row_counts()[rows]
    counts = wanted.minimum(available)
    row = torch.repeat_interleave(counts)
    turn = torch.arange(len(row), device=row.device) - (counts.cumsum(0) - counts)[row]
    phase = random_state.integers(2**31, len(rows))[row] % available[row]
    places = side.starts[rows][row] + (turn * available[row] + phase) // counts[row]
    values = None if side.values is None else side.values[places]
    return CSR.from_sorted(row, side.columns[places], len(rows), side.width, values)
