"""A blend's record: what it says of the held-out users, beside their labels."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..runtime.sparse import CSR
from .blend import Blend
from .crossfit import HeldOut, OutOfFold

_TINY = 1e-12


@dataclass(frozen=True)
class Record:
    """The folds walk only the j judged labels, so a held-out user has logits for those alone."""

    blend: Blend
    judged: Tensor  # (j,) columns
    places: Tensor  # (users,) in the core
    labels: CSR  # (users, d)
    logits: Tensor  # (users, j)
    is_scored: Tensor  # (users,) bool
    is_sampled: Tensor  # (users,) bool
    typical: Tensor  # (typical users, d) logits

    @property
    def truth(self) -> Tensor:
        """(users, j)."""
        return self.labels.take_columns(self.judged).to_dense()

    def weights(self, likeness: Tensor) -> Tensor:
        """(users,): the sampled count in full, and the others by their ``likeness`` () to typical users."""
        return likeness.where(~self.is_sampled, 1)

    def among(self, is_kept: Tensor) -> "Record":
        rows = is_kept.nonzero().squeeze(1)
        kept = {name: getattr(self, name)[rows] for name in ("places", "logits", "is_scored", "is_sampled")}
        return replace(self, labels=self.labels.take_rows(rows), **kept)

    def scores(self) -> Tensor:
        """(users, j)."""
        if not self.blend.is_exclusive or len(self.judged) == self.typical.shape[1]:
            return self.blend.probabilities(self.logits)
        # The other classes take their usual part of the softmax. That would move the mean scores a little,
        # by a factor that typical users show.
        others = self.typical.index_fill(1, self.judged, -torch.inf).logsumexp(1).mean()

        def beside_others(logits: Tensor) -> Tensor:
            return (logits - logits.logsumexp(1, keepdim=True).logaddexp(others)).exp()

        right, rough = self.typical.softmax(1)[:, self.judged], beside_others(self.typical[:, self.judged])
        return (beside_others(self.logits) * (right.mean(0) + _TINY) / (rough.mean(0) + _TINY)).clamp(max=1)


@dataclass(frozen=True)
class Trial:
    """All that it takes to make any blend's record."""

    judged: Tensor
    places: Tensor
    labels: CSR
    signals: Tensor  # (users, signals, j + 2)
    is_scored: Tensor
    is_sampled: Tensor
    typical: Tensor  # (typical users, signals, d + 2)

    @classmethod
    def of(cls, out_of_fold: OutOfFold, labels: CSR, is_sampled: Tensor, typical: Tensor) -> "Trial":
        """``labels`` and ``is_sampled`` are the whole core's."""
        places, signals = HeldOut.joined(out_of_fold.whole_by_fold)
        is_scored = torch.cat([fold.is_scored for fold in out_of_fold.folds])
        return cls(
            out_of_fold.labels,
            places,
            labels.take_rows(places),
            signals,
            is_scored,
            is_sampled[places],
            typical,
        )

    def record(self, blend: Blend) -> Record:
        judged = blend.only(self.judged)
        logits, typical = judged.logits(judged.mix(self.signals)), blend.logits(blend.mix(self.typical))
        return Record(
            blend, self.judged, self.places, self.labels, logits, self.is_scored, self.is_sampled, typical
        )
