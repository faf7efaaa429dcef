"""Six opinions on how a user differs from the typical one, each learned from some of the core."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from ..core.split import Split
from ..dynamics.projection import fit_projection
from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .spectral import spectral_coordinates
from .standins import StandIns

SIGNALS = ("direct", "two steps", "three steps", "far", "spectral", "shared")

_TYPICAL_USERS = 2_000
_UNSEEN_MASS = 0.05  # of a core user, given to each label that is not seen twice
_LEAST_RARITY = 10  # a core that shows fewer labels than this says little about unseen ones
_DIFFUSION_WORK = 6e8  # contacts × columns in one step; past this, only the leading components diffuse
_FAR_STEPS = 8
_DOUBT = 0.3  # of the typical user's evidence, on the side of the prior
_RIDGE = 100.0  # users
_SHARING = 3.0
_LEAST_SLOPE = 0.002
_FLATTENING = 0.04  # with no evidence, a user's labels are taken to be this much more even than the prior


@dataclass(frozen=True)
class Setting:
    """What all fits on one network have in common. No label has gone into it."""

    core: Tensor
    contacts: CSR  # (n, n) whom each user follows or is followed by
    typical: CSR  # the contacts of a sample of the periphery
    stand_ins: StandIns
    coordinates: Tensor  # (n, 64)

    @classmethod
    def of(cls, split: Split, random_state: RandomState) -> "Setting":
        contacts = split.follows.with_values(None).mutual()
        typical = contacts.take_rows(
            split.periphery[random_state.choose(_TYPICAL_USERS, len(split.periphery))]
        )
        stand_ins = StandIns.of(split, contacts, random_state)
        return cls(split.core, contacts, typical, stand_ins, spectral_coordinates(contacts, random_state))

    def position(self, contacts: CSR) -> Tensor:
        """(users, 64): the direction in which the ``contacts`` of some users lie."""
        return normalize(contacts.times(self.coordinates))


class Signals:
    """The signals learned from those ``labels`` (|C|, d) for which ``trains`` (|C|,) is true."""

    def __init__(self, setting: Setting, labels: Tensor, trains: Tensor) -> None:
        self._setting = setting
        labels = _with_unseen(labels * trains[:, None])
        seen = labels[trains]
        self.prior = seen.mean(0).clamp(1e-6, 1 - 1e-6)
        self._tilt = _FLATTENING * (self.prior - self.prior.mean())
        self._votes = _with_mass(labels - self.prior, trains)

        work = len(setting.contacts.columns) + 8 * setting.contacts.height
        room = 16 * max(1, int(_DIFFUSION_WORK / work / 16)) - 1  # with the mass, whole cache lines
        axes = fit_projection(seen, room).components
        self._axes = torch.ones_like(seen[:1]) if axes is None else axes  # (r, d)
        variances = (seen @ self._axes.T).var(0, correction=0)
        self._sharing = variances / (variances + _SHARING * variances.mean() + 1e-20)

        self._diffused = _diffuse(setting, _with_mass(self._votes[:, :-1] @ self._axes.T, trains))
        self._doubts = [
            _DOUBT * setting.typical.times(table[:, -1:]).median() + 1e-20 for table in self._diffused
        ]
        self._slopes = _ridge(setting, labels, trains)
        deviations = self._deviations(setting.typical)
        self._centre = deviations.mean(1, keepdim=True)
        self.typical = self._in_logits(deviations)

    def __call__(self, contacts: CSR) -> Tensor:
        """(signals, users, d) for users with these ``contacts``, in logits, and 0 for the typical user."""
        return self._in_logits(self._deviations(contacts))

    def _in_logits(self, deviations: Tensor) -> Tensor:
        # The logit's slope at the prior turns a deviation into logits; asinh tames it for rare labels.
        slope = self.prior * (1 - self.prior) + _LEAST_SLOPE
        return _asinh(deviations.sub_(self._centre).div_(slope))

    def _deviations(self, contacts: CSR) -> Tensor:
        """(signals, users, d): each signal's estimate of the labels, less the prior."""
        votes = contacts.take_columns(self._setting.core).times(self._votes)
        deviations = [(votes[:, :-1] + votes[:, -1:] * self._tilt) / (votes[:, -1:] + 1)]
        for table, doubt in zip(self._diffused, self._doubts, strict=True):
            arrived = contacts.times(table)
            arrived = arrived / (arrived[:, -1:] + doubt)
            deviations.append(arrived[:, :-1] @ self._axes + arrived[:, -1:] * self._tilt)
        deviations.append(self._setting.position(contacts) @ self._slopes)
        # Labels that go together in the core lend each other strength, along their leading components.
        together = torch.stack(deviations).sum(0)
        deviations.append((together @ self._axes.T * self._sharing) @ self._axes)
        return torch.stack(deviations)


def _with_unseen(labels: Tensor) -> Tensor:
    """Good and Turing's idea: labels that the core hardly has are likeliest near other rare ones."""
    counts = labels.sum(0)
    rarity = (labels / counts.clamp(min=1)).sum(1, keepdim=True)
    return (
        labels + _UNSEEN_MASS * rarity / rarity.sum().clamp(min=_LEAST_RARITY) * (counts < 2) * (1 - labels)
    ).clamp_(max=1)


def _with_mass(values: Tensor, trains: Tensor) -> Tensor:
    """A last column of ones, which counts the evidence; and zeros for the users who are held out."""
    return pad(values, (0, 1), value=1.0) * trains[:, None]


def _diffuse(setting: Setting, votes: Tensor) -> list[Tensor]:
    """(n, r + 1) each: what reaches an account from the core in one step, in two, and in more."""
    contacts = setting.contacts
    # An account with many contacts says less about each of them.
    step = votes.new_zeros(contacts.height, votes.shape[1])
    step[setting.core] = votes / contacts.row_counts()[setting.core, None].clamp(min=1)
    one = contacts.mean_of(step)
    two = step = contacts.mean_of(one)
    far = torch.zeros_like(step)
    for _ in range(_FAR_STEPS - 2):
        step = contacts.mean_of(step)
        far += step
    return [one, two, far]


def _ridge(setting: Setting, labels: Tensor, trains: Tensor) -> Tensor:
    """(64, d): the ridge regression of the stand-ins' labels on their positions."""
    stand_ins = setting.stand_ins
    used = trains[stand_ins.member]
    x, y = setting.position(stand_ins.contacts)[used], labels[stand_ins.member[used]]
    x -= x.sum(0) / max(len(x), 1)
    gram = x.T @ x
    gram.diagonal().add_(_RIDGE / stand_ins.weight * gram.diagonal().mean() / max(len(x), 1) + 1e-6)
    slopes: Tensor = torch.linalg.solve(gram, x.T @ y)
    return slopes


def _asinh(x: Tensor) -> Tensor:
    """torch's own is not vectorised on a CPU, and several times slower."""
    return x.square().add_(1).sqrt_().add_(x.abs()).log_().copysign_(x)
