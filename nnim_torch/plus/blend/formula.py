"""From a user's signals to her probabilities."""

from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor

from ..targets import SUMMARIES


@dataclass(frozen=True)
class Blend:
    """The blend for one network:

        mix(u)      = offset + Σ_s gate_s signal_s(u)
        z(u, l)     = mix(u)_l + Σ_j mix(u)_{summary j} borrowed_{j, l}
        logit(u, l) = base_l + outer_l f(inner_l z(u, l)),    f(x) = sign(x) log(1 + |x|)

    A signal estimates a share, and f turns that into a logit.
    """

    gates: Tensor  # (signals,)
    offset: Tensor  # (d + 2,)
    borrowed: Tensor  # (2, d)
    base: Tensor  # (d,) each
    inner: Tensor
    outer: Tensor
    is_exclusive: bool

    def toward(self, other: "Blend", share: float) -> "Blend":
        """With each number moved so large a ``share`` of the way to the ``other`` blend's."""
        names = [field.name for field in fields(self) if field.name != "is_exclusive"]
        return replace(
            self, **{name: getattr(self, name).lerp(getattr(other, name), share) for name in names}
        )

    def mix(self, signals: Tensor) -> Tensor:
        """(users, d + 2), from the ``signals`` (users, signals, d + 2)."""
        return self.gates @ signals + self.offset

    def logits(self, mix: Tensor) -> Tensor:
        """(users, d)."""
        x = torch.addmm(mix[:, :-SUMMARIES], mix[:, -SUMMARIES:], self.borrowed) * self.inner
        return torch.addcmul(self.base, x.abs().log1p().copysign(x), self.outer)

    def probabilities(self, logits: Tensor) -> Tensor:
        """Where classes exclude each other, a row sums to 1."""
        return logits.softmax(-1) if self.is_exclusive else logits.sigmoid()
