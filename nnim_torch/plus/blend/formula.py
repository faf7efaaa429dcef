"""From a user's signals to her probabilities."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ...runtime.speedup import kernels
from ...runtime.transfer import moved_together
from ..targets import SUMMARIES


@dataclass(frozen=True)
class Blend:
    """The blend for one network:

        mix(u)_l    = offset_l + Σ_s gate_{s, l} signal_s(u)_l
        z(u, l)     = mix(u)_l + Σ_j mix(u)_{summary j} borrowed_{j, l}
        logit(u, l) = base_l + outer_l f(inner_l z(u, l)),    f(x) = sign(x) log(1 + |x|)

    A signal estimates a share, and f turns that into a logit.
    """

    gates: Tensor  # (signals, d + 2); or (signals,), the same for every label
    offset: Tensor  # (d + 2,)
    borrowed: Tensor  # (2, d)
    base: Tensor  # (d,) each
    inner: Tensor
    outer: Tensor
    is_exclusive: bool

    def to(self, device: torch.device) -> "Blend":
        parts = self.gates, self.offset, self.borrowed, self.base, self.inner, self.outer
        gates, offset, borrowed, base, inner, outer = moved_together(parts, device)
        return Blend(gates, offset, borrowed, base, inner, outer, self.is_exclusive)

    def only(self, labels: Tensor) -> "Blend":
        """For just those ``labels``, and the summaries."""
        d = len(self.base)
        columns = torch.cat([labels, torch.arange(d, d + SUMMARIES, device=labels.device)])
        per_label = (each[..., labels] for each in (self.borrowed, self.base, self.inner, self.outer))
        borrowed, base, inner, outer = per_label
        return Blend(
            self.gates[:, columns], self.offset[columns], borrowed, base, inner, outer, self.is_exclusive
        )

    def mix(self, signals: Tensor) -> Tensor:
        """(users, d + 2), from the ``signals`` (users, signals, d + 2)."""
        return (signals * self.gates).sum(1) + self.offset

    def logits(self, mix: Tensor) -> Tensor:
        """(users, d)."""
        if fast := kernels("signals"):
            logits = mix.new_empty(len(mix), len(self.base))
            given = (mix, self.borrowed, self.base, self.inner, self.outer)
            fast.logits(*(each.contiguous().numpy() for each in given), logits.numpy())
            return logits
        z = self._with_borrowed(mix)
        sizes = torch.addcmul(torch.ones_like(self.inner), z.abs(), self.inner).log_()  # inner is positive
        return torch.addcmul(self.base, sizes.copysign(z), self.outer)

    def effects(self, mix: Tensor, signals: Tensor) -> Tensor:
        """(signals, users, d): how fast the logits of that ``mix`` grow with each signal's gates."""
        steepness = self.outer / (self._with_borrowed(mix).abs() + 1 / self.inner)
        return (
            self._with_borrowed(signals.transpose(0, 1).flatten(0, 1)).view(-1, *steepness.shape) * steepness
        )

    def probabilities(self, logits: Tensor) -> Tensor:
        """Where classes exclude each other, a row sums to 1."""
        return logits.softmax(-1) if self.is_exclusive else logits.sigmoid()

    def _with_borrowed(self, mix: Tensor) -> Tensor:
        """z, (users, d)."""
        return torch.addmm(mix[:, :-SUMMARIES], mix[:, -SUMMARIES:], self.borrowed)
