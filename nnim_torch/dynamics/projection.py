"""PCA on the core's labels."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..options import is_integer
from ..runtime.peers import Peers

# The inverse PCA leaves noise under this step. Rounding to it keeps level the scores that are level on paper.
_SCORE_STEP = 2.0**-20


@dataclass(frozen=True)
class Projection:
    """The map z = (x - mean) Vᵀ from d labels to p coordinates. Without components, z = x."""

    mean: Tensor  # (d,)
    components: Tensor | None  # V, (p, d), the strongest first

    @property
    def is_pca(self) -> bool:
        return self.components is not None

    @property
    def dimensions(self) -> int:
        return len(self.mean if self.components is None else self.components)

    def shared_by(self, peers: Peers) -> "Projection":
        """The first process's: on unlike machines, eigenvectors may come out with other signs."""
        return self if self.components is None else Projection(self.mean, peers.broadcast(self.components))

    def reduce(self, labels: Tensor) -> Tensor:
        """(rows, d) → (rows, p)."""
        return labels if self.components is None else (labels - self.mean) @ self.components.T

    def expand(self, steps: Tensor) -> Tensor:
        """Differences between states, (rows, p), as differences between scores, (rows, d)."""
        return steps if self.components is None else steps @ self.components

    def restore(self, state: Tensor) -> Tensor:
        """(rows, p) → (rows, d), clipped to [0, 1]."""
        if self.components is None:
            return state.clamp(0, 1)
        scores = torch.addmm(self.mean, state, self.components)
        return scores.clamp_(0, 1).div_(_SCORE_STEP).round_().mul_(_SCORE_STEP)


def fit_projection(labels: Tensor, keep: float | None) -> Projection:
    """Fit to ``labels`` (|C|, d), keeping a share of the variance, a number of components, or everything."""
    users, d = labels.shape
    centred = labels.double()
    mean = centred.mean(0)
    if keep is None or d == 1 or (labels == labels[0]).all():
        return Projection(mean.float(), None)

    centred -= mean
    wide = d > users  # XXᵀ has the spectrum of XᵀX: decompose the smaller
    variances, vectors = torch.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    variances, vectors = variances.flip(0), vectors.flip(1)
    rank = int((variances > 1e-10 * variances[0]).sum())
    wanted = int(keep) if is_integer(keep) else int((variances.cumsum(0) < keep * variances.sum()).sum()) + 1
    p = min(wanted, rank)
    components = (vectors[:, :p] / variances[:p].sqrt()).T @ centred if wide else vectors[:, :p].T
    return Projection(mean.float(), components.float().contiguous())
