"""The signals of core users, as learned from the rest of the core."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.split import LEAST_CORE
from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .data import TrainingData
from .signals import Signals
from .signals.walks import is_reached
from .targets import LabelShares, Targets
from .users import Users

FOLDS = 5
_HELD_OUT = (1_000, 2_000)  # users, beside the sample: a large core needs only two of the folds
_ENOUGH_COPIES = 2_000
_MOST_COPIES = 24  # of a hub, each of which shows few of her edges
_LEAST_EXAMPLES = 3  # with fewer, the rest of the core can teach nothing of a held-out user's label


class HeldOut(NamedTuple):
    """Some core users, read as if their labels were unknown. A user may come several times."""

    places: Tensor  # (users,) in the core
    signals: Tensor  # (users, signals, judged labels + 2)

    @classmethod
    def joined(cls, parts: list["HeldOut"]) -> "HeldOut":
        return cls(*map(torch.cat, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Fold:
    """One fit without some users, and what it says of them."""

    targets: Targets  # of the judged labels, without those users
    typical: Tensor  # the signals of typical users in that fit
    whole: HeldOut  # with all their edges
    thinned: HeldOut  # in copies that have as few edges as typical users
    embedded: tuple[Users, Users]  # those two
    is_scored: Tensor  # (users,) bool: who has features, or a path to the rest of the core

    def beside(self, more: Signals) -> "Fold":
        """With ``more`` signals, which were learned from this fold's targets."""
        whole, thinned = (
            HeldOut(each.places, torch.cat([each.signals, more(users)], 1))
            for each, users in zip((self.whole, self.thinned), self.embedded, strict=True)
        )
        return replace(self, typical=torch.cat([self.typical, more.typical], 1), whole=whole, thinned=thinned)


@dataclass(frozen=True)
class OutOfFold:
    labels: Tensor  # the columns of the labels that are judged
    folds: list[Fold]  # none where the core is too small

    @property
    def whole_by_fold(self) -> list[HeldOut]:
        return [fold.whole for fold in self.folds]

    @property
    def thinned_by_fold(self) -> list[HeldOut]:
        """Or the whole users, if the copies have no edges."""
        copies = [fold.thinned for fold in self.folds]
        return copies if sum(len(each.places) for each in copies) > 1 else self.whole_by_fold


def cross_fit(
    data: TrainingData,
    targets: Targets,
    shares: LabelShares,
    final: Signals,
    is_sampled: Tensor,
    random_state: RandomState,
) -> OutOfFold:
    """Hold out some members of the core, and all who were drawn at random, ``is_sampled`` (|C|,).

    A core is often far better connected than the rest, and a signal that serves it may fail them. So each
    held-out user is also read in copies that have only as many edges as a typical user.
    """
    labels = _judged_labels(shares, data.effort.judged_labels)
    targets, places, size = targets.only(labels), data.member_places, len(data.member_places)
    if size < LEAST_CORE:
        return OutOfFold(labels, [])
    enough = min(max(2 * size // FOLDS, _HELD_OUT[0]), _HELD_OUT[1])
    held = (is_sampled[places] | (torch.arange(size, device=places.device) < enough)).nonzero().squeeze(1)
    count = max(math.ceil(FOLDS * len(held) / size), 2)

    def without(members: Tensor) -> Fold:
        rest = targets.without(places[members])
        signals, users = Signals.fit(data, rest, like=final), data.members.take(members)
        copied = members.repeat(_MOST_COPIES)[: _ENOUGH_COPIES // count]
        copies = _thinned(data, copied, random_state)
        kept = (copies.degree[:, 0] > 0).nonzero().squeeze(1)
        copies = data.embeddings.of_damped(copies.take(kept))
        whole = HeldOut(places[members], signals(users))
        thinned = HeldOut(places[copied[kept]], signals(copies))
        is_scored = is_reached(signals.parts, users) | users.has_features
        return Fold(rest, signals.typical, whole, thinned, (users, copies), is_scored)

    return OutOfFold(labels, [without(held[fold::count]) for fold in range(count)])


def _judged_labels(shares: LabelShares, most: int) -> Tensor:
    """If not all that have examples, then half are the commonest, and half stand for the rarer ones.

    Rare labels live in small groups, which other signals see than those that serve the common ones.
    """
    order = shares.counts.argsort(descending=True, stable=True)
    order = order[: max(int(shares.counts.count_nonzero()), 1)]
    if len(order) > most:
        last, half = max(int((shares.counts >= _LEAST_EXAMPLES).sum()), most), most // 2
        ranks = torch.arange(most, device=order.device)
        order = order[ranks.where(ranks < half, half + (ranks - half) * (last - half) // (most - half))]
    return order.sort().values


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
    features = data.members.features and data.members.features.take(members)
    return Users(sides[0], sides[-1], features, sums=data.members.sums.of_rows(members))


def _some_of(side: CSR, rows: Tensor, wanted: Tensor, random_state: RandomState) -> CSR:
    """Up to ``wanted[i]`` evenly spaced entries of the row ``rows[i]``."""
    available = side.row_counts()[rows]
    counts = wanted.minimum(available)
    starts = pad(counts.cumsum(0), (1, 0))
    row = torch.repeat_interleave(counts, output_size=int(starts[-1]))
    turn = torch.arange(len(row), device=row.device) - starts[row]
    phase = random_state.integers(2**31, len(rows))[row] % available[row]
    places = side.starts[rows][row] + (turn * available[row] + phase) // counts[row]
    values = None if side.values is None else side.values[places]
    return CSR(starts, side.columns[places], side.width, values)
