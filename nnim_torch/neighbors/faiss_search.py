"""Search by faiss, on tensors that never leave their device."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from importlib import import_module, metadata
from typing import Any

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from .interface import Neighbors

GPU_MOST_NEIGHBORS = 2048
_MOST_FLAT = {"cpu": 30_000, "cuda": 200_000}  # points; past this, IVF
_PROBES = 8
_SAMPLE_PER_LIST = 48  # faiss warns under 39
_SCRATCH_BYTES = 512 << 20
_CURE = "pip uninstall -y faiss-cpu faiss-gpu && pip install faiss-gpu"


def faiss_packages() -> dict[str, str]:
    """The version of each installed package that provides the module ``faiss``."""
    found = {(package.name or "").lower().replace("_", "-"): package for package in metadata.distributions()}
    return {name: package.version for name, package in sorted(found.items()) if name.startswith("faiss")}


def faiss_clash() -> str | None:
    """What to do about several faiss packages, if there are several."""
    if len(packages := faiss_packages()) < 2:
        return None
    return (
        f"{' and '.join(packages)} overwrite each other. "
        f"Cure: pip uninstall -y {' '.join(packages)} && pip install faiss-gpu"
    )


def faiss_problem(device: torch.device) -> str | None:
    """Why faiss cannot search on ``device``, with the cure; None if it can."""
    try:
        faiss = import_module("faiss")
    except (ImportError, OSError) as error:
        package = "faiss-gpu" if device.type == "cuda" else "faiss-cpu"
        return faiss_clash() or f"faiss does not load ({error}). Cure: pip install {package}"
    if device.type == "cuda" and not hasattr(faiss, "StandardGpuResources"):
        return faiss_clash() or f"This faiss is built for CPUs only. Cure: {_CURE}"
    if device.type == "cuda" and faiss.get_num_gpus() == 0:
        return "faiss-gpu sees no GPU. It needs a driver for CUDA 12.6 or newer."
    return None


class FaissSearch:
    """A flat index for few points and an IVF index for many, which is trained once and then refilled."""

    name = "faiss"

    def __init__(self, device: torch.device, workspace: Workspace, seed: int) -> None:
        self._faiss: Any = import_module("faiss")
        import_module("faiss.contrib.torch_utils")  # teaches the indexes to take tensors
        self._device, self._workspace, self._seed = device, workspace, seed
        self._trained: Any = None
        self._resources: Any = None  # must outlive the indexes
        if device.type == "cuda":
            self._resources = self._faiss.StandardGpuResources()
            self._resources.setTempMemory(min(_SCRATCH_BYTES, workspace.size))

    def __call__(self, points: Tensor, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        hits = min(k, len(points))
        with self._own_stream():
            index = self._index_of(points.contiguous())
        for batch in self._workspace.batches(len(queries), 4 * points.shape[1] + 64 * hits):
            with self._own_stream():
                _, found = index.search(points[queries[batch]], hits)
            yield Neighbors.with_self(queries[batch], found, sizes, k)

    def _own_stream(self) -> Any:
        # faiss orders its work on the stream of the current device, which need not be ours.
        return torch.cuda.device(self._device) if self._device.type == "cuda" else nullcontext()

    def _index_of(self, points: Tensor) -> Any:
        count, p = points.shape
        if count <= _MOST_FLAT[self._device.type]:
            self._trained = None
            index = self._flat(p)
        elif self._trained is None:
            lists = 2 * math.isqrt(count)
            index = self._trained = self._ivf(p, lists)
            index.nprobe = _PROBES
            index.cp.seed = self._seed % 2**31
            # In many dimensions plain k-means puts the crowd around the centre into one huge list.
            index.cp.spherical = p > 16
            index.train(
                points[RandomState(self._seed, points.device).choose(lists * _SAMPLE_PER_LIST, count)]
            )
        else:
            index = self._trained
            index.reset()
        index.add(points)
        return index

    def _flat(self, p: int) -> Any:
        if self._resources is None:
            return self._faiss.IndexFlatL2(p)
        return self._faiss.GpuIndexFlatL2(self._resources, p, self._placed(self._faiss.GpuIndexFlatConfig()))

    def _ivf(self, p: int, lists: int) -> Any:
        if self._resources is None:
            return self._faiss.IndexIVFFlat(self._faiss.IndexFlatL2(p), p, lists)
        config = self._placed(self._faiss.GpuIndexIVFFlatConfig())
        return self._faiss.GpuIndexIVFFlat(self._resources, p, lists, self._faiss.METRIC_L2, config)

    def _placed(self, config: Any) -> Any:
        config.device = self._device.index
        return config
