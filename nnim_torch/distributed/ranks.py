"""The few collective operations that a run needs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from ..runtime.device import resolve_device
from ..runtime.peers import Peers

_PATIENCE = timedelta(minutes=10)  # with a rank that neither answers nor hangs up
_SMALL_MESSAGE = 2 << 20


class Ranks(Peers):
    """This process among the others. Every rank must call each method, in the same order."""

    def __init__(self, device: torch.device) -> None:
        self.rank, self.size, self.device = dist.get_rank(), dist.get_world_size(), device
        self.bytes_sent = 0  # of tensors, as if each went straight to the ranks that need it

    def share(self, count: int) -> range:
        each = self.share_size(count)
        return range(min(self.rank * each, count), min((self.rank + 1) * each, count))

    def share_size(self, count: int) -> int:
        return -(-count // self.size)

    def total(self, tensor: Tensor) -> Tensor:
        if tensor.nbytes * self.size <= _SMALL_MESSAGE:  # one hop, where a ring takes several
            copies = torch.stack([tensor] * self.size)
            dist.all_to_all_single(everyones := torch.empty_like(copies), copies)
            self.bytes_sent += tensor.nbytes * (self.size - 1)
            return everyones.sum(0)
        summed = tensor.clone()
        dist.all_reduce(summed)
        self.bytes_sent += 2 * summed.nbytes * (self.size - 1) // self.size
        return summed

    def gather(self, rows: Tensor) -> Tensor:
        copies = torch.cat([rows] * self.size)
        return self.exchange(copies, [len(rows)] * self.size)[0]

    def broadcast(self, rows: Tensor) -> Tensor:
        return self.gather(rows if self.rank == 0 else rows[:0])

    def exchange(self, rows: Tensor, counts: list[int]) -> tuple[Tensor, list[int]]:
        """Send the next ``counts[r]`` rows to each rank r. Returns what arrived, and how many from whom."""
        sending = torch.tensor(counts, device=self.device)
        arriving = torch.empty_like(sending)
        dist.all_to_all_single(arriving, sending)
        arrivals = arriving.tolist()
        arrived = rows.new_empty(sum(arrivals), *rows.shape[1:])
        dist.all_to_all_single(arrived, rows.contiguous(), arrivals, counts)
        self.bytes_sent += (sum(counts) - counts[self.rank]) * rows[:1].nbytes
        return arrived, arrivals

    def objects(self, value: Any) -> list[Any]:
        """Each rank's ``value``."""
        values: list[Any] = [None] * self.size
        dist.all_gather_object(values, value)
        return values

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.objects(f"rank {self.rank} failed: {error}")
            raise
        if failures := [failure for failure in self.objects(None) if failure]:
            raise ValueError(failures[0])


@contextmanager
def joined(device: str | torch.device) -> Iterator[Ranks]:
    """The caller's process group, or else the one that ``torchrun`` describes, until the block ends."""
    if not dist.is_initialized() and "RANK" not in os.environ:
        raise RuntimeError(
            "There is no process group. Launch with torchrun, call torch.distributed.init_process_group "
            "first, or use plain nnim_torch.run."
        )
    if str(device) in ("auto", "cuda") and torch.cuda.is_available() and "LOCAL_RANK" in os.environ:
        device = f"cuda:{os.environ['LOCAL_RANK']}"
    device = resolve_device(device)
    with torch.cuda.device(device.index if device.type == "cuda" else -1):
        ours = not dist.is_initialized()
        if ours:
            dist.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE)
        yield Ranks(device)
        # After a failure the other ranks may be mid-collective, and a tidy shutdown would wait for them.
        if ours:
            dist.destroy_process_group()
