"""Search by faiss, on tensors that never leave their device."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from ..runtime.device import CPU, RandomState
from ..runtime.memory import Workspace
from .interface import Neighbors, Points, Search

GPU_MOST_NEIGHBORS = 2048
MOST_FLAT = 30_000  # points; past this, IVF
# A scan reads each candidate from memory anew for each query, so short lists are what makes it fast.
_POINTS_PER_LIST = 96
# Up to so many points × dimensions a query scans two lists. Past it, it scans one, and wide points are
# projected at random, which keeps their distances about as they were.
_MOST_CELLS, _PROJECTED = 30_000_000, 112
_CANDIDATES_PER_HIT = 3  # with a large k, more lists are probed
_SAMPLE_PER_LIST, _K_MEANS_STEPS = 16, 3  # the lists need only be about even
_MOST_LISTS = 16_384  # past that, finding a query's lists would cost more than scanning them
_SCRATCH_BYTES = 512 << 20
_ADDING_BYTES, _MOST_ADDED = 256 << 20, 1 << 19  # of points, below which faiss adds them in one go


def gpu_index_bytes(points: int, dimensions: int) -> int:
    """The least that faiss holds outside torch's allocator, scratch aside. IVF lists grow by doubling."""
    if points <= MOST_FLAT:
        return points * (4 * dimensions + 4)
    if points * dimensions > _MOST_CELLS:
        dimensions = min(dimensions, _PROJECTED)
    return min(_ADDING_BYTES, 4 * points * dimensions) + 2 * points * (4 * dimensions + 8)


def gpu_query_bytes(hits: int, dimensions: int, probes: int) -> int:
    """What faiss takes for each query of a batch in an IVF search. It holds a residual for each probe."""
    return probes * (32 + 4 * dimensions) + 96 * hits


class FaissSearch(Search):
    """A flat index for few points and an IVF index for many, which is trained once and then refilled.

    Tensors go to faiss by pointer. Its own ``torch_utils`` would do that too, but patches every index class.
    """

    name = "faiss"

    def __init__(self, device: torch.device, workspace: Workspace, seed: int) -> None:
        self._faiss: Any = import_module("faiss")
        self._device, self._workspace, self._seed = device, workspace, seed
        self._trained: Any = None  # before the resources, so that it is freed before them
        self._resources: Any = None
        self._axes: Tensor | None = None
        self._make_resources()

    def _make_resources(self) -> None:
        if self._device.type == "cuda" and self._resources is None:
            self._resources = self._faiss.StandardGpuResources()
            self._resources.setTempMemory(min(_SCRATCH_BYTES, self._workspace.size))

    def __call__(self, points: Points, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        hits, p = min(k, len(points)), points.shape[1]
        self._make_resources()
        points = self._projected(points[:])
        index = self._index_of(points.contiguous())
        probes = 0
        if index is self._trained:
            least = 2 if len(points) * p <= _MOST_CELLS else 1
            wanted = math.ceil(_CANDIDATES_PER_HIT * hits * index.nlist / len(points))
            index.nprobe = probes = min(max(wanted, least), index.nlist, GPU_MOST_NEIGHBORS)
        bytes_each = Neighbors.bytes_each(hits, p) + gpu_query_bytes(hits, p, probes)
        for batch in self._workspace.batches(len(queries), bytes_each):
            asked = queries[batch]
            distances, found = points.new_empty(len(asked), hits), asked.new_empty(len(asked), hits)
            outputs = self._faiss.cast_integer_to_float_ptr(distances.data_ptr())
            self._call(
                index,
                "search",
                points[asked],
                hits,
                outputs,
                self._faiss.cast_integer_to_idx_t_ptr(found.data_ptr()),
            )
            yield Neighbors.with_self(asked, found, sizes, k)

    def _projected(self, points: Tensor) -> Tensor:
        """An index that was trained on projected points goes on taking them."""
        count, p = points.shape
        if count <= MOST_FLAT:
            self._axes = None
        elif self._trained is None and count * p > _MOST_CELLS and p > _PROJECTED:
            draws = RandomState(self._seed, CPU).uniform(p, _PROJECTED) - 0.5
            self._axes = torch.linalg.qr(draws).Q.to(points.device)
        return points if self._axes is None else points @ self._axes

    def _call(self, index: Any, method: str, rows: Tensor, *others: Any) -> None:
        """``index.method`` on contiguous float32 ``rows``, through the C++ signature."""
        pointer = self._faiss.cast_integer_to_float_ptr(rows.data_ptr())
        with self._on_torchs_stream():
            if hasattr(index, f"{method}_ex"):
                getattr(index, f"{method}_ex")(len(rows), pointer, self._faiss.Float32, *others)
            else:  # an older faiss
                getattr(index, f"{method}_c")(len(rows), pointer, *others)

    @contextmanager
    def _on_torchs_stream(self) -> Iterator[None]:
        """A block in which faiss queues behind torch's work, and runs out of memory as torch does."""
        try:
            with torch.cuda.device(self._device.index if self._device.type == "cuda" else -1):
                if self._resources is not None:
                    stream = torch.cuda.current_stream(self._device).cuda_stream
                    self._resources.setDefaultStream(
                        self._device.index, self._faiss.cast_integer_to_cudastream_t(stream)
                    )
                yield
        except RuntimeError as error:
            if "alloc fail" in str(error) or "out of memory" in str(error):
                # Resources whose first allocation has failed pass for ready, and fail for ever.
                self._trained = self._resources = None
                raise torch.OutOfMemoryError(f"faiss ran out of memory: {error}") from None
            raise

    def _index_of(self, points: Tensor) -> Any:
        count, p = points.shape
        torch.cuda.empty_cache()  # faiss cannot use what torch keeps cached
        if count <= MOST_FLAT:
            self._trained = None
            with self._on_torchs_stream():
                index = self._flat(p)
        else:
            index = self._trained = self._trained or self._trained_on(points)
            with self._on_torchs_stream():
                index.reset()
        # Faiss cuts a larger call into small pages, and grows every list again for each of them.
        for some in points.split(max(min(_MOST_ADDED, _ADDING_BYTES // (4 * p)) - 1, 1)):
            self._call(index, "add", some)
        return index

    def _trained_on(self, points: Tensor) -> Any:
        count, p = points.shape
        lists = min(math.ceil(count / _POINTS_PER_LIST), _MOST_LISTS)
        with self._on_torchs_stream():
            index = self._ivf(p, lists)
        index.cp.seed, index.cp.niter, index.cp.min_points_per_centroid = (
            self._seed % 2**31,
            _K_MEANS_STEPS,
            1,
        )
        # In many dimensions plain k-means puts the crowd around the centre into one huge list.
        index.cp.spherical = p > 16
        self._call(
            index,
            "train",
            points[RandomState(self._seed, points.device).choose(lists * _SAMPLE_PER_LIST, count)],
        )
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
