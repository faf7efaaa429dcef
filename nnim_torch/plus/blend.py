"""From signals to probabilities, by small networks that were trained beforehand on other graphs.

    logit(u, l) = base_l + Σ_k outer_kl f(inner_kl z_k(u, l)) + outer_l log(share(u, l) + ε_l) + a_u · b_l

Each z_k = Σ_s gate_ks(u) signal_s(u, l) is one mix of the signals, f(x) = ±log(1 + |x|), and ``share`` is
the label's share of the walks that reach u. The gates follow from the evidence on each signal and from the
user's features; what carries an l follows from the evidence on that label.
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import torch
from torch import Tensor
from torch.nn.functional import silu

from ..runtime.device import CPU
from ..runtime.speedup import kernels
from .evidence import Evidence
from .remainder import WHOLE
from .signals import SIGNALS, Reading
from .targets import SUMMARIES, LabelSpace

Weights = dict[str, Tensor]  # a layer is a matrix (inputs + 1, outputs), whose last row is the bias

MIXES = 2
_WALKS, _PAIRED, _SHIFTS = 3, 3, 7
_GATES = MIXES * len(SIGNALS)
_USER_OUTPUTS = (_GATES, _WALKS, 1, _PAIRED)
_LABEL_OUTPUTS = (1, MIXES, MIXES + 1, 1, _PAIRED, SUMMARIES)


def layer_shapes(evidence: Evidence, reading: Reading) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each layer, for whoever trains them."""
    context, hidden = 16, 40
    return {
        "signal": (evidence.signals.shape[1] + len(evidence.network) + len(SIGNALS), hidden),
        "context": (hidden + len(evidence.network), context),
        "signal again": (hidden + context, hidden),
        "gate": (hidden, (3 + len(evidence.stacking)) * MIXES),
        "user": (reading.features.shape[1] + context, hidden),
        "user out": (hidden, sum(_USER_OUTPUTS)),
        "label": (evidence.labels.shape[1] + _SHIFTS + context, hidden),
        "trend": (context, _SHIFTS + evidence.labels.shape[1] + 1),
        "label out": (hidden, sum(_LABEL_OUTPUTS)),
    }


@cache
def trained_weights() -> Weights:
    return weights_in(files(__package__).joinpath("weights.json").read_text())


def weights_in(text: str) -> Weights:
    layers = json.loads(text)["layers"]
    return {name: torch.tensor(rows, dtype=torch.float32, device=CPU) for name, rows in layers.items()}


@dataclass(frozen=True)
class Blend:
    """The trained networks, evaluated as far as one graph's evidence allows."""

    gates: Tensor  # (mixes, signals)
    remainder_gates: Tensor  # (mixes, 3) the share of a gate that holds off the axes too
    centres: Tensor  # (mixes, signals, r + 2) the part of each signal's centre that a mix takes back
    user_layer: Tensor
    user_out: Tensor
    axes: Tensor  # (r + 2, d) from components and summaries to labels
    mean: Tensor  # (d,) each
    spread: Tensor
    base: Tensor
    epsilon: Tensor
    inner: Tensor  # (mixes, d)
    outer: Tensor  # (mixes + 1, d)
    paired: Tensor  # (3, d) b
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
        outputs = layer("gate", signals).T.unflatten(0, (-1, MIXES))
        (offset, off_axes, uncentred), slopes = outputs[:3], outputs[3:]
        gates = 0.1 * offset + ((0.08 + 0.5 * slopes) * evidence.stacking[:, None]).sum(0)

        hidden = silu(layer("label", evidence.labels, evidence.shifts, context))
        shift, inner, outer, epsilon, paired, borrowed = layer("label out", hidden).T.split(_LABEL_OUTPUTS)
        # The more examples a label has, the less the network may move it by itself.
        rarity = (1 + counts / 4).rsqrt()
        trends = layer("trend", context[None])[0]
        base = evidence.shifts @ trends[:_SHIFTS] + 3 * rarity * (shift[0] / 3).tanh()
        base += (
            prior.log()
            if is_exclusive
            else prior.logit() + _apply(trends[_SHIFTS:, None], evidence.labels)[:, 0]
        )
        spread = (prior * (1 - prior)).sqrt()
        user = weights["user"]
        features = len(user) - len(context) - 1
        return cls(
            gates,
            off_axes[:, WHOLE].sigmoid(),
            uncentred.sigmoid()[..., None] * evidence.centres,
            torch.cat([user[:features], _apply(user[features:], context[None])]),
            weights["user out"],
            torch.cat([axes, 0.3 * borrowed]),
            mean,
            spread,
            base,
            (prior * (3 * (epsilon[0] / 2).tanh() - 1).exp()).clamp(min=1e-6),
            _positive(inner) / spread,
            _positive(outer),
            paired * (rarity + 0.1),
            is_exclusive,
        )

    def logits(self, reading: Reading, whole: Tensor | None) -> Tensor:
        """(users, d). ``whole`` (users, 3, d) is the :class:`Remainder`'s, if there is one."""
        user = _apply(self.user_out, silu(_apply(self.user_layer, reading.features)))
        modulation, walks, trust, paired = user.split(_USER_OUTPUTS, 1)
        gates = self.gates * _positive(modulation).unflatten(1, self.gates.shape)
        mixes = gates @ reading.signals + torch.einsum("uks,ksr->ukr", gates, self.centres)
        off_axes = gates[..., WHOLE] * self.remainder_gates
        if whole is not None:
            mixes[..., :-SUMMARIES] -= off_axes @ reading.signals[:, WHOLE, :-SUMMARIES]
        mixes = torch.cat([mixes, walks.softmax(1)[:, None] @ reading.shares], 1)
        return self._by_cell(mixes, whole, off_axes, 0.2 * _positive(trust), paired)

    def _by_cell(
        self, mixes: Tensor, whole: Tensor | None, off_axes: Tensor, trust: Tensor, paired: Tensor
    ) -> Tensor:
        """The formula at the top, from the ``mixes`` and then the walks' mean, (users, 3, r + 2)."""
        if (fast := kernels("blend")) and len(self.mean) >= fast.LANES:
            logits = mixes.new_empty(len(mixes), len(self.mean))
            signals = mixes[:0] if whole is None else whole.transpose(0, 1)
            parts = mixes, self.axes, signals, off_axes, torch.cat([trust, paired], 1), self._by_label
            fast.logits(*(part.contiguous().numpy() for part in parts), logits.numpy())
            return logits
        expanded, logits = mixes @ self.axes, torch.addmm(self.base, paired, self.paired)
        share = torch.addcmul(self.mean, self.spread, expanded[:, MIXES]).relu()
        logits.addcmul_(
            ((share + self.epsilon) / (self.mean + self.epsilon)).log() * trust, self.outer[MIXES]
        )
        for k in range(MIXES):
            z = expanded[:, k]
            for s, signal in enumerate(() if whole is None else whole.unbind(1)):
                z = z.addcmul(off_axes[:, k, s, None], signal)
            z = z * self.inner[k]
            logits.addcmul_(z.abs().log1p().copysign(z), self.outer[k])
        return logits

    @cached_property
    def _by_label(self) -> Tensor:
        """As the kernel takes them."""
        return torch.stack(
            [*self.inner, *self.outer, self.mean, self.spread, self.epsilon, self.base, *self.paired]
        )

    def __call__(self, reading: Reading, whole: Tensor | None) -> Tensor:
        """(users, d) probabilities. Where classes exclude each other, a row sums to 1."""
        logits = self.logits(reading, whole)
        return logits.softmax(1) if self.is_exclusive else logits.sigmoid_()


def _apply(layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.addmm(layer[-1], inputs, layer[:-1])


def _positive(x: Tensor) -> Tensor:
    """From 0 to 5, and 1 at 0."""
    return 5 * (x - 1.386).sigmoid()
