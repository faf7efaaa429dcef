"""The forms that a fitted signal takes. All need only a user's own edges and features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.sparse import CSR
from ...runtime.speedup import kernels
from ..landmarks import Nearness
from ..targets import SUMMARIES, Targets
from ..users import Users

_PSEUDO_MASS = 0.3  # of the typical user's: a mean over less than that is shrunk by over a half
_LEAST_MASS = 1e-35
_SMOOTHING = 0.1  # keeps the odds finite: a share of 0 counts as a tenth of the mean, and one of 1 likewise
_LEAST_MEAN = 1e-6


@dataclass(frozen=True)
class ContactMean:
    """Σ_v A(u, v) (table_v - mass_v mean) / (Σ_v A(u, v) mass_v + pseudo_mass)^power, over u's contacts v."""

    side: str  # "follows", "followers" or "both"
    table: Tensor | CSR  # (n, c)
    mass: Tensor  # (n, 1)
    mean: Tensor | None = None  # (c,) where the table is not centred yet
    pseudo_mass: float = _LEAST_MASS
    power: float = 1.0

    def shrunk(self, typical: Users) -> "ContactMean":
        """With a pseudo-mass that suits the ``typical`` users, for a mean over both sides."""
        mass = typical.sum_of(self.mass)
        median = mass.where(mass > 0, torch.nan).nanmedian().nan_to_num(1.0)
        return replace(self, pseudo_mass=_PSEUDO_MASS * float(median))

    def add_to(self, total: Tensor, users: Users, gates: Tensor) -> None:
        """Add the signal to ``total`` (users, c), each column times its gate."""
        _add_scaled(total, *self.sums_and_factors(users), gates)

    def sums_and_factors(self, users: Users) -> tuple[Tensor, Tensor]:
        """(users, c), which must not be changed, and (users, 1). The signal is their product."""
        sums, mass = users.shared_sum_of(self.table, self.side), users.shared_sum_of(self.mass, self.side)
        sums = sums if self.mean is None else sums.addcmul(mass, self.mean, value=-1)
        return sums, (mass + self.pseudo_mass).pow_(-self.power)


@dataclass(frozen=True)
class Link:
    """Σ_v A(u, v) table_v / √(Σ_v A(u, v)), over one side of u's edges. Most accounts v may have no row."""

    side: str  # "follows" or "followers"
    row_of: Tensor  # (n,) int32: each account's row in the table, or -1
    table: Tensor  # (some accounts, c)

    def add_to(self, total: Tensor, users: Users, gates: Tensor) -> None:
        edges: CSR = getattr(users, self.side)
        sums = users.sum_of(self.table, side=self.side, row_of=self.row_of)
        _add_scaled(total, sums, edges.row_sums().clamp(min=_LEAST_MASS).rsqrt()[:, None], gates)


@dataclass(frozen=True)
class Logistic:
    """(p_u - mean) / spread, where p_u are the probabilities of a logistic regression on some embeddings."""

    embeddings: list[str]
    slopes: Tensor  # (their width, d)
    intercept: Tensor  # (d,)
    is_exclusive: bool
    mean: Tensor  # (d,) each
    spread: Tensor

    def sums_and_factors(self, users: Users) -> tuple[Tensor, Tensor]:
        """As a ``ContactMean`` gives them."""
        vectors = torch.cat([users.embedded[name] for name in self.embeddings], 1)
        logits = torch.addmm(self.intercept, vectors, self.slopes)
        shares = logits.softmax(1) if self.is_exclusive else logits.sigmoid()
        return pad((shares - self.mean) / self.spread, (0, SUMMARIES)), logits.new_ones(len(logits), 1)


@dataclass(frozen=True)
class LogOdds:
    """scale × log((1 + x / below) / (1 - x / above)), for an estimate x of ỹ. Its summaries are 0.

    A rare label's share is near 0 for almost everyone. Logs keep the differences among those small shares
    from being drowned by the other signals.
    """

    source: ContactMean | Logistic
    below: Tensor  # (d,) each: how far x can fall and rise, and a little more
    above: Tensor
    scale: Tensor

    @classmethod
    def of(cls, source: ContactMean | Logistic, targets: Targets) -> "LogOdds":
        mean = targets.mean[:-SUMMARIES] + _LEAST_MEAN
        above = (1 + _SMOOTHING) / targets.spread - mean
        # Times the spread, it would equal x near 0. Times its root, it counts for more on rare labels.
        return cls(source, (1 + _SMOOTHING) * mean, above, targets.spread.sqrt())

    def add_to(self, total: Tensor, users: Users, gates: Tensor) -> None:
        sums, factors = self.source.sums_and_factors(users)
        rising, falling, gates = 1 / self.below, 1 / self.above, self.scale * gates[:-SUMMARIES]
        least = _SMOOTHING / (1 + _SMOOTHING)
        if fast := kernels("signals"):
            given = (each.contiguous().numpy() for each in (sums, factors[:, 0], rising, falling, gates))
            fast.add_log_odds(total.numpy(), *given, least)
            return
        # Above and below the line it is times the mass, which saves the pass that would make x.
        sums, mass = sums[:, :-SUMMARIES], 1 / factors
        having = mass.addcmul(sums, rising).clamp_(min=least * mass)
        lacking = mass.addcmul(sums, falling, value=-1).clamp_(min=least * mass)
        total[:, :-SUMMARIES].addcmul_(having.div_(lacking).log_(), gates)


@dataclass(frozen=True)
class Regression:
    """(x_u - mean) slopes, where x_u is one of the user's embeddings."""

    embedding: str
    mean: Tensor  # (width,)
    slopes: Tensor  # (width, c)

    def add_to(self, total: Tensor, users: Users, gates: Tensor) -> None:
        total.addmm_(users.embedded[self.embedding] - self.mean, self.slopes * gates)


@dataclass(frozen=True)
class Likeness:
    """(k_u - mean) slopes, where k_u is the user's nearness to each landmark."""

    nearness: Nearness
    mean: Tensor  # (landmarks,)
    slopes: Tensor  # (landmarks, c)

    def add_to(self, total: Tensor, users: Users, gates: Tensor) -> None:
        total.addmm_(self.nearness(users).sub_(self.mean), self.slopes * gates)


Signal = ContactMean | Likeness | Link | LogOdds | Regression


def gated_sum(signals: Sequence[Signal], gates: Tensor, offset: Tensor, users: Users) -> Tensor:
    """(users, c): ``offset`` (c,), plus each of the ``signals`` times its row of ``gates``."""
    pairs = [(signal, row.expand(len(offset))) for signal, row in zip(signals, gates, strict=True)]
    regressions = [(signal, row) for signal, row in pairs if isinstance(signal, Regression)]
    if regressions:  # all in one product, which writes the sum once
        vectors = torch.cat([users.embedded[each.embedding] for each, _ in regressions], 1)
        mean = torch.cat([each.mean for each, _ in regressions])
        slopes = torch.cat([each.slopes * row for each, row in regressions])
        total = torch.addmm(offset - mean @ slopes, vectors, slopes)
    else:
        total = offset.repeat(len(users), 1)
    for signal, row in pairs:
        if not isinstance(signal, Regression):
            signal.add_to(total, users, row)
    return total


def _add_scaled(total: Tensor, sums: Tensor, by_row: Tensor, by_column: Tensor) -> None:
    """Add ``sums`` (users, c), times ``by_row`` (users, 1) and ``by_column`` (c,), to ``total``."""
    if fast := kernels("signals"):
        given = (each.contiguous().numpy() for each in (sums.float(), by_row[:, 0], by_column))
        fast.add_scaled(total.numpy(), *given)
    else:
        total.addcmul_(sums * by_row, by_column)
