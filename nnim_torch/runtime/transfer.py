"""Moving many small tensors between a GPU and the host.

An operation on a few hundred numbers is done sooner on the host than it is launched on a GPU. So a long chain
of them pays for the trip, if that is made in one piece: each transfer waits for the GPU.
"""

from collections.abc import Sequence

import torch
from torch import Tensor


def moved_together(tensors: Sequence[Tensor], device: torch.device) -> list[Tensor]:
    """The ``tensors``, which have one type and one device, on ``device``."""
    if tensors[0].device == device:
        return [*tensors]
    packed = torch.cat([tensor.flatten() for tensor in tensors]).to(device)
    parts = packed.split([tensor.numel() for tensor in tensors])
    return [part.view(tensor.shape) for part, tensor in zip(parts, tensors, strict=True)]
