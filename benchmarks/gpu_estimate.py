"""An estimate of a run's memory on a 15 GB card, made on the CPU: python benchmarks/gpu_memory.py

It counts the bytes of all live tensors after each operator, with the batches that such a card would get,
and adds what faiss would take. It does not see an operator's own scratch memory, what torch's allocator
wastes, or the CUDA context. Nothing here runs on a GPU.
"""

import argparse
import weakref
from typing import Any
from unittest import mock

import torch
from harness import isolated, pokec_like, print_table
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import nnim_torch
from nnim_torch import neighbors
from nnim_torch.neighbors import faiss_search
from nnim_torch.runtime import memory

_CARD = 15_000_000_000


class LiveBytes(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.live, self.outside, self.peak, self.peak_with_faiss = 0, 0, 0, 0
        self._seen: set[int] = set()

    def __torch_dispatch__(self, operator: Any, types: Any, arguments: Any = (), options: Any = None) -> Any:
        result = operator(*arguments, **(options or {}))
        for tensor in tree_leaves((arguments, result)):
            if isinstance(tensor, torch.Tensor) and tensor.layout == torch.strided:
                self._count(tensor.untyped_storage())
        self.peak = max(self.peak, self.live)
        self.peak_with_faiss = max(self.peak_with_faiss, self.live + self.outside)
        return result

    def _count(self, storage: torch.UntypedStorage) -> None:
        if id(storage) not in self._seen:
            self._seen.add(id(storage))
            self.live += storage.nbytes()
            weakref.finalize(storage, self._forget, id(storage), storage.nbytes())

    def _forget(self, key: int, size: int) -> None:
        self._seen.discard(key)
        self.live -= size


def estimate(users: int, options: dict[str, Any]) -> dict[str, float]:
    graph, counter, scan = pokec_like(users), LiveBytes(), neighbors.approximate.ApproximateSearch.__call__

    def as_if_by_faiss(search: Any, points: torch.Tensor, sizes: Any, queries: Any, k: int) -> Any:
        """The torch search stands in, so both its batch and faiss's are counted."""
        batch = min(len(queries) * faiss_search.gpu_query_bytes(k), search.workspace.size)
        counter.outside = faiss_search.gpu_index_bytes(*points.shape) + batch
        weakref.finalize(search, setattr, counter, "outside", 0)
        return scan(search, points, sizes, queries, k)

    with (
        mock.patch.object(memory, "_CACHE_SIZED", min(_CARD // 4, memory._LARGEST_BATCH)),
        mock.patch.object(neighbors.approximate.ApproximateSearch, "__call__", as_if_by_faiss),
        mock.patch.dict("os.environ", NNIM_KERNELS="0"),
        counter,
    ):
        nnim_torch.run(graph, device="cpu", progress=False, **options)
    return {"tensors, GB": counter.peak / 1e9, "with faiss's share, GB": counter.peak_with_faiss / 1e9}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=1_000_000)
    users = parser.parse_args().users
    settings = {
        "nnim": {},
        'nnim, k="sqrt", alpha=1': {"k": "sqrt", "alpha": 1, "max_iter": 1},
        "nnim+": {"method": "nnim+"},
    }
    rows = [{"estimate for": name, **isolated(estimate, users, each)} for name, each in settings.items()]
    print_table(f"Estimated peak on a 15 GB card: {users:,} users, 280 labels", rows)
