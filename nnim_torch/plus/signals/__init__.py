"""Estimates of how a user's labels differ from the core's mean, each learned in another way.

To add one, write a module with a function ``fit`` like those here, and list it in ``FAMILIES``. The blend
judges a signal by its held-out record, so it can use a new one even before it is trained again.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import torch
from torch import Tensor

from ..data import TrainingData
from ..targets import SUMMARIES, Targets
from ..users import Users
from . import followed, likeness, link, logistic, regressions, walks
from .forms import Signal

FAMILIES: list[Callable[[TrainingData, Targets], dict[str, Signal]]] = [
    walks.fit,
    followed.fit,
    link.fit,
    likeness.fit,
    logistic.fit,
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
        if like:  # without its few sources a signal may be flat, and must not be blown up
            return cls.scaled({name: parts[name] for name in like.parts}, data, targets, like.spread / 2)
        signals = cls.scaled(parts, data, targets)
        is_on = data.peers.broadcast(signals.spread[:, 0] > _LEAST_SPREAD).tolist()
        # The blend needs one, even if it says nothing.
        return signals.only([*compress(range(len(parts)), is_on)] or [len(parts) - 1])

    @classmethod
    def scaled(
        cls, parts: dict[str, Signal], data: TrainingData, targets: Targets, least: Any = _LEAST_SPREAD
    ) -> "Signals":
        """Their spread is taken over the labels that have examples, and is at ``least`` so large."""
        count = data.effort.typical_users_for(targets.width)
        typical = values_of(parts, data.typical.take(slice(0, count)), targets.width)
        centre, has_examples = typical.mean(0), (targets.mean[:-SUMMARIES] > 0).float()
        variances = typical.sub_(centre)[..., :-SUMMARIES].square().mean(0)
        spread = (variances @ has_examples / has_examples.sum().clamp(min=1)).sqrt()[:, None].clamp(min=least)
        return cls(parts, centre, spread, typical.div_(spread))

    def __call__(self, users: Users) -> Tensor:
        """(users, signals, c), for embedded ``users``."""
        return values_of(self.parts, users, self.centre.shape[1]).sub_(self.centre).div_(self.spread)

    def only(self, places: list[int]) -> "Signals":
        parts = [*self.parts.items()]
        kept = dict(parts[place] for place in places)
        return Signals(kept, self.centre[places], self.spread[places], self.typical[:, places])

    def beside(self, more: "Signals") -> "Signals":
        centre, spread = torch.cat([self.centre, more.centre]), torch.cat([self.spread, more.spread])
        return Signals(self.parts | more.parts, centre, spread, torch.cat([self.typical, more.typical], 1))


def values_of(parts: dict[str, Signal], users: Users, width: int) -> Tensor:
    """(users, signals, c), neither centred nor scaled."""
    values = torch.zeros(len(parts), len(users), width, dtype=torch.float32, device=users.follows.device)
    users = replace(users)  # a copy, so that the sums which it keeps, and their tables, are freed
    for signal, total in zip(parts.values(), values, strict=True):
        signal.add_to(total, users, values.new_ones(width))
    return values.transpose(0, 1)
