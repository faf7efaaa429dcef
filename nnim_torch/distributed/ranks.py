"""The few collective operations that a run needs."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from ..runtime.memory import empty_matrix
from ..runtime.peers import Peers

_SMALL_MESSAGE = 2 << 20


class Ranks(Peers):
    """This process among the others. Every rank must call each method, in the same order."""

    def __init__(self, device: torch.device) -> None:
        self.rank, self.size, self.device = dist.get_rank(), dist.get_world_size(), device
        self.bytes_sent = 0  # of tensors, as if each went straight to the ranks that need it

    def share(self, count: int, rank: int | None = None) -> range:
        each, rank = -(-count // self.size), self.rank if rank is None else rank
        return range(min(rank * each, count), min((rank + 1) * each, count))

    def bounds(self, own: int) -> list[int]:
        """Where each rank's rows start among those of all, and where the last one's end."""
        counts = torch.tensor([own] * self.size, device=self.device)
        dist.all_to_all_single(everyones := torch.empty_like(counts), counts)
        return [0, *everyones.cumsum(0).tolist()]

    def count(self, number: int) -> int:
        return self.bounds(int(number))[-1]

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
        return self.assembled(rows, self.bounds(len(rows)))

    def assembled(self, rows: Tensor, bounds: list[int]) -> Tensor:
        """All ranks' rows, which have those ``bounds``. Each run arrives in its place."""
        whole = _room_for(bounds[-1], rows)
        runs = [whole[first:last] for first, last in pairwise(bounds)]
        runs[self.rank].copy_(rows)
        sending = [
            dist.broadcast(run.view(-1).view(torch.uint8), rank, async_op=True)
            for rank, run in enumerate(runs)
            if run.numel()
        ]
        for each in sending:
            each.wait()
        self.bytes_sent += rows.nbytes * (self.size - 1)
        return whole

    def broadcast(self, rows: Tensor) -> Tensor:
        return self.gather(rows if self.rank == 0 else rows[:0])

    def exchange(
        self, rows: Tensor, counts: list[int], out: Tensor | None = None
    ) -> tuple[Tensor, list[int]]:
        """Send the next ``counts[r]`` rows to each rank r. Returns what arrived, and how many from whom."""
        sending = torch.tensor(counts, device=self.device)
        arriving = torch.empty_like(sending)
        dist.all_to_all_single(arriving, sending)
        arrivals = arriving.tolist()
        arrived = _room_for(sum(arrivals), rows) if out is None else out
        dist.all_to_all_single(arrived, rows.contiguous(), arrivals, counts)
        self.bytes_sent += (sum(counts) - counts[self.rank]) * rows[:1].nbytes
        return arrived, arrivals

    def objects(self, value: Any) -> list[Any]:
        """Each rank's ``value``."""
        values: list[Any] = [None] * self.size
        dist.all_gather_object(values, value)
        return values

    def object_of(self, rank: int, value: Any) -> Any:
        """That rank's ``value``."""
        dist.broadcast_object_list(box := [value], rank)
        return box[0]

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.objects(f"rank {self.rank} failed: {error}")
            raise
        if failures := [failure for failure in self.objects(None) if failure]:
            raise ValueError(failures[0])


def _room_for(count: int, like: Tensor) -> Tensor:
    """So many unwritten rows, of the shape and the type of those of ``like``."""
    shape = like.shape[1:]
    return empty_matrix(count, math.prod(shape), like.device, like.dtype).view(count, *shape)
