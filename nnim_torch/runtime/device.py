"""Choosing a device, and computing on it the same way whatever the caller has switched on."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from .memory import naming_the_cure
from .precision import full_precision
from .speedup import sped_up

CPU = torch.device("cpu")


def resolve_device(wanted: str | torch.device) -> torch.device:
    """Turn ``"auto"``, ``"cpu"``, ``"cuda"`` or ``"cuda:1"`` into a device. A GPU always has its index."""
    if wanted == "auto":
        wanted = "cuda" if torch.cuda.is_available() else "cpu"
    kind, _, index = str(wanted).partition(":")
    if kind not in ("cpu", "cuda") or (index and not index.isdecimal()):
        raise ValueError(f"device: {wanted!r} is not supported. Use 'auto', 'cpu', 'cuda' or 'cuda:N'.")
    if kind == "cpu":
        return CPU
    if not torch.cuda.is_available():
        cause = "sees no GPU" if torch.version.cuda else "is built without CUDA"
        raise RuntimeError(
            f"device: {str(wanted)!r} needs CUDA, but torch {torch.__version__} {cause}. Pass device='cpu', "
            "or install a CUDA build of torch on a machine with a GPU (in Colab: Runtime > Change runtime "
            "type). `nnim doctor` shows what is installed."
        )
    if index and int(index) >= torch.cuda.device_count():
        raise ValueError(f"device: there is no {wanted}. The last is cuda:{torch.cuda.device_count() - 1}.")
    return torch.device("cuda", int(index) if index else torch.cuda.current_device())


@contextmanager
def plain_arithmetic(device: torch.device, edges: int = 0) -> Iterator[None]:
    """Switch off gradients, autocast and TF32: rounded distances would pick other neighbours.

    Work on so many ``edges`` is sped up as their number warrants.
    """
    with (
        full_precision(),
        torch.no_grad(),
        torch.autocast(device.type, enabled=False),
        sped_up(device, edges),
        naming_the_cure(device),
    ):
        yield


class RandomState:
    """Seeded draws that are the same for every device and leave the caller's random state alone."""

    def __init__(self, seed: int, device: torch.device) -> None:
        self._generator = torch.Generator(CPU).manual_seed(seed)
        self._device = device

    def choose(self, count: int, among: int) -> Tensor:
        """At most ``count`` distinct numbers below ``among``, in random order."""
        return torch.randperm(among, generator=self._generator, device=CPU)[:count].to(self._device)

    def integers(self, below: int, *shape: int) -> Tensor:
        return torch.randint(below, shape, generator=self._generator, device=CPU).to(self._device)

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self._generator, dtype=torch.float32, device=CPU).to(self._device)
