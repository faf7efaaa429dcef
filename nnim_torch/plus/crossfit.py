"""The signals of core users, as learned from the rest of the core."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .contacts import Contacts
from .setting import Setting
from .signals import SIGNALS, Reading, Signals

LEAST_CORE = 10  # to hold anyone out
_FOLDS = 5
_ENOUGH_HELD_OUT = 1_000
_MOST_COPIES = 24  # of a hub, each copy shows few of the edges


class Sample(NamedTuple):
    """Some core users, read as if their labels were unknown."""

    members: Tensor  # their places in the core
    reading: Reading


class HeldOut(NamedTuple):
    whole: Sample
    thinned: Sample  # the same users several times, with fewer edges

    @property
    def is_measured(self) -> bool:
        """False where the core is too small, and the signals are zeros."""
        return len(self.whole.members) >= LEAST_CORE


def cross_fit(setting: Setting, random_state: RandomState) -> HeldOut:
    """Five folds, of which a large core needs only one or two.

    A core is often far better connected than the rest, and a signal that serves it may fail them. So each
    held-out user is also read in copies that have only as many edges as a typical user.
    """
    places, size = setting.member_places, len(setting.member_places)
    if size < LEAST_CORE:
        components = setting.targets.components
        nothing = components.new_zeros(size, len(SIGNALS), components.shape[1])
        sample = Sample(places, Reading(nothing, nothing[:, 0, :0]))
        return HeldOut(sample, sample)

    folds, readings, copies, thinned = [], [], [], []
    for fold in range(min(_FOLDS, math.ceil(_FOLDS * _ENOUGH_HELD_OUT / size))):
        held_out = torch.arange(fold, size, _FOLDS, device=places.device)[: 2 * _ENOUGH_HELD_OUT]
        signals = Signals.fit(
            setting, torch.ones_like(setting.core, dtype=torch.bool).index_fill_(0, places[held_out], False)
        )
        folds.append(places[held_out])
        readings.append(signals(setting.members.take(held_out), setting.member_position.take(held_out)))

        copied = held_out.repeat(min(_MOST_COPIES, math.ceil(2 * _ENOUGH_HELD_OUT / size)))
        users = _thinned(setting, copied, random_state)
        has_edges = users.degrees.sum(1) > 0
        copies.append(places[copied][has_edges])
        thinned.append(signals(users, setting.positions(users)).take(has_edges))
    full, thin = (Reading(*map(torch.cat, zip(*each, strict=True))) for each in (readings, thinned))
    return HeldOut(Sample(torch.cat(folds), full), Sample(torch.cat(copies), thin))


def _thinned(setting: Setting, members: Tensor, random_state: RandomState) -> Contacts:
    """Those ``members``, each with no more edges than the typical user of her rank by degree has."""
    own, typical = (users.degrees.sum(1) for users in (setting.members, setting.typical))
    rank = own.argsort(stable=True).argsort()[members] + random_state.uniform(len(members))
    models = typical.argsort(stable=True)[
        (rank * (len(typical) / len(own))).long().clamp(max=len(typical) - 1)
    ]
    sides = zip(setting.members.sides, setting.typical.sides, strict=True)
    return Contacts.from_sides(
        [_some_of(side, members, like.row_counts()[models], random_state) for side, like in sides]
    )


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
