"""Who has a path to some users, the direction of the edges aside."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..runtime.peers import ALONE, Peers
from ..runtime.sparse import CSR


def layers(sides: Sequence[CSR], reached: Tensor, peers: Peers = ALONE) -> Iterator[Tensor]:
    """Breadth first: the users one step from those ``reached`` (n,) bool, then two steps, and so on.

    ``sides`` are this process's rows of A and Aᵀ, or of one mutual matrix. Each layer is marked in
    ``reached`` after its turn.
    """
    rest, marks = (~peers.own(reached)).nonzero().squeeze(1), reached.float()[:, None]
    is_next = torch.cat([side.take_rows(rest).with_values(None).times(marks) for side in sides], 1).any(1)
    layer = peers.gather(rest[is_next] + peers.share(len(reached)).start)
    while len(layer):
        yield layer
        reached[layer] = True
        beyond = _contacts_of(layer, sides, peers)
        layer = peers.gather(beyond[~reached[beyond]]).unique()


def connected_to(core: Tensor, sides: Sequence[CSR], peers: Peers = ALONE) -> Tensor:
    """(n,) bool: the ``core``, and whoever has a path to it."""
    n = sides[0].width
    marks = torch.zeros(n, 1, dtype=torch.float32, device=core.device).index_fill_(0, core, 1)
    marks.index_fill_(0, peers.gather(_contacts_of(core, sides, peers)), 1)
    for side in sides:  # one more step for everyone at once leaves few to search
        marks += peers.gather(side.with_values(None).times(marks).clamp_(max=1))
    reached = marks[:, 0] > 0
    for _ in layers(sides, reached, peers):
        pass
    return reached


def _contacts_of(users: Tensor, sides: Sequence[CSR], peers: Peers) -> Tensor:
    """The accounts one step from those of the ``users`` whom this process holds, with repeats."""
    own = peers.local(users, sides[0].width)[1]
    return torch.cat([side.take_rows(own).columns for side in sides]).long()
