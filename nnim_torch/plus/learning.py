"""From the edges and the core's labels to everything that the blend is given."""

from dataclasses import dataclass

import torch
from torch import Tensor

from .contacts import Contacts
from .evidence import Evidence, cross_fit, gather_evidence
from .positions import Positions
from .remainder import Remainder
from .setting import Setting
from .signals import SIGNALS, Reading, Signals

LEAST_CORE = 10  # to hold anyone out


@dataclass(frozen=True)
class Reader:
    """Gives any user's signals from her own edges. It holds tables with a row per account, and no graph."""

    positions: Positions
    signals: Signals
    remainder: Remainder | None

    def __call__(self, users: Contacts) -> tuple[Reading, Tensor | None]:
        """For ``users`` with their weights as they came: the reading, and the remainder's signals."""
        users = users.damped(per_user=True)
        position = self.positions(users)
        whole = self.remainder(self.signals, users, position) if self.remainder else None
        return self.signals(users, position), whole


@dataclass(frozen=True)
class Learned:
    reader: Reader
    evidence: Evidence
    held_out: Tensor  # places in the core; none if it is too small
    held_out_reading: Reading | None


def learn(setting: Setting) -> Learned:
    members, reading = cross_fit(setting) if len(setting.core) >= LEAST_CORE else (setting.core[:0], None)
    signals = Signals.fit(setting, torch.ones_like(setting.core, dtype=torch.bool))
    if reading is None:  # no evidence at all
        nothing = signals.centre.new_zeros(len(setting.core), len(SIGNALS), signals.centre.shape[1])
        evidence = gather_evidence(setting, signals, setting.member_places, nothing)
    else:
        evidence = gather_evidence(setting, signals, members, reading.signals)
    is_truncated = len(setting.targets.axes) < len(setting.targets.mean)
    remainder = Remainder.fit(setting, signals) if is_truncated else None
    return Learned(Reader(setting.positions, signals, remainder), evidence, members, reading)
