"""Estimates of how a user's labels differ from the core's mean, each learned in another way.

To add one, write a module with a function ``fit`` like those here, and list it in ``FAMILIES``. The blend
judges a signal by its held-out record, so it can use a new one even before it is trained again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from ..data import TrainingData
from ..targets import SUMMARIES, Targets
from ..users import Users
from . import link, neighbors, regressions, walks
from .forms import Signal

FAMILIES: list[Callable[[TrainingData, Targets], dict[str, Signal]]] = [
    neighbors.fit,
    walks.fit,
    link.fit,
    regressions.fit,
]

_LEAST_SPREAD = 1e-4  # a signal that varies less among typical users is switched off


@dataclass(frozen=True)
class Signals:
    """The fitted signals, each scaled so that it is 0 ± 1 over the typical users."""

    parts: dict[str, Signal]
    centre: Tensor  # (signals, c)
    spread: Tensor  # (signals, 1)
    typical: Tensor  # (some typical users, signals, c)

    @classmethod
    def fit(cls, data: TrainingData, targets: Targets, like: "Signals | None" = None) -> "Signals":
        """With ``like``, a fit to all the labels, it has the same signals as that."""
        parts = {name: signal for fit in FAMILIES for name, signal in fit(data, targets).items()}
        parts = {name: parts[name] for name in like.parts} if like else parts
        count = data.effort.typical_users_for(targets.width)
        typical = _values(parts, data.typical.take(slice(0, count)), targets.width)
        centre = typical.mean(0)
        spread = typical.sub_(centre)[..., :-SUMMARIES].square().mean((0, 2)).sqrt()[:, None]
        if like:  # without its few sources a signal may be flat, and must not be blown up
            spread = spread.maximum(like.spread / 2)
            return cls(parts, centre, spread, typical.div_(spread))
        is_on = spread[:, 0] > _LEAST_SPREAD
        is_on[-1] |= ~is_on.any()  # the blend needs one, even if it says nothing
        parts = {name: parts[name] for name, on in zip(parts, is_on.tolist(), strict=True) if on}
        spread = spread[is_on].clamp(min=_LEAST_SPREAD)
        return cls(parts, centre[is_on], spread, typical[:, is_on].div_(spread))

    def __call__(self, users: Users) -> Tensor:
        """(users, signals, c), for embedded ``users``."""
        return _values(self.parts, users, self.centre.shape[1]).sub_(self.centre).div_(self.spread)


def _values(parts: dict[str, Signal], users: Users, width: int) -> Tensor:
    values = torch.zeros(len(parts), len(users), width, dtype=torch.float32, device=users.follows.device)
    for signal, total in zip(parts.values(), values, strict=True):
        signal.add_to(total, users, 1.0)
    return values.transpose(0, 1)
