"""Baselines that regress the labels on a user's own edges. The regressions run on the CPU."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.arrays import Array
from ..runtime.memory import require
from .regression import as_scipy, logistic
from .shape import baseline


@baseline
def link(split: Split, seed: int, *, strength: float = 10.0) -> Tensor:
    """LINK (Zheleva and Getoor, 2009): logistic regression on a user's unit rows of A and of Aᵀ."""
    from sklearn.preprocessing import normalize

    follows = as_scipy(split.follows)
    rows = sp.hstack([normalize(follows), normalize(follows.T.tocsr())], format="csr")
    core, others = (rows[users.numpy(force=True)] for users in (split.core, split.periphery))
    used = np.unique(core.indices) if core.nnz else [0]  # every other account's weight would be 0
    return logistic(core[:, used], split.labels, others[:, used], strength)


@baseline
def correct_and_smooth(
    split: Split, seed: int, *, rank: int = 64, layers: int = 20, alpha: float = 0.8
) -> Tensor:
    """Correct & Smooth (Huang et al., 2021), on a logistic regression over both sides of an SVD of A.

    The regression's errors, held fixed on the core, are spread and added. Then the scores are smoothed.
    """
    core, labels, n = split.core, split.labels, split.follows.height
    require(
        24 * n * labels.shape[1], core.device, f"graph: Correct & Smooth on {n:,} nodes", "Keep fewer labels."
    )
    factors = _factors(as_scipy(split.follows.with_values(None)), rank, seed)
    scores = logistic(factors[core.numpy(force=True)], labels, factors, strength=3.0)
    contacts = split.follows.mutual()
    scale = contacts.row_sums().clamp(min=1e-30).rsqrt()[:, None]

    def spread(start: Tensor, after_step: Callable[[Tensor], Tensor]) -> Tensor:
        state = start
        for _ in range(layers):
            state = after_step(contacts.times(state * scale).mul_(alpha * scale).add_(start, alpha=1 - alpha))
        return state

    errors = labels - scores[core]
    scores += spread(
        torch.zeros_like(scores).index_copy_(0, core, errors),
        lambda state: state.index_copy_(0, core, errors),
    )
    return spread(scores.index_copy_(0, core, labels), lambda state: state.clamp_(0, 1))[split.periphery]


def _factors(follows: Any, rank: int, seed: int) -> Array:
    """(n, 2 × rank): unit rows of U Σ and V Σ, for A scaled by its regularised degrees."""
    from sklearn.preprocessing import normalize
    from sklearn.utils.extmath import randomized_svd

    left, right = ((follows.sum(axis) + follows.nnz / follows.shape[0] + 1e-9) ** -0.5 for axis in (1, 0))
    scaled = sp.diags_array(left) @ follows @ sp.diags_array(right)
    u, values, vt = randomized_svd(scaled.astype(np.float32), rank, n_iter=12, random_state=seed % 2**32)
    return np.hstack([normalize(u * values), normalize(vt.T * values)])
