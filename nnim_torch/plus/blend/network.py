"""The small neural network that turns the evidence into a blend. It is trained beforehand.

each signal's meta-features ─→ hidden ─┬─ mean over signals ─→ context
                                       └─ with the context ──→ its gate
each label's meta-features ─── with the context ─────────────→ its base, inner, outer and borrowed
a signal's hidden values × a label's ────────────────────────→ a factor on that gate for that label
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad, silu, softplus

from ..signals.followed import FOLLOWED
from ..signals.walks import LOG_ODDS, WALK
from ..targets import SUMMARIES, LabelShares
from .evidence import Evidence
from .formula import Blend
from .prevalence import bounded

HIDDEN, CONTEXT, EMPHASES = 40, 16, 4
GROUPS = ("network", "signals", "labels", "shifts")
GATE_OUTPUTS = ("offset", "uncentred", "stacking weight", "positive stacking weight", "for summaries")

_LARGEST_INPUT = 2.5  # standard deviations; a network unlike any in training then reads as an extreme one
_LARGEST_LOG_FACTOR = 3.0
_IDLE_PART = 0.03  # of the sum of the gates
# Where training starts, all outputs being 0. These also set how fast it moves each.
_GATE_UNIT, _STACKING_SHARE, _SHIFT_SHARE, _SHIFT_UNIT, _BORROWED, _OUTER = 0.2, 0.3, 0.1, 2.0, 0.15, 1.5
_FEW_EXAMPLES = 4  # past so many, the network may move a label's prior less and less by itself
_LARGEST_OWN_SHIFT = 3.0
_CLEARLY_WRONG = -1.0  # the z-score at which a signal may have half of a negative gate
_DECISIVENESS = 1.5  # at a z-score of 0 it keeps a fifth of it
_RARE, _PART_OF_THE_WALK = 0.01, 0.7  # a label with that share gets half of this part
# The best signal seldom reaches the first z-score by chance. The second more, and the shares may move by a
# whole standard deviation of the labels.
_BY_CHANCE, _SURE = 3.0, 50.0
_TINY = 1e-7
_SHARP = 150  # a softplus this sharp is a ReLU that training can leave again


@dataclass(frozen=True)
class Weights:
    """One training's result."""

    inputs: dict[str, list[str]]  # for each of ``GROUPS``, the meta-features that it was trained on
    scales: dict[str, Tensor]  # for each group, (2, inputs): their mean and spread in training
    signal_names: list[str]  # a signal that is not among these is judged by its meta-features alone
    layers: dict[str, Tensor]  # (inputs + 1, outputs) each; the last row is the bias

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

        labels = silu(self._layer("label", inputs["labels"], inputs["shifts"], context))
        # The last emphasis is the label's own rarity, so that it also holds for labels rarer than any seen.
        emphases = pad(self._layer("label emphasis", labels), (0, 1))
        emphases[:, -1] = (shares.spread.mean() / shares.spread).log()
        by_label = self._layer("signal emphasis", signals) @ emphases.T
        for_summaries = outputs["for summaries"][:, None].expand(-1, SUMMARIES)
        gates = _gates(outputs, evidence) * _factor(torch.cat([by_label, for_summaries], 1))
        gates = _with_log_odds_for_rare_labels(gates, evidence, shares)

        own_shift, bend, slope = self._layer("label out", labels).T
        rarity = (1 + shares.counts / _FEW_EXAMPLES).rsqrt()
        credit = _SHIFT_SHARE + _SHIFT_UNIT * self._layer("shift credit", labels)
        base = (credit * _stacked(evidence.shifts, self.inputs["shifts"])).sum(1)
        base = base + rarity * bounded(own_shift, _LARGEST_OWN_SHIFT)
        if shares.is_exclusive:
            # Under a softmax one class's gain is also the others' loss, so less of it is needed.
            plain, scale = shares.prior.log(), (1 - shares.prior) / shares.spread
        else:  # labels are not tied to each other, so all of them may move together
            trend = _affine(self._layer("trend", context).T, inputs["labels"])[:, 0]
            base, plain, scale = base + trend, shares.prior.logit(), 1 / shares.spread
        blend = Blend(
            gates=gates,
            offset=outputs["uncentred"].sigmoid() @ (gates * evidence.centres),
            borrowed=_BORROWED * rarity.square() * _factor(self._layer("borrowed", labels).T),
            base=plain + base,
            inner=_factor(bend) * scale,
            outer=_OUTER * _factor(slope) * (1 + _factor(-bend)) / 2,
            is_exclusive=shares.is_exclusive,
        )
        return _near_the_core(blend, plain, evidence, shares)

    def _layer(self, name: str, *inputs: Tensor) -> Tensor:
        return _affine(self.layers[name], torch.cat([each.expand(len(inputs[0]), -1) for each in inputs], 1))


def mean_blend(ensemble: Sequence[Weights], evidence: Evidence, shares: LabelShares) -> Blend:
    """Of several trainings, since each errs in its own way on networks unlike the generated ones."""
    blends = [weights.blend(evidence, shares) for weights in ensemble]
    gates, offset, borrowed, base, inner, outer = (
        torch.stack([getattr(blend, name) for blend in blends])
        for name in ("gates", "offset", "borrowed", "base", "inner", "outer")
    )
    return Blend(
        gates=gates.mean(0),
        offset=offset.mean(0),
        borrowed=borrowed.mean(0),
        base=base.mean(0),
        inner=inner.log().mean(0).exp(),  # geometric means, since the slope is the product of the two
        outer=outer.log().mean(0).exp(),
        is_exclusive=shares.is_exclusive,
    )


def layer_shapes(inputs: dict[str, list[str]], signal_names: list[str]) -> dict[str, tuple[int, int]]:
    """The numbers of inputs and outputs of each layer."""
    network, signals, labels, shifts = (len(inputs[group]) for group in GROUPS)
    return {
        "signal": (signals + network + len(signal_names), HIDDEN),
        "context": (HIDDEN + network, CONTEXT),
        "signal in context": (HIDDEN + CONTEXT, HIDDEN),
        "gate": (HIDDEN, len(GATE_OUTPUTS)),
        "label": (labels + shifts + CONTEXT, HIDDEN),
        "signal emphasis": (HIDDEN, EMPHASES + 1),
        "label emphasis": (HIDDEN, EMPHASES),
        "label out": (HIDDEN, 3),
        "shift credit": (HIDDEN, shifts),
        "borrowed": (HIDDEN, SUMMARIES),
        "trend": (CONTEXT, labels + 1),
    }


def _gates(outputs: dict[str, Tensor], evidence: Evidence) -> Tensor:
    """(signals, 1): multiples of the weights that stacking found, plus an offset."""
    gates = _GATE_UNIT * outputs["offset"]
    for name in ("stacking weight", "positive stacking weight"):
        gates = gates + (_STACKING_SHARE + outputs[name]) * evidence.signals[name]
    # A negative gate shrinks toward 0 unless its signal is clearly wrong. Small differences between like
    # signals pay on generated networks, and not on real ones.
    is_plausible = (_DECISIVENESS * (evidence.z_scores - _CLEARLY_WRONG)).sigmoid()
    return without_idle_signals((gates + is_plausible * softplus(-gates, beta=_SHARP))[:, None])


def without_idle_signals(gates: Tensor) -> Tensor:
    """A row of ``gates`` near 0 becomes 0, which saves computing its signal.

    It fades out, so that rounding cannot flip it.
    """
    sizes = gates.abs().mean(1, keepdim=True)
    faded = gates * (2 * sizes / (_IDLE_PART * sizes.sum() + _TINY) - 1).clamp(0, 1)
    return gates + (faded - gates).detach()  # so that training can open it again


def _with_log_odds_for_rare_labels(gates: Tensor, evidence: Evidence, shares: LabelShares) -> Tensor:
    """Most users' share of a rare label is near 0, where only the log odds tell them apart.

    Stacking judges by squared errors and cannot see that, so the log odds get a part of the gates of the
    walk, and of the followed accounts, which are its first step.
    """
    names = evidence.signal_names
    part = pad(_PART_OF_THE_WALK * _RARE / (_RARE + shares.prior), (0, SUMMARIES))
    is_log_odds = gates.new_tensor([[name == LOG_ODDS] for name in names])
    is_walk = gates.new_tensor([name in (WALK, FOLLOWED) for name in names])
    return gates + is_log_odds * part * (is_walk @ gates.relu())


def _near_the_core(blend: Blend, plain: Tensor, evidence: Evidence, shares: LabelShares) -> Blend:
    """A typical user's logits leave those of the core's shares, ``plain``, only as far as is plausible.

    A trend in the core may end with it. So how far depends on the core's sampling error, and on the signal.
    """
    moved, size = blend.logits(blend.offset[None])[0] - plain, evidence.core_size
    distance = (
        blend.probabilities(plain + moved) - shares.prior
    ).square().sum() / shares.spread.square().sum()
    sampling_error = 2 * (size - 1) / size**2  # one user alone shows no trend
    sureness = (evidence.best_z_score - _BY_CHANCE).relu() / _SURE
    differences = evidence.network["explained when thinned"] / 2  # half the spread of the users' scores
    allowed = sampling_error + sureness.square() + differences.square() + _TINY
    return replace(blend, base=blend.base - moved * (1 - (1 + distance / allowed).rsqrt()))


def _stacked(named: dict[str, Tensor], names: list[str]) -> Tensor:
    return torch.stack([named[name] for name in names], -1)


def _affine(layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.addmm(layer[-1], inputs, layer[:-1])


def _factor(x: Tensor) -> Tensor:
    """Positive and bounded, and 1 at 0."""
    return bounded(x, _LARGEST_LOG_FACTOR).exp()
