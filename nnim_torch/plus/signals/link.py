"""LINK (Zheleva and Getoor, 2009): a ridge regression on a user's own edges, with a weight per account."""

import torch
from torch import Tensor

from ...runtime.peers import Peers
from ..data import MembersEdges, TrainingData
from ..targets import Targets
from .forms import Link, Signal

_PENALTY = 1.0  # for each side, whose rows have unit length
_STEPS = 4  # with that penalty, conjugate gradients have all but converged by then
_TINY = 1e-30


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    """With X the core's unit rows of A and Aᵀ side by side, the weights are Xᵀ (X Xᵀ + λI)⁻¹ ỹ."""
    if data.effort.kept_labels or not (sides := data.members_edges):
        return {}
    dtype = data.effort.dtype_for(data.users.network_size * targets.width)
    votes, trains = targets.votes()[data.member_places].split([targets.width, 1], 1)
    dual = _solve([*sides.values()], votes, trains, dtype, data.peers).to(dtype)
    return {
        f"link by {name}": Link(name, side.row_of, side.columns.times(dual)) for name, side in sides.items()
    }


def _solve(
    sides: list[MembersEdges], votes: Tensor, trains: Tensor, dtype: torch.dtype, peers: Peers
) -> Tensor:
    """(X Xᵀ + λI)⁻¹ votes among the members who train, by conjugate gradients."""
    dual, residual, direction, error = torch.zeros_like(votes), votes.clone(), votes, votes.square().sum()
    for _ in range(_STEPS):
        product = _PENALTY * len(sides) * direction
        for side in sides:
            product.addcmul_(
                peers.total(side.rows.times(side.columns.times(direction.to(dtype))).float()), trains
            )
        length = error / (direction * product).sum().clamp(min=_TINY)
        dual.addcmul_(direction, length)
        residual.addcmul_(product, length, value=-1)
        before, error = error, residual.square().sum()
        direction = residual.addcmul(direction, error / before.clamp(min=_TINY))
    return dual
