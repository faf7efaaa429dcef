"""Estimates of how a user's labels differ from the core's mean, each from her own edges and some tables.

With ``votes`` the core's standardised labels, zero for everyone else, a user's signals are her rows of:

    follows, followers               A votes and Aᵀ votes
    near, middle, far, second pass   (A + Aᵀ) × the tables of ``diffusion.walks``
    same follows, same followers     R Rᵀ votes and Rᵀ R votes, with R = D^-½ A D^-½

each divided by the mass that arrives with it; five ridge regressions, on her community, her own edges (link),
her factors, her contacts' labels and her degrees; and ``shared``, a sum of these along the labels' main axes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ..runtime.sparse import CSR
from .contacts import Contacts
from .diffusion import co_neighbors, link, walks
from .positions import Position
from .ridge import ridge
from .setting import Setting
from .targets import SUMMARIES

MEANS = ("follows", "followers", "near", "middle", "far", "second pass", "same follows", "same followers")
REGRESSIONS = ("community", "factors", "other labels", "degrees")
SIGNALS = (*MEANS, "link", *REGRESSIONS, "shared")
AGREEMENT = 5  # the column of ``Position.agreement`` in a reading's features
_PSEUDO_MASS = 0.3  # of the typical user's
_SHARING = 3.0  # an axis with this many times the mean variance is shared by half
_OTHER_LABELS = 64  # components, the strongest, from which the others are predicted


class Reading(NamedTuple):
    """The signals of some users."""

    signals: Tensor  # (users, signals, r + 2) centred and scaled on typical users
    features: Tensor  # (users, f) how much each signal has to go on

    def take(self, rows: Tensor | slice) -> "Reading":
        return Reading(*(part[rows] for part in self))


@dataclass(frozen=True)
class Tables:
    """What reaches each account from the core. A last column holds the mass."""

    core_place: Tensor  # (n,) int32: each account's place in the core, or -1
    votes: Tensor  # (|C|, r + 3)
    walks: Tensor  # (n, 4, r + 3)
    same_follows: Tensor  # (n, r + 3) each
    same_followers: Tensor
    link_by_follows: Tensor
    link_by_followers: Tensor

    @classmethod
    def fit(cls, setting: Setting, votes: Tensor) -> "Tables":
        everyone, core, effort = setting.everyone, setting.core, setting.effort
        degrees = everyone.degrees + everyone.degrees.mean()
        core_columns = list(reversed(setting.into_core.sides))
        same = [
            co_neighbors(side, degrees[:, 1 - way, None], degrees[core, way, None], votes)
            for way, side in enumerate(core_columns)
        ]
        linked = link(list(everyone.take(core).sides), core_columns, votes, effort.link_steps)
        walked = walks(everyone, core, votes, effort.walk_steps)
        return cls(setting.core_place, votes, walked, same[0], same[-1], linked[0], linked[-1])

    def into_core(self, side: CSR) -> CSR:
        """(users, |C|): the edges of one ``side`` that end in the core."""
        return side.renumbered(self.core_place, len(self.votes))

    def sums(self, users: Contacts) -> Tensor:
        """(users, 8, r + 3): the votes that reach each user, for each of ``MEANS``."""
        direct = [self.into_core(side).times(self.votes) for side in users.sides]
        same = users.follows.times(self.same_follows), users.followers.times(self.same_followers)
        walked = users.sum_of(self.walks.flatten(1))
        return torch.cat([direct[0], direct[-1], walked, *same], 1).view(len(walked), len(MEANS), -1)

    def link(self, users: Contacts) -> Tensor:
        """(users, r + 2)."""
        scales = users.degrees.clamp(min=1e-12).rsqrt()
        linked = users.follows.times(self.link_by_follows).mul_(scales[:, :1])
        return linked.addcmul_(users.followers.times(self.link_by_followers), scales[:, 1:])[:, :-1]


@dataclass(frozen=True)
class Estimators:
    """From the tables to every signal but the shared one, in the labels' own units."""

    tables: Tables
    typical_mass: Tensor  # (8, 1)
    pseudo_mass: Tensor  # (8, 1) counted on the side of the core's mean
    typical_degrees: Tensor  # (2, 3) the mean and the spread of ``Position.degrees``
    slopes: list[Tensor]  # (features + 1, r + 2) for each of ``REGRESSIONS``; the last row is the intercept

    @classmethod
    def fit(cls, setting: Setting, trains: Tensor) -> "Estimators":
        tables = Tables.fit(setting, setting.targets.votes(trains))
        mass, degrees = tables.sums(setting.typical)[..., -1], setting.typical_position.degrees
        typical_mass = mass.where(mass > 0, torch.nan).nanquantile(0.5, dim=0).nan_to_num(1.0)[:, None]
        pseudo_mass = _PSEUDO_MASS * typical_mass
        pseudo_mass[MEANS.index("far")] = 1e-35  # however far she is, she gets a prediction
        typical_degrees = torch.stack([degrees.mean(0), degrees.std(0, correction=0) + 0.2])
        self = cls(tables, typical_mass, pseudo_mass, typical_degrees, [])

        used = trains[setting.member_places]
        truth = tables.votes[setting.member_places[used], :-1]
        for features in self._regressors(setting.member_position, self._means(tables.sums(setting.members))):
            centred, solve = ridge(features[used], truth[:, :-SUMMARIES])
            slopes = solve(centred.T @ truth)
            self.slopes.append(torch.cat([slopes, -features[used].mean(0, keepdim=True) @ slopes]))
        return self

    def __call__(self, users: Contacts, position: Position, sums: Tensor) -> Tensor:
        """(users, signals - 1, r + 2)."""
        means = self._means(sums)
        regressors = zip(self._regressors(position, means), self.slopes, strict=True)
        regressed = [torch.addmm(slopes[-1], features, slopes[:-1]) for features, slopes in regressors]
        return torch.cat([means, torch.stack([self.tables.link(users), *regressed], 1)], 1)

    def _means(self, sums: Tensor) -> Tensor:
        """The votes' means, shrunk toward 0 where little mass arrived."""
        return sums[..., :-1] / (sums[..., -1:] + self.pseudo_mass)

    def _regressors(self, position: Position, means: Tensor) -> list[Tensor]:
        degrees = (position.degrees - self.typical_degrees[0]) / self.typical_degrees[1]
        knots = torch.linspace(-1.5, 2.5, 5, dtype=degrees.dtype, device=degrees.device)
        steps = (degrees[..., None] - knots).mul_(1.5).tanh_().flatten(1) / 4
        balance = (degrees[:, :1] - degrees[:, 1:2]).tanh_() / 2
        leading = means[:, :2, -_OTHER_LABELS:]
        other_labels = leading.flatten(1) / leading.shape[2] ** 0.5
        return [position.community, position.factors, other_labels, torch.cat([steps, balance], 1)]


@dataclass(frozen=True)
class Signals:
    """The estimators learned from some of the core, scaled so that each is 0 ± 1 over the typical users."""

    estimators: Estimators
    centre: Tensor  # (signals - 1, r + 2)
    spread: Tensor  # (signals, 1)
    sharing: Tensor  # (r + 2,)
    labels: int  # d

    @classmethod
    def fit(cls, setting: Setting, trains: Tensor) -> "Signals":
        """Learn from the core users for whom ``trains`` (|C|,) is true."""
        estimators, d = Estimators.fit(setting, trains), len(setting.targets.mean)
        variances = setting.targets.variances
        sharing = variances / (variances + _SHARING * variances.mean() + 1e-20)
        sharing = torch.cat([sharing, sharing.new_zeros(SUMMARIES)])
        typical = estimators(
            setting.typical, setting.typical_position, estimators.tables.sums(setting.typical)
        )
        centre = typical.mean(0)

        def spread_of(deviations: Tensor) -> Tensor:
            return (deviations[..., :-SUMMARIES].square().sum(2).mean(0) / d).sqrt()[:, None] + 1e-4

        spread = spread_of(typical - centre)
        spread = torch.cat([spread, spread_of(_shared((typical - centre) / spread, sharing))])
        return cls(estimators, centre, spread, sharing, d)

    def __call__(self, users: Contacts, position: Position) -> Reading:
        estimators = self.estimators
        sums = estimators.tables.sums(users)
        signals = estimators(users, position, sums).sub_(self.centre).div_(self.spread[:-1])
        signals = torch.cat([signals, _shared(signals, self.sharing / self.spread[-1])], 1)
        strength = torch.linalg.vector_norm(signals[..., :-SUMMARIES], dim=2).div_(self.labels**0.5)
        features = [
            (position.degrees - estimators.typical_degrees[0]).div_(2).tanh_(),
            position.degrees[:, :2].div(3).tanh_(),
            position.agreement,
            (sums[..., -1] / estimators.typical_mass.T).add_(0.02).log_().div_(3).tanh_(),
            strength.add_(0.1).log_().clamp_(max=3),
        ]
        return Reading(signals, torch.cat(features, 1))


def _shared(signals: Tensor, sharing: Tensor) -> Tensor:
    """(users, 1, r + 2): labels that go together lend each other strength, along their leading axes."""
    return signals[:, : SIGNALS.index("other labels")].sum(1, keepdim=True) * sharing
