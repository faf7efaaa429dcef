"""The small neural network that turns the evidence into a blend. It is trained beforehand.

each signal's meta-features ─→ hidden ─┬─ mean over signals ─→ context
                                       └─ with the context ──→ its gate
each label's meta-features ─── with the context ─────────────→ its base, inner, outer and borrowed
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import silu, softplus

from ..targets import SUMMARIES, LabelShares
from .evidence import Evidence
from .formula import Blend
from .prevalence import bounded

HIDDEN, CONTEXT = 40, 16
GROUPS = ("network", "signals", "labels", "shifts")
GATE_OUTPUTS = ("offset", "uncentred", "stacking weight", "positive stacking weight")

_LARGEST_INPUT = 2.5  # standard deviations; a network unlike any in training then reads as an extreme one
_LARGEST_FACTOR = 5.0
# Where training starts, all outputs being 0. These also set how fast it moves each.
_GATE_UNIT, _STACKING_SHARE, _SHIFT_SHARE, _SHIFT_UNIT, _BORROWED, _OUTER = 0.2, 0.3, 0.1, 2.0, 0.15, 1.5
_FEW_EXAMPLES = 4  # past so many, the network may move a label's prior less and less by itself
_LARGEST_OWN_SHIFT = 3.0
_CLEARLY_WRONG = -1.0  # the z-score at which a signal may have half of a negative gate
_DECISIVENESS = 1.5  # at a z-score of 0 it keeps a fifth of it
_SHARP = 150  # a softplus this sharp is a ReLU that training can leave again


@dataclass(frozen=True)
class Weights:
    """One training's result."""

    inputs: dict[str, list[str]]  # for each of ``GROUPS``, the meta-features that it was trained on
    scales: dict[str, Tensor]  # for each group, (2, inputs): their mean and spread in training
    signal_names: list[str]  # a signal that is not among these is judged by its meta-features alone
    layers: dict[str, Tensor]  # (inputs + 1, outputs) each; the last row is the bias

    def to(self, device: torch.device) -> "Weights":
        scales, layers = (
            {name: each.to(device) for name, each in part.items()} for part in (self.scales, self.layers)
        )
        return Weights(self.inputs, scales, self.signal_names, layers)

    def standardised(self, evidence: Evidence) -> dict[str, Tensor]:
        """For each group, its meta-features side by side."""
        return {
            group: bounded((_stacked(getattr(evidence, group), names) - mean) / spread, _LARGEST_INPUT)
            for group, names in self.inputs.items()
            for mean, spread in [self.scales[group]]
        }

    def blend(
        self, evidence: Evidence, shares: LabelShares, inputs: dict[str, Tensor] | None = None
    ) -> Blend:
        """``inputs`` may stand in for the standardised evidence, as when training adds noise to it."""
        inputs = inputs or self.standardised(evidence)
        identity = shares.mean.new_tensor(
            [[a == b for b in self.signal_names] for a in evidence.signal_names]
        )
        signals = silu(self._layer("signal", inputs["signals"], inputs["network"], identity))
        context = self._layer("context", signals.mean(0, keepdim=True), inputs["network"]).tanh()
        signals = silu(self._layer("signal in context", signals, context))
        outputs = dict(zip(GATE_OUTPUTS, self._layer("gate", signals).T, strict=True))
        gates = _gates(outputs, evidence)

        labels = silu(self._layer("label", inputs["labels"], inputs["shifts"], context))
        own_shift, inner, outer = self._layer("label out", labels).T
        rarity = (1 + shares.counts / _FEW_EXAMPLES).rsqrt()
        credit = _SHIFT_SHARE + _SHIFT_UNIT * self._layer("shift credit", labels)
        base = (credit * _stacked(evidence.shifts, self.inputs["shifts"])).sum(1)
        base = base + rarity * bounded(own_shift, _LARGEST_OWN_SHIFT)
        if shares.is_exclusive:
            # Under a softmax one class's gain is also the others' loss, so less of it is needed.
            base, scale = base + shares.prior.log(), (1 - shares.prior) / shares.spread
        else:  # labels are not tied to each other, so all of them may move together
            trend = _affine(self._layer("trend", context).T, inputs["labels"])[:, 0]
            base, scale = base + shares.prior.logit() + trend, 1 / shares.spread
        return Blend(
            gates=gates,
            offset=(gates * outputs["uncentred"].sigmoid()) @ evidence.centres,
            borrowed=_BORROWED * rarity * _factor(self._layer("borrowed", labels).T),
            base=base,
            inner=_factor(inner) * scale,
            outer=_OUTER * _factor(outer),
            is_exclusive=shares.is_exclusive,
        )

    def _layer(self, name: str, *inputs: Tensor) -> Tensor:
        return _affine(self.layers[name], torch.cat([each.expand(len(inputs[0]), -1) for each in inputs], 1))


def layer_shapes(inputs: dict[str, list[str]], signal_names: list[str]) -> dict[str, tuple[int, int]]:
    """The numbers of inputs and outputs of each layer."""
    network, signals, labels, shifts = (len(inputs[group]) for group in GROUPS)
    return {
        "signal": (signals + network + len(signal_names), HIDDEN),
        "context": (HIDDEN + network, CONTEXT),
        "signal in context": (HIDDEN + CONTEXT, HIDDEN),
        "gate": (HIDDEN, len(GATE_OUTPUTS)),
        "label": (labels + shifts + CONTEXT, HIDDEN),
        "label out": (HIDDEN, 3),
        "shift credit": (HIDDEN, shifts),
        "borrowed": (HIDDEN, SUMMARIES),
        "trend": (CONTEXT, labels + 1),
    }


def _gates(outputs: dict[str, Tensor], evidence: Evidence) -> Tensor:
    """(signals,): multiples of the weights that stacking found, plus an offset."""
    gates = _GATE_UNIT * outputs["offset"]
    for name in ("stacking weight", "positive stacking weight"):
        gates = gates + (_STACKING_SHARE + outputs[name]) * evidence.signals[name]
    # A negative gate shrinks toward 0 unless its signal is clearly wrong. Small differences between like
    # signals pay on generated networks, and not on real ones.
    is_plausible = (_DECISIVENESS * (evidence.signals["z-score"].sinh() - _CLEARLY_WRONG)).sigmoid()
    return gates + is_plausible * softplus(-gates, beta=_SHARP)


def _stacked(named: dict[str, Tensor], names: list[str]) -> Tensor:
    return torch.stack([named[name] for name in names], -1)


def _affine(layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.addmm(layer[-1], inputs, layer[:-1])


def _factor(x: Tensor) -> Tensor:
    """Between 0 and the largest factor, and 1 at 0."""
    return _LARGEST_FACTOR * (x - math.log(_LARGEST_FACTOR - 1)).sigmoid()
