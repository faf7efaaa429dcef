"""Tables with a row per account: what reaches it from the core, along the edges.

Each starts from ``votes`` (|C|, r + 3), whose last column is the mass: 1 for a user whose labels count.
"""

from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.reach import layers
from ..runtime.memory import empty_matrix
from ..runtime.sparse import CSR
from ..runtime.threads import by_rows
from .contacts import Contacts

_NEAR_DECAY, _MIDDLE_DECAY = 0.4, 0.8
_FIRST_FAR_STEP = 3
_LEAST_MASS = 1e-20
_OWN_SAY = 1e3  # in the second pass, a core user's labels outweigh what reaches her
_LINK_PENALTY = 2.0


def walks(everyone: Contacts, core: Tensor, votes: Tensor, steps: int) -> Tensor:
    """(n, 4, r + 3): three sums of x_t = Pᵗ D⁻¹ votes, with P = D⁻¹ (A + Aᵀ), and a second pass.

    near = Σ 0.4ᵗ x_t, middle = Σ_{t ≥ 1} 0.8ᵗ x_t, far = Σ_{t ≥ 3} x_t. Their source term is Poisson
    learning's (Calder et al., 2020). In the second pass every account votes for what the first suggests.
    """
    share = everyone.degrees.sum(1, keepdim=True).clamp(min=1e-12).reciprocal()
    n, columns = len(share), votes.shape[1]
    state, spare = (empty_matrix(n, columns, votes.device) for _ in range(2))
    table = empty_matrix(n, 4 * columns, votes.device).view(n, 4, columns)
    near, _, far, second = table.unbind(1)
    by_rows(Tensor.zero_, table)
    near.index_copy_(0, core, state.zero_().index_copy_(0, core, votes * share[core].clamp(max=1e4))[core])

    def add_step(step: int, sums: Tensor, arrived: Tensor, shares: Tensor) -> None:
        decays = sums.new_tensor([_NEAR_DECAY**step, _MIDDLE_DECAY**step, step >= _FIRST_FAR_STEP])
        sums[:, :3].addcmul_(arrived.mul_(shares)[:, None], decays[:, None])

    for step in range(1, steps + 1):
        state, spare = everyone.sum_of(state, spare), state
        by_rows(partial(add_step, step), table, state, share)

    # Beyond the walks' reach, a user takes over the mean of her contacts one step nearer to the core.
    reached = (far[:, -1] > _LEAST_MASS).index_fill_(0, core[votes[:, -1] > 0], True)
    torch.mul(far, reached[:, None], out=state)
    for layer in layers(everyone.sides, reached):
        arrived = everyone.take(layer).sum_of(state)
        far[layer] = state[layer] = arrived * (_LEAST_MASS / arrived[:, -1:].clamp(min=1e-35))

    def to_unit_votes(rows: Tensor) -> None:
        rows[:, :-1] /= torch.linalg.vector_norm(rows[:, :-1], dim=1, keepdim=True).clamp_(min=1e-30)
        rows[:, -1] = rows[:, -1] > 0

    by_rows(lambda out, sums: torch.add(sums[:, 0], sums[:, 1], out=out), state, table)
    by_rows(to_unit_votes, state.index_add_(0, core, votes * _OWN_SAY))
    by_rows(
        lambda out, *terms: torch.addcmul(*terms, out=out),
        second,
        state,
        everyone.sum_of(state, spare),
        share,
    )
    return table


def co_neighbors(core_edges: CSR, degree: Tensor, core_degree: Tensor, votes: Tensor) -> Tensor:
    """(n, r + 3): the votes of each account's core contacts on one side, ``core_edges`` (n, |C|).

    Summed over a user's edges on the other side, it is her row of R Rᵀ votes, where R = D^-½ A D^-½ with
    regularised degrees: the labels of those who follow the same accounts, or have the same followers.
    """
    return core_edges.times(votes * core_degree.rsqrt()).div_(degree)


def link(rows: list[CSR], columns: list[CSR], votes: Tensor, steps: int) -> list[Tensor]:
    """The weights Xᵀ (X Xᵀ + λI)⁻¹ votes of a ridge regression on users' own edges, by conjugate gradients.

    Args:
        rows: for each side, the core's edges (|C|, n). Scaled to unit rows, side by side, they are X.
        columns: their transposes.

    Returns:
        For each side, (n, r + 3). The last column is 0, and only fills the cache line.
    """
    trains, residual = votes[:, -1:], pad(votes[:, :-1], (0, 1))
    tables = [empty_matrix(side.height, votes.shape[1], votes.device) for side in columns]
    scales = [trains * side.row_sums().clamp(min=1e-12).rsqrt()[:, None] for side in rows]

    def weights(dual: Tensor) -> list[Tensor]:
        return [
            side.times(dual * scale, out) for side, scale, out in zip(columns, scales, tables, strict=True)
        ]

    dual, direction, error = torch.zeros_like(residual), residual.clone(), residual.square().sum()
    for _ in range(steps):
        kernel = [side.times(w).mul_(s) for side, w, s in zip(rows, weights(direction), scales, strict=True)]
        product = kernel[0] + kernel[-1] + _LINK_PENALTY * direction
        length = error / (direction * product).sum().clamp(min=1e-30)
        dual += length * direction
        residual -= length * product
        before, error = error, residual.square().sum()
        direction = residual + error / before.clamp(min=1e-30) * direction
    return weights(dual)
