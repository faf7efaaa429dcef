"""PCA on the core's labels."""

import logging
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..options import is_integer
from ..runtime.linear import eigh
from ..runtime.memory import require
from ..runtime.peers import Peers
from ..runtime.sparse import CSR
from ..runtime.threads import interruptibly, matmul

# The inverse PCA leaves noise under this step. Rounding to it keeps level the scores that are level on paper.
_SCORE_STEP = 2.0**-20
_MOST_IN_FLOAT64 = 2_000  # rows of the matrix to decompose
_WORTH_A_REFLECTION = 10_000  # multiply-adds saved for each state


@dataclass(frozen=True)
class Projection:
    """The map z = (x - mean) Vᵀ from labels to p coordinates. Without components, z = x.

    Only the u labels that someone in the core has take part. The others score 0.
    """

    labels: int  # d
    used: Tensor  # (u,) their columns
    mean: Tensor  # (u,)
    components: Tensor | None = None  # V, (p, u) with orthonormal rows
    factors: tuple[Tensor, ...] = ()  # L (p, u - p) and R (u - p, u), where V = [I 0] + L R

    @property
    def is_pca(self) -> bool:
        return self.components is not None

    def shared_by(self, peers: Peers) -> "Projection":
        """The first process's: on unlike machines, eigenvectors may come out with other signs."""
        if self.components is None:
            return self
        factors = tuple(map(peers.broadcast, self.factors))
        return replace(self, components=peers.broadcast(self.components), factors=factors)

    def reduce(self, labels: CSR) -> Tensor:
        """(rows, d) → (rows, p)."""
        used = labels.take_columns(self.used)
        if self.components is None:
            return used.to_dense()
        return used.times(self.components.T).sub_(self.components @ self.mean)

    def expand(self, steps: Tensor) -> Tensor:
        """Differences between states, (rows, p), as differences between scores, (rows, u)."""
        if not self.factors:
            return steps if self.components is None else steps @ self.components
        expanded = steps @ self.factors[0] @ self.factors[1]
        expanded[:, : steps.shape[1]] += steps
        return expanded

    def invert(self, state: Tensor) -> Tensor:
        """(rows, p) → (rows, u), which without PCA is ``state`` itself."""
        return state if self.components is None else self.expand(state).add_(self.mean)

    def as_scores(self, inverted: Tensor) -> Tensor:
        """(rows, u) → (rows, d), clipped to [0, 1]. It changes its argument."""
        scores = inverted.clamp_(0, 1)
        if self.is_pca:
            scores.div_(_SCORE_STEP).round_().mul_(_SCORE_STEP)
        if len(self.used) == self.labels:
            return scores
        return scores.new_zeros(len(scores), self.labels).index_copy_(1, self.used, scores)


def fit_projection(labels: CSR, keep: float | None, most: int | None = None) -> Projection:
    """Fit to ``labels`` (|C|, d), keeping a share of the variance, a number of components, or everything.

    Where both the core and its labels number over ``most``, it keeps everything, with a note in the log.
    """
    users, d = labels.height, labels.width
    is_used = labels.column_counts() > 0
    is_used[0] |= ~is_used.any()
    used = is_used.nonzero().squeeze(1)
    size = min(users, len(used))
    what = f"labels: a core of {users:,} with {len(used):,} different labels"
    require(12 * users * len(used), labels.device, what, "Pass a smaller core, such as core=5000.")
    centred = labels.take_columns(used).to_dense()
    plain = Projection(d, used, centred.mean(0, dtype=torch.float64).float())
    if keep is not None and most is not None and size > most:
        logging.getLogger(__name__).warning("No PCA: one of %s rows would take too long.", f"{size:,}")
        return plain
    if keep is None or d == 1 or (centred == centred[0]).all():
        return plain

    centred = centred.double() if size <= _MOST_IN_FLOAT64 else centred
    centred -= centred.mean(0)
    wide = len(used) > users  # XXᵀ has the spectrum of XᵀX: decompose the smaller
    gram = matmul(centred, centred.T) if wide else matmul(centred.T, centred)
    variances, vectors = (part.flip(-1) for part in interruptibly(lambda: eigh(gram)))
    rank = int((variances > (1e-10 if size <= _MOST_IN_FLOAT64 else 1e-6) * variances[0]).sum())
    wanted = int(keep) if is_integer(keep) else int((variances.cumsum(0) < keep * variances.sum()).sum()) + 1
    p = min(wanted, rank)
    if not wide and p * size - (size - p) * (size + p) > _WORTH_A_REFLECTION:
        return _reflected(plain, vectors[:, p:])
    components = matmul((vectors[:, :p] / variances[:p].sqrt()).T, centred) if wide else vectors[:, :p].T
    return replace(plain, components=components.float().contiguous())


def _reflected(plain: Projection, dropped: Tensor) -> Projection:
    """The same PCA in another basis, in which its inverse is cheap if few directions are ``dropped`` (u, r).

    Distances and means do not depend on the basis. The block reflection I - Y (I + N₂)⁻¹ Yᵀ, with
    Y = N + [0; I], swaps the dropped directions N = [N₁; N₂] with the last r axes, if N₂ is symmetric. So its
    first p rows span what is kept.
    """
    u, r = dropped.shape
    left, _, right = torch.linalg.svd(dropped[u - r :])
    y = dropped @ (left @ right).T  # which makes N₂ symmetric, with no negative eigenvalue
    y[u - r :].diagonal().add_(1)
    factors = -y[: u - r], torch.linalg.solve(y[u - r :], y.T)
    components = factors[0] @ factors[1]
    components.diagonal().add_(1)
    return replace(
        plain, components=components.float(), factors=tuple(each.float().contiguous() for each in factors)
    )
