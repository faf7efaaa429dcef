"""GraphWave, from its definition."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.exhaustion import TooLargeError
from ..runtime.sparse import CSR
from .regression import regress_on
from .shape import baseline

_MOST_WORK = 1e11  # nodes × (nodes + edges): some minutes on two cores
_WAVELETS_AT_ONCE = 64
_SMALL_ANGLE = 0.1
_POWERS = 4  # of Taylor's series, whose error at that angle is 1e-7


@baseline
def graphwave(split: Split, seed: int, *, samples: int = 200, step: float = 0.1, heat: float = 1.0) -> Tensor:
    """Donnat et al. (2018), on the normalised Laplacian. It is quadratic, and refuses large graphs."""
    n, m = len(split.core) + len(split.periphery), len(split.follows.columns)
    if n * (n + 2 * m) > _MOST_WORK:
        raise TooLargeError(
            f"graph: graphwave makes a wavelet over the whole graph for each of {n:,} nodes, which with "
            f"{m:,} edges would take too long. Choose another method."
        )
    return regress_on(lambda adjacency: wave_embedding(adjacency, step * np.arange(samples), heat), split)


def wave_embedding(adjacency: Any, times: Array, heat: float) -> Array:
    """(n, 2 × times): Re and Im of the mean of exp(i t ψ) over ψ, each node's column of exp(-heat L)."""
    from scipy.special import ive

    n = adjacency.shape[0]
    scale = sp.diags_array(np.maximum(adjacency.sum(1), 1) ** -0.5)
    walk = (scale @ adjacency @ scale).tocsr()  # S = I - L, with its spectrum in [-1, 1]
    matrix = CSR.from_scipy(walk)
    # exp(-heat L) = Σ_j c_j T_j(S), where c_j = 2 exp(-heat) I_j(heat), halved for j = 0.
    series = 2 * ive(np.arange(int(heat) + 30), heat)
    series = series[: max(2, np.count_nonzero(series > 1e-7))]

    means = []
    for nodes in torch.arange(n, device=CPU).split(_WAVELETS_AT_ONCE):
        before = torch.zeros(n, len(nodes), dtype=torch.float32, device=CPU).scatter_(0, nodes[None], 1)
        term = matrix.times(before)
        wavelets = series[0] / 2 * before + series[1] * term
        for coefficient in series[2:]:
            before, term = term, matrix.times(term).mul_(2).sub_(before)
            wavelets.add_(term, alpha=coefficient)
        means.append(_characteristic(wavelets, times))
    return np.hstack([np.vstack(means).real, np.vstack(means).imag])


def _characteristic(wavelets: Tensor, times: Array) -> Array:
    """(columns, times): the mean of exp(i t ψ) down each column. Most of ψ is tiny, and takes a series."""
    n, columns = wavelets.shape
    column, row = (wavelets.T.abs() * times.max() > _SMALL_ANGLE).nonzero().T
    angles = wavelets[row, column, None] * torch.from_numpy(times).float()
    real, imaginary = (
        angles.new_zeros(columns, len(times)).index_add_(0, column, part)
        for part in (angles.cos() - 1, angles.sin())
    )
    sums: Array = n + real.double().numpy() + 1j * imaginary.double().numpy()
    wavelets[row, column] = 0
    power, factor = torch.ones_like(wavelets), np.ones(len(times), dtype=complex)
    for order in range(1, _POWERS + 1):
        factor *= 1j * times / order
        sums += power.mul_(wavelets).sum(0).numpy()[:, None] * factor
    return sums / n
