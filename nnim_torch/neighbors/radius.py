"""Many neighbours, found by a radius and not by ranking."""

import torch
from torch import Tensor

from ..runtime.speedup import kernels

_BISECTIONS = 10


def weights_within_radius(distances: Tensor, margin: int, sizes: Tensor, k: int) -> Tensor:
    """Weights (blocks × size, width) that take the k nearest users, without ranking them.

    Bisection traps the k-th distance in a shell under 1% thick, whose points share what is left of k.
    Shapes: ``distances`` (blocks, size, width), squared; ``sizes`` (blocks, width).
    """
    if fast := kernels("rounds"):
        fast.weights_within_radius(
            distances.numpy(), margin, sizes.float().contiguous().numpy(), k, _BISECTIONS
        )
        return distances.flatten(0, 1)
    users = sizes.float()[:, None]
    outer = distances.amax(2, keepdim=True).clamp_(min=1e-12)
    inner = outer * 2**-20
    distances.clamp_(min=2 * inner).diagonal(margin, 1, 2).zero_()
    inside = torch.empty_like(distances)
    for _ in range(_BISECTIONS):
        middle = (inner * outer).sqrt_()
        enough = (users @ torch.le(distances, middle, out=inside).mT).mT >= k
        inner, outer = inner.where(enough, middle), middle.where(enough, outer)
    inside = torch.le(distances, inner, out=inside).mul_(users)
    shell = distances.le_(outer).mul_(users).sub_(inside)
    share = (k - inside.sum(2, keepdim=True)).clamp_(min=0) / shell.sum(2, keepdim=True).clamp_(min=1)
    return inside.addcmul_(shell, share).flatten(0, 1)
