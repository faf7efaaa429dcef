"""How well connected a user and her contacts are."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ...runtime.draws import UserDraws
from ..effort import Effort
from ..users import Users
from .eigenvectors import TINY

_LEAST_SPREAD = 0.2  # of a log degree, so that a regular network's small differences stay small
_KNOTS = (-1.5, 2.5, 5)  # in standard deviations of typical users: the first, the last, how many
_STEEPNESS = 1.5  # lets neighbouring steps overlap
_STEP_SIZE, _BALANCE_SIZE = 0.25, 0.5  # these give a row about unit length


@dataclass(frozen=True)
class Degrees:
    """Smooth steps in the logs of her follows, her followers and her contacts' degree; and their balance.

    The steps level off, so a trend is never carried beyond the degrees that the core has.
    """

    log_degree: Tensor  # (n, 1)
    mean: Tensor  # (3,) each, of those logs among typical users
    spread: Tensor

    def __call__(self, users: Users) -> dict[str, Tensor]:
        logs = (_logs(users, self.log_degree) - self.mean) / self.spread
        knots = torch.linspace(*_KNOTS, dtype=logs.dtype, device=logs.device)
        steps = (logs[..., None] - knots).mul_(_STEEPNESS).tanh_().flatten(1)
        balance = (logs[:, :1] - logs[:, 1:2]).tanh_()
        return {"degrees": torch.cat([_STEP_SIZE * steps, _BALANCE_SIZE * balance], 1)}


def fit(everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> Degrees:
    log_degree = everyone.degrees.sum(1, keepdim=True).log1p()
    logs = _logs(typical, log_degree)
    return Degrees(log_degree, logs.mean(0), logs.std(0, correction=0) + _LEAST_SPREAD)


def _logs(users: Users, log_degree: Tensor) -> Tensor:
    return torch.cat([users.degrees.log1p(), users.sum_of(log_degree) / users.degree.clamp(min=TINY)], 1)
