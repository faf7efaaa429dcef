"""Who has a path to some users, the direction of the edges aside."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..runtime.sparse import CSR


def layers(sides: Sequence[CSR], reached: Tensor) -> Iterator[Tensor]:
    """Breadth first: the users one step from those ``reached`` (n,) bool, then two steps, and so on.

    ``sides`` are A and Aᵀ, or one mutual matrix. Each layer is marked in ``reached`` after its turn.
    """
    rest, marks = (~reached).nonzero().squeeze(1), reached.float()[:, None]
    layer = rest[torch.cat([side.take_rows(rest).with_values(None).times(marks) for side in sides], 1).any(1)]
    while len(layer):
        yield layer
        reached[layer] = True
        beyond = torch.cat([side.take_rows(layer).columns for side in sides]).long()
        layer = beyond[~reached[beyond]].unique()


def connected_to(core: Tensor, sides: Sequence[CSR]) -> Tensor:
    """(n,) bool: the ``core``, and whoever has a path to it."""
    marks = torch.zeros(sides[0].height, 1, dtype=torch.float32, device=core.device).index_fill_(0, core, 1)
    for side in [*sides, *sides]:  # two steps for everyone at once leave few to search
        marks += side.with_values(None).times(marks).clamp_(max=1)
    reached = marks[:, 0] > 0
    for _ in layers(sides, reached):
        pass
    return reached
