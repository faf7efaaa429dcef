"""LINK (Zheleva and Getoor, 2009): a ridge regression on a user's own edges, with a weight per account."""

import torch
from torch import Tensor

from ...runtime.sparse import CSR
from ..data import TrainingData
from ..targets import Targets
from .forms import ContactMean, Signal

_PENALTY = 1.0  # for each side, whose rows have unit length
_STEPS = 4  # with that penalty, conjugate gradients have all but converged by then
_TINY = 1e-30


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    """With X the core's unit rows of A and Aᵀ side by side, the weights are Xᵀ (X Xᵀ + λI)⁻¹ ỹ."""
    if not data.effort.has_link or not data.sides or data.effort.kept_labels:
        return {}
    rows = [getattr(data.damped, side).take_rows(data.core) for side in data.sides]
    rows = [side.with_rows_times(targets.trains * side.row_sums().clamp(min=_TINY).rsqrt()) for side in rows]
    columns = [side.transposed() for side in rows]
    dual = _solve(rows, columns, targets.votes()[:, :-1])
    everyone = torch.ones_like(data.damped.degree)
    return {
        f"link by {side}": ContactMean(side, transposed.times(dual), everyone, power=0.5)
        for side, transposed in zip(data.sides, columns, strict=True)
    }


def _solve(rows: list[CSR], columns: list[CSR], votes: Tensor) -> Tensor:
    """(X Xᵀ + λI)⁻¹ votes, by conjugate gradients."""
    # Only the accounts that the core touches take part, which in a large network are few.
    used = [(side.row_counts() > 0).nonzero().squeeze(1) for side in columns]
    pairs = [
        (a.take_columns(some), b.take_rows(some)) for a, b, some in zip(rows, columns, used, strict=True)
    ]
    dual, residual, direction, error = torch.zeros_like(votes), votes.clone(), votes, votes.square().sum()
    for _ in range(_STEPS):
        product = _PENALTY * len(rows) * direction
        for side, transposed in pairs:
            product += side.times(transposed.times(direction))
        length = error / (direction * product).sum().clamp(min=_TINY)
        dual += length * direction
        residual -= length * product
        before, error = error, residual.square().sum()
        direction = residual + error / before.clamp(min=_TINY) * direction
    return dual
