"""From the edges and the core's labels to everything that the blend is given."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..runtime.device import RandomState
from .contacts import Contacts
from .crossfit import HeldOut, cross_fit
from .evidence import Evidence, gather_evidence
from .positions import Position, Positions
from .remainder import Remainder
from .setting import Setting
from .signals import Reading, Signals


@dataclass(frozen=True)
class Reader:
    """Gives any user's signals from her own edges. It holds tables with a row per account, and no graph."""

    positions: Positions
    signals: Signals
    remainder: Remainder | None

    def __call__(self, users: Contacts) -> tuple[Reading, Tensor | None]:
        """For ``users`` with their weights as they came: the reading, and the remainder's signals."""
        users = users.damped(per_user=True)
        return self.read(users, self.positions(users))

    def read(self, users: Contacts, position: Position) -> tuple[Reading, Tensor | None]:
        """The same, for ``users`` whose weights are damped already."""
        whole = self.remainder(self.signals, users, position) if self.remainder else None
        return self.signals(users, position), whole


@dataclass(frozen=True)
class Learned:
    reader: Reader
    evidence: Evidence
    held_out: HeldOut


def learn(setting: Setting, random_state: RandomState) -> Learned:
    held_out = cross_fit(setting, random_state)
    signals = Signals.fit(setting, torch.ones_like(setting.core, dtype=torch.bool))
    is_truncated = len(setting.targets.axes) < len(setting.targets.mean)
    reader = Reader(setting.positions, signals, Remainder.fit(setting, signals) if is_truncated else None)
    return Learned(reader, gather_evidence(setting, signals, held_out), held_out)
