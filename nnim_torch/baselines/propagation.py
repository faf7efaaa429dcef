"""Baselines that pass labels along the edges, with the core held at its own."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.memory import require
from .shape import baseline

_MESSAGES_AT_ONCE = 1 << 25


@baseline
def cf_dynamic(split: Split, seed: int, *, tol: float = 1e-3, max_iter: int = 100) -> Tensor:
    """Round after round, each user takes the mean of those accounts she follows that have a value yet."""
    return _propagate(split, lambda mean, _: mean, tol, max_iter)


@baseline
def label_propagation(split: Split, seed: int, *, max_iter: int = 100) -> Tensor:
    """Raghavan et al. (2007), a label at a time: each user takes the majority's 0 or 1.

    All users vote at once. On a tie a user keeps her value, which at first is 0.
    """
    return _propagate(split, lambda mean, own: torch.where(mean == 0.5, own, mean.round()), 0, max_iter)


@baseline
def label_spreading(split: Split, seed: int, *, layers: int = 20, alpha: float = 0.9) -> Tensor:
    """PyG's ``LabelPropagation`` (Zhou et al., 2003), on the edges made mutual."""
    from torch_geometric.nn import LabelPropagation

    contacts = split.follows.mutual()
    edges = torch.stack([contacts.rows(), contacts.columns]).long()
    weights = contacts.values
    if weights is not None:  # PyG normalises only what has no weights
        scale = contacts.row_sums().rsqrt()
        weights = weights * scale[edges[0]] * scale[edges[1]]
    spread = []
    # PyG holds a message per edge and label, so it gets a few labels at a time.
    for labels in split.labels.split(max(1, _MESSAGES_AT_ONCE // edges.shape[1]), dim=1):
        seeds = labels.new_zeros(contacts.height, labels.shape[1]).index_copy_(0, split.core, labels)
        spread.append(LabelPropagation(layers, alpha)(seeds, edges, edge_weight=weights)[split.periphery])
    return torch.cat(spread, 1)


@baseline
def poisson(split: Split, seed: int, *, steps: int = 30) -> Tensor:
    """Poisson learning (Calder et al., 2020): x ← D⁻¹ (W x + b), with b the core's labels less their mean.

    x has no scale, so one rising function, the same for all cells, maps it into [0, 1].
    """
    contacts, sources = split.follows.mutual(), split.labels - split.mean
    n, d = contacts.height, sources.shape[1]
    require(
        12 * n * d, sources.device, f"graph: propagating {d:,} labels over {n:,} nodes", "Keep fewer labels."
    )
    degree = contacts.row_sums().clamp(min=1e-30)[:, None]
    x = sources.new_zeros(n, d)
    for _ in range(steps):
        x = contacts.times(x).index_add_(0, split.core, sources).div_(degree)
    x = x[split.periphery]
    return x.div_(x.abs().mean().clamp(min=1e-30)).asinh_().add_(split.mean.mean().logit(1e-6)).sigmoid_()


def _propagate(split: Split, adopt: Callable[[Tensor, Tensor], Tensor], tol: float, max_iter: int) -> Tensor:
    """Set each user to ``adopt(mean of the informed accounts that she follows, her own value)``."""
    n, d, core = split.follows.height, split.labels.shape[1], split.core
    require(
        20 * n * d, core.device, f"graph: propagating {d:,} labels over {n:,} nodes", "Keep fewer labels."
    )
    values = split.labels.new_zeros(n, d).index_copy_(0, core, split.labels)
    informed = split.labels.new_zeros(n, 1).index_fill_(0, core, 1)
    follows = split.follows.with_values(None)
    for _ in range(max_iter):
        voices = follows.times(informed)
        moved = adopt(follows.times(values).div_(voices.clamp(min=1)), values)
        moved.index_copy_(0, core, split.labels)
        change = float(values.sub_(moved).abs_().mean(1)[split.periphery].mean())
        values, informed = moved, (voices > 0).float().index_fill_(0, core, 1)
        if change <= tol:
            break
    return values.where(informed > 0, split.mean)[split.periphery]
