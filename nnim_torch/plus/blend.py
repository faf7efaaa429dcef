"""From signals to probabilities, by small networks that were trained beforehand on generated graphs.

    logit(u, l) = base_l + outer_l f(inner_l Σ_s gate_s(u) signal_s(u, l)),    f(x) = ±log(1 + |x|)

The gates follow from the evidence on each signal, and a little from the user's features. What carries an l
follows from the evidence on that label.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import silu, softplus

from ..runtime.speedup import kernels
from .evidence import Evidence
from .remainder import WHOLE
from .signals import SIGNALS, Reading
from .targets import SUMMARIES, LabelSpace

Weights = dict[str, Tensor]  # a layer is a matrix (inputs + 1, outputs), whose last row is the bias

_SHARP = 150  # a softplus this sharp is a ReLU that training can leave again
_MODULATION = 0.4  # the share by which a user's features may change a gate


def layer_shapes(evidence: Evidence, reading: Reading) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each layer, for whoever trains them."""
    context, hidden = 16, 40
    return {
        "signal": (evidence.signals.shape[1] + len(evidence.network) + len(SIGNALS), hidden),
        "context": (hidden + len(evidence.network), context),
        "signal again": (hidden + context, hidden),
        "gate": (hidden, 3 + len(evidence.stacking)),
        "user": (reading.features.shape[1], len(SIGNALS)),
        "label": (evidence.labels.shape[1] + evidence.shifts.shape[1] + context, hidden),
        "trend": (context, evidence.labels.shape[1] + 1),
        "label out": (hidden, sum(_label_outputs(evidence))),
    }


@dataclass(frozen=True)
class Blend:
    """The trained networks, evaluated as far as one graph's evidence allows."""

    gates: Tensor  # (signals,)
    remainder_gates: Tensor  # (3,) the share of a gate that holds off the axes too
    centres: Tensor  # (signals, r + 2) the part of each signal's centre that the mix takes back
    user_layer: Tensor
    axes: Tensor  # (r + 2, d) from components and summaries to labels
    mean: Tensor  # (d,) each
    base: Tensor
    inner: Tensor
    outer: Tensor
    is_exclusive: bool

    @classmethod
    def of(cls, weights: Weights, evidence: Evidence, labels: LabelSpace) -> "Blend":
        axes, mean, prior, counts, is_exclusive = labels

        def layer(name: str, *inputs: Tensor) -> Tensor:
            rows = inputs[0].shape[:-1]
            return _apply(weights[name], torch.cat([each.expand(*rows, -1) for each in inputs], -1))

        which = torch.eye(len(SIGNALS), dtype=mean.dtype, device=mean.device)
        signals = silu(layer("signal", evidence.signals, evidence.network, which))
        context = layer("context", signals.mean(0, keepdim=True), evidence.network)[0].tanh()
        signals = silu(layer("signal again", signals, context))
        outputs = layer("gate", signals).T
        (offset, off_axes, uncentred), slopes = outputs[:3], outputs[3:]
        gates = 0.2 * offset + ((0.3 + slopes) * evidence.stacking).sum(0)
        # A negative gate shrinks toward 0 unless its signal is clearly wrong. Small differences between like
        # signals pay on generated networks, and not on real ones.
        gates = gates + evidence.agrees * softplus(-gates, beta=_SHARP)

        hidden = silu(layer("label", evidence.labels, evidence.shifts, context))
        shift, credit, inner, outer, borrowed = layer("label out", hidden).T.split(_label_outputs(evidence))
        # The more examples a label has, the less the network may move it by itself.
        rarity = (1 + counts / 4).rsqrt()
        outside_the_core = (evidence.shifts * (0.1 + 2 * credit.T)).sum(1)
        base = outside_the_core + 3 * rarity * (shift[0] / 3).tanh()
        if is_exclusive:
            base += prior.log()
        else:
            base += prior.logit() + _apply(layer("trend", context[None]).T, evidence.labels)[:, 0]
        return cls(
            gates,
            off_axes[WHOLE].sigmoid(),
            uncentred.sigmoid()[:, None] * evidence.centres,
            weights["user"],
            torch.cat([axes, 0.15 * rarity * _positive(borrowed)]),
            mean,
            base,
            _positive(inner[0]) / (prior * (1 - prior)).sqrt(),
            1.5 * _positive(outer[0]),
            is_exclusive,
        )

    @classmethod
    def mean_of(cls, blends: Sequence["Blend"]) -> "Blend":
        """Trainings from other seeds differ most on graphs unlike those they saw. Their mean errs less."""
        names = [field.name for field in fields(cls) if field.name not in ("mean", "is_exclusive")]
        means = {name: sum(getattr(blend, name) for blend in blends) / len(blends) for name in names}
        return replace(blends[0], **means)

    def logits(self, reading: Reading, whole: Tensor | None) -> Tensor:
        """(users, d). ``whole`` (users, 3, d) is the :class:`Remainder`'s, if there is one."""
        gates = self.gates * (1 + _MODULATION * _apply(self.user_layer, reading.features).tanh())
        off_axes = gates[:, WHOLE] * self.remainder_gates
        mix = torch.einsum("us,usr->ur", gates, reading.signals) + gates @ self.centres
        if whole is not None:
            mix[:, :-SUMMARIES] -= torch.einsum(
                "us,usr->ur", off_axes, reading.signals[:, WHOLE, :-SUMMARIES]
            )
        return self._by_cell(mix, whole, off_axes)

    def _by_cell(self, mix: Tensor, whole: Tensor | None, off_axes: Tensor) -> Tensor:
        """The formula at the top, from the ``mix`` along the axes, (users, r + 2)."""
        z = mix @ self.axes
        if (fast := kernels("blend")) and len(self.mean) >= fast.LANES:
            signals = z[None][:0] if whole is None else whole.transpose(0, 1)
            parts = signals, off_axes, self._by_label
            fast.logits(z.numpy(), *(part.contiguous().numpy() for part in parts))
            return z
        for s, signal in enumerate(() if whole is None else whole.unbind(1)):
            z = z.addcmul(off_axes[:, s, None], signal)
        z = z * self.inner
        return torch.addcmul(self.base, z.abs().log1p().copysign(z), self.outer)

    @cached_property
    def _by_label(self) -> Tensor:
        """As the kernel takes them."""
        return torch.stack([self.inner, self.outer, self.base])

    def __call__(self, reading: Reading, whole: Tensor | None) -> Tensor:
        """(users, d) probabilities."""
        return self.probabilities(self.logits(reading, whole))

    def probabilities(self, logits: Tensor) -> Tensor:
        """Perhaps in the memory of ``logits``. Where classes exclude each other, a row sums to 1."""
        return logits.softmax(1) if self.is_exclusive else logits.sigmoid_()


def _label_outputs(evidence: Evidence) -> tuple[int, ...]:
    return 1, evidence.shifts.shape[1], 1, 1, SUMMARIES


def _apply(layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.addmm(layer[-1], inputs, layer[:-1])


def _positive(x: Tensor) -> Tensor:
    """From 0 to 5, and 1 at 0."""
    return 5 * (x - 1.386).sigmoid()
