"""The ranks as a method's peers: their collectives, and the matrices and sums that are built on those."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import torch
import torch.distributed as dist
from torch import Tensor

from ..runtime.arrays import counted
from ..runtime.device import resolve_device
from ..runtime.sparse import CSR
from ..runtime.sums import Directions, Sums
from .matrices import rows_for_everyone, transposed
from .ranks import Ranks
from .sums import KeptSums, OwnSums, SharedSums

_PATIENCE = timedelta(minutes=10)  # with a rank that neither answers nor hangs up


class SpreadPeers(Ranks):
    def transposed(self, own_rows: CSR) -> CSR:
        return transposed(own_rows, self)

    def rows_for_everyone(self, own_rows: CSR, rows: Tensor) -> CSR:
        return rows_for_everyone(own_rows, rows, self)

    def own_sums(self) -> Sums:
        return OwnSums(self)

    def shared_sums(self) -> Sums:
        return SharedSums(self)

    def kept_sums(self, everyones: Directions) -> Sums:
        return KeptSums(self, everyones)


@contextmanager
def joined(device: str | torch.device) -> Iterator[Ranks]:
    """The caller's process group, or else the one that ``torchrun`` describes.

    That lasts until the process ends, since torch cannot make it a second time.
    """
    if not dist.is_initialized() and "RANK" not in os.environ:
        raise RuntimeError(
            "There is no process group. Launch with torchrun, call torch.distributed.init_process_group "
            "first, or use plain nnim_torch.run."
        )
    if str(device) in ("auto", "cuda") and torch.cuda.is_available() and "LOCAL_RANK" in os.environ:
        ranks, gpus = int(os.environ.get("LOCAL_WORLD_SIZE", 0)), torch.cuda.device_count()
        if (ranks := max(ranks, int(os.environ["LOCAL_RANK"]) + 1)) > gpus:
            raise ValueError(
                f"device: this machine has {counted(gpus, 'GPU')} for {ranks} ranks, and each rank "
                f"needs its own. Start torchrun with --nproc-per-node {gpus}, or pass device='cpu' (--device "
                f"cpu)."
            )
        device = f"cuda:{os.environ['LOCAL_RANK']}"
    device = resolve_device(device)
    with torch.cuda.device(device.index if device.type == "cuda" else -1):
        if not dist.is_initialized():
            dist.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE)
            atexit.register(_leave)
        try:
            yield SpreadPeers(device)
        except BaseException:  # the other ranks may be mid-collective, and a tidy end would wait for them
            atexit.unregister(_leave)
            raise


def _leave() -> None:
    if dist.is_initialized():
        dist.destroy_process_group()
