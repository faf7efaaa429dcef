"""The core's labels, spread along the edges by random walks: Σ_t c_t Pᵗ D⁻¹ ỹ, with P = D⁻¹ (A + Aᵀ).

The source term D⁻¹ ỹ is that of Poisson learning (Calder et al., 2020). A mass travels with the labels, and
a user's signal is what her contacts hold, divided by their mass.
"""

from collections.abc import Iterator
from itertools import chain, repeat

import torch
from torch import Tensor

from ...core.reach import layers
from ...runtime.memory import empty_matrix
from ...runtime.sparse import CSR
from ...runtime.threads import by_rows, slices
from ..data import TrainingData
from ..effort import WALKING_CELLS
from ..targets import Targets
from ..users import Users
from .forms import ContactMean, LogOdds, Signal

WALK, LOG_ODDS = "walk", "log odds of the walk"

# The c_t rise, since later steps average over more users. Then they fall, as the labels blur into each other.
_FIRST_COEFFICIENT, _RISING_STEPS, _DECAY = 0.3, 3, 0.8
_LEAST_MASS = 1e-20
_LAYER_USERS = 1 << 17  # at once
_BLOCK = 64  # columns, which the product handles fastest


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    # The log odds are not shrunk: however far from the core a user is, she gets a full prediction from them.
    walk = _walk(data, targets)
    return {WALK: walk.shrunk(data.typical), LOG_ODDS: LogOdds.of(walk, targets)}


def is_reached(signals: dict[str, Signal], users: Users) -> Tensor:
    """(users,) bool: whom the walk among those ``signals`` comes to; without one, whoever has an edge."""
    walk = signals.get(WALK)
    return (users.sum_of(walk.mass) if isinstance(walk, ContactMean) else users.degree)[:, 0] > 0


def _walk(data: TrainingData, targets: Targets) -> ContactMean:
    """The labels travel a block at a time, to save memory."""
    n, effort, device = data.users.network_size, data.effort, data.core.device
    blocks = _blocks(data, targets)
    if effort.kept_labels and targets.width > effort.kept_labels:
        return _strongest(blocks, effort.kept_labels, targets.width)
    table = empty_matrix(len(data.users), targets.width, device, effort.dtype_for(n * targets.width))
    for columns, block in blocks:
        by_rows(Tensor.copy_, table[:, columns], block[:, :-1])
    return ContactMean("both", table, block[:, -1:].float().contiguous())


def _blocks(data: TrainingData, targets: Targets) -> Iterator[tuple[slice, Tensor]]:
    """Some columns, and what arrives of them at each account, (n, columns + 1). The last is the mass."""
    n, users, steps = data.users.network_size, len(data.users), data.effort.walk_steps
    places, core = data.peers.local(data.core, n)
    dtype = data.effort.dtype_for(n * targets.width)
    width = min(max(WALKING_CELLS // n // _BLOCK, 1) * _BLOCK - 1, targets.width)
    buffers = [empty_matrix(users, width + 1, core.device, dtype).flatten() for _ in range(2)]
    everyone = data.damped.contacts
    last, *earlier = map(_coefficient, range(steps, -1, -1))
    for columns in slices(targets.width, width):
        source = (targets.votes(columns)[places] * data.inverse_degree[core]).to(dtype)
        state, spare = (buffer[: users * source.shape[1]].view(users, source.shape[1]) for buffer in buffers)
        if not data.first_steps:  # the first of which would read only the core's rows
            by_rows(Tensor.zero_, state)
        state.index_copy_(0, core, last * source)
        for coefficient, edges in zip(earlier, chain(data.first_steps, repeat(everyone)), strict=False):
            state, spare = edges.sum_of(state, spare, data.inverse_degree), state  # Horner's rule
            state.index_add_(0, core, source, alpha=coefficient)
        _reach_the_rest(data, state)
        yield columns, state


def _coefficient(step: int) -> float:
    return (min(step, _RISING_STEPS) + _FIRST_COEFFICIENT) * _DECAY ** max(step - _RISING_STEPS, 0)


def _reach_the_rest(data: TrainingData, state: Tensor) -> None:
    """Beyond the walk's reach, an account takes over the mean of its contacts one step nearer to the core."""
    reached = data.peers.gather(state[:, -1] > _LEAST_MASS)
    if not (data.reached & ~reached).any():
        return
    for layer in layers([*data.damped.contacts.sides.values()], reached, data.peers):
        parts = []
        for some in layer.split(_LAYER_USERS):
            places, rows = data.peers.local(some, len(reached))
            parts.append((rows, data.damped.contacts.at(some).sum_of(state)[places]))
        for rows, arrived in parts:
            state[rows] = (arrived * (_LEAST_MASS / arrived[:, -1:].clamp(min=_LEAST_MASS**1.75))).to(
                state.dtype
            )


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
