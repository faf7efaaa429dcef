"""One training of the blend's network."""

import numpy as np
import torch
from cases import Case
from loss import loss_of
from torch import Tensor

from nnim_torch.plus.blend.network import GROUPS, HIDDEN, Weights, layer_shapes

_OUTPUT_LAYERS = ("gate", "signal emphasis", "label out", "shift credit", "borrowed", "trend")
_OUTPUT_SCALE = 0.1  # they start near 0, where the blend is plain stacking
_CASES_A_STEP = 4
_LEARNING_RATE, _WEIGHT_DECAY, _LONGEST_GRADIENT = 4e-3, 0.08, 3.0
_WARM_UP = 0.03  # the share of the steps over which the learning rate rises, before it falls to 0
_LEAST_SPREAD = 0.02  # of a meta-feature that hardly varies among the cases


def train(cases: list[Case], steps: int, seed: int, start: Weights | None = None) -> Weights:
    """From scratch; or on from ``start``, which knew only the first meta-features of each group."""
    torch.manual_seed(seed)
    random, weights = np.random.default_rng(seed), _untrained(cases)
    if start:
        _take_over(weights, start)
    layers = [layer.requires_grad_() for layer in weights.layers.values()]
    optimiser = torch.optim.AdamW(layers, _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(step / (_WARM_UP * steps), 1 - step / steps)
    )
    for _ in range(steps):
        optimiser.zero_grad()
        sum(
            loss_of(weights, cases[each], random) for each in random.integers(len(cases), size=_CASES_A_STEP)
        ).backward()
        torch.nn.utils.clip_grad_norm_(layers, _LONGEST_GRADIENT, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
    for layer in layers:
        layer.requires_grad_(False).grad = None
    return weights


def _untrained(cases: list[Case]) -> Weights:
    inputs = {group: list(getattr(cases[0].evidence, group)) for group in GROUPS}
    signal_names = sorted({name for case in cases for name in case.evidence.signal_names})
    layers = {}
    for name, (rows, columns) in layer_shapes(inputs, signal_names).items():
        scale = rows**-0.5 * (_OUTPUT_SCALE if name in _OUTPUT_LAYERS else 1)
        layers[name] = torch.cat([scale * torch.randn(rows, columns), torch.zeros(1, columns)])
    return Weights(inputs, {group: _scales(cases, group) for group in GROUPS}, signal_names, layers)


def _take_over(weights: Weights, start: Weights) -> None:
    """Copy the layers of ``start``. The meta-features that it lacks begin with no effect."""
    is_old = {
        group: [name in start.inputs[group] for name in names] for group, names in weights.inputs.items()
    }
    places = {
        "signal": (is_old["signals"] + is_old["network"], []),
        "context": ([True] * HIDDEN + is_old["network"], []),
        "label": (is_old["labels"] + is_old["shifts"], []),
        "shift credit": ([], is_old["shifts"]),
        "trend": ([], is_old["labels"]),
    }
    for name, layer in weights.layers.items():
        # Past those that are listed, all rows and columns are old.
        rows, columns = (
            torch.tensor(first + [True] * (size - len(first)))
            for first, size in zip(places.get(name, ([], [])), layer.shape, strict=True)
        )
        layer.zero_().masked_scatter_(rows[:, None] & columns, start.layers[name])


def _scales(cases: list[Case], group: str) -> Tensor:
    """(2, inputs): the mean and the spread of a group's meta-features, with each case counting alike."""
    values = [torch.stack([*getattr(case.evidence, group).values()], -1) for case in cases]
    mean, square = (
        torch.stack([torch.atleast_2d(each**power).mean(0) for each in values]).mean(0) for power in (1, 2)
    )
    return torch.stack([mean, (square - mean**2).relu().sqrt() + _LEAST_SPREAD])
