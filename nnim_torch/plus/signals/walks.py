"""The core's labels, spread along the edges by random walks: Σ_t c_t Pᵗ D⁻¹ ỹ, with P = D⁻¹ (A + Aᵀ).

The source term D⁻¹ ỹ is that of Poisson learning (Calder et al., 2020). A mass travels with the labels, and
a user's signal is what her contacts hold, divided by their mass.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from ...core.reach import layers
from ...runtime.memory import empty_matrix
from ...runtime.sparse import CSR
from ...runtime.threads import by_rows, slices
from ..data import TrainingData
from ..effort import WALKING_CELLS
from ..targets import Targets
from .forms import ContactMean, LogOdds, Signal

_NEAR_DECAY = 0.7
_NEAR_SHARE = 3  # the near walk takes a third of the steps, after which little of it is left
_FIRST_FAR_STEP = 3  # the first steps are the near walk's
_FIRST_COEFFICIENT = 0.3  # of a short walk, which weights its late steps most, since they average over more
_LEAST_MASS = 1e-20
_LEAST_DEGREE = 1e-4
_BLOCK = 64  # columns, which the product handles fastest


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    # The longest walk is not shrunk: however far from the core a user is, she gets a full prediction from it.
    steps = data.effort.walk_steps
    if not data.effort.has_near_walk:
        only = walk(data, targets, [step + _FIRST_COEFFICIENT for step in range(steps + 1)])
        return {"walk": only.shrunk(data.typical), "log odds of the walk": LogOdds.of(only, targets)}
    near = walk(
        data, targets, [_NEAR_DECAY**step for step in range(max(steps // _NEAR_SHARE, _FIRST_FAR_STEP) + 1)]
    )
    far = walk(data, targets, [float(step >= _FIRST_FAR_STEP) for step in range(steps + 1)])
    return {
        "near walk": near.shrunk(data.typical),
        "far walk": far,
        "log odds of the walk": LogOdds.of(far, targets),
    }


def walk(data: TrainingData, targets: Targets, coefficients: list[float]) -> ContactMean:
    """The signal with those c_t. The labels travel a block at a time, to save memory."""
    n, effort, device = len(data.users), data.effort, data.core.device
    blocks = _blocks(data, targets, coefficients)
    if effort.kept_labels and targets.width > effort.kept_labels:
        return _strongest(blocks, effort.kept_labels, targets.width)
    table = empty_matrix(n, targets.width, device, effort.dtype_for(n * targets.width))
    for columns, block in blocks:
        by_rows(Tensor.copy_, table[:, columns], block[:, :-1])
    return ContactMean("both", table, block[:, -1:].float().contiguous())


def _blocks(
    data: TrainingData, targets: Targets, coefficients: list[float]
) -> Iterator[tuple[slice, Tensor]]:
    """Some columns, and what arrives of them at each account, (n, columns + 1). The last is the mass."""
    n, core = len(data.users), data.core
    dtype = data.effort.dtype_for(n * targets.width)
    width = min(max(WALKING_CELLS // n // _BLOCK, 1) * _BLOCK - 1, targets.width)
    buffers = [empty_matrix(n, width + 1, core.device, dtype).flatten() for _ in range(2)]
    degree = data.damped.degree[core].clamp(min=_LEAST_DEGREE)
    for columns in slices(targets.width, width):
        source = (targets.votes(columns) / degree).to(dtype)
        state, spare = (buffer[: n * source.shape[1]].view(n, -1) for buffer in buffers)
        # Horner's rule. Its first step starts from the core alone, and so needs only the edges into it.
        data.transitions_into_core.sum_of(coefficients[-1] * source, state)
        for coefficient in reversed(coefficients[1:-1]):
            state.index_add_(0, core, source, alpha=coefficient)
            state, spare = data.transitions.sum_of(state, spare), state
        state.index_add_(0, core, source, alpha=coefficients[0])
        _reach_the_rest(data, state)
        yield columns, state


def _reach_the_rest(data: TrainingData, state: Tensor) -> None:
    """Beyond the walk's reach, an account takes over the mean of its contacts one step nearer to the core."""
    reached = state[:, -1] > _LEAST_MASS
    if not (data.reached & ~reached).any():
        return
    for layer in layers([*data.transitions.sides.values()], reached):
        arrived = data.transitions.take(layer).sum_of(state)
        state[layer] = arrived * (_LEAST_MASS / arrived[:, -1:].clamp(min=_LEAST_MASS**1.75))


def _strongest(blocks: Iterator[tuple[slice, Tensor]], kept: int, width: int) -> ContactMean:
    """With very many labels, the table keeps only the ``kept`` highest values of each account."""

    def merge(first: int, values: Tensor, labels: Tensor, new: Tensor) -> None:
        rows = (new.amax(1) > values.amin(1)).nonzero().squeeze(1)
        values[rows], places = torch.cat([values[rows], new[rows].float()], 1).topk(kept, sorted=False)
        old_labels = labels[rows].gather(1, places.clamp(max=kept - 1))
        labels[rows] = old_labels.where(places < kept, (places + (first - kept)).int())

    for columns, block in blocks:
        if columns.start == 0:
            values = block.new_zeros(len(block), kept, dtype=torch.float32)
            labels = torch.zeros_like(values, dtype=torch.int32)
        by_rows(lambda *parts, first=columns.start: merge(first, *parts), values, labels, block[:, :-1])
    starts = torch.arange(len(values) + 1, device=values.device) * kept
    table = CSR(starts, labels.flatten(), width, values.flatten())
    return ContactMean("both", table.keep(values.flatten() > 0), block[:, -1:].float().contiguous())
