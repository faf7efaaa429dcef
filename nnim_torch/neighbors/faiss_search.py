"""Search by faiss, on tensors that never leave their device.

faiss's brute-force search reads the points where they lie. An index would copy them, and since they move in
every round, it would free and allocate all its lists each time.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.threads import slices
from .interface import MANY_DIMENSIONS, Neighbors, Points
from .line import LineSearch
from .rays import places_on_rays, turned

GPU_MOST_NEIGHBORS = 2048
MOST_FLAT = 30_000  # points, up to which every pair is compared
SCRATCH_BYTES = 512 << 20  # at most. That is all that faiss holds on a GPU, outside torch's allocator
_BLOCK = 1024  # queries in one call: with fewer, the launches would cost more than the arithmetic
_LEAST_MARGIN = 64  # points of the line that a block also sees, each way
_POINTS_PER_RAY = 96  # 48 and 256 both gave a lower AUC
_MOST_RAYS = 16_384  # past that, finding a point's ray would cost far more than the rounds
_SAMPLE_PER_RAY, _FITTING_STEPS = 16, 3  # more gained nothing


class FaissSearch(LineSearch):
    """Each of few points is compared with all. Many are lined up, and compared a block of the line at a time.

    Tensors go to faiss by pointer. Its own ``torch_utils`` would do that too, but patches every index class.
    """

    name = "faiss"

    def __init__(self, device: torch.device, workspace: Workspace, seed: int) -> None:
        super().__init__(workspace, seed)
        self._faiss: Any = import_module("faiss")
        self._device = device
        self._resources: Any = None

    def __call__(self, points: Points, sizes: Tensor, queries: Tensor, k: int) -> Iterator[Neighbors]:
        rows, hits = points[:].contiguous(), min(k, len(points))
        found = (
            self._among_all(rows, queries, hits) if len(rows) <= MOST_FLAT else self._on_a_line(rows, hits)
        )
        return (Neighbors.with_self(asked, nearest, sizes, k) for asked, nearest in found)

    def _among_all(self, points: Tensor, queries: Tensor, hits: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Batches of queries (b,), and the numbers of their nearest points (b, hits), or -1."""
        for batch in self.workspace.batches(len(queries), Neighbors.bytes_each(hits, points.shape[1])):
            asked = queries[batch]
            distances, found = points.new_empty(len(asked), hits), asked.new_empty(len(asked), hits)
            with self._on_torchs_stream():
                self._search(points.index_select(0, asked), points, distances, found)
            yield asked, found

    def _on_a_line(self, points: Tensor, hits: int) -> Iterator[tuple[Tensor, Tensor]]:
        """The same for every point."""
        (count, p), margin = points.shape, max(_LEAST_MARGIN, hits)
        line = self.current_line(lambda: self.places_by_rays(points), p)
        blocks = slices(count, _BLOCK)
        for batch in self.workspace.batches(len(blocks), _BLOCK * (4 * p + Neighbors.bytes_each(hits, p))):
            first, last = blocks[batch][0].start, blocks[batch][-1].stop
            before = min(margin, first)
            numbers = line[first - before : last + margin]
            rows = points.index_select(0, numbers)
            distances, found = rows.new_empty(last - first, hits), numbers.new_empty(last - first, hits)
            with self._on_torchs_stream():
                for block in slices(last - first, _BLOCK):
                    start, stop = before + block.start, before + block.stop  # among the rows
                    window = rows[max(start - margin, 0) : stop + margin]
                    self._search(rows[start:stop], window, distances[block], found[block])
            block_starts = torch.arange(len(found), device=found.device) // _BLOCK * _BLOCK
            window_starts = (block_starts + before - margin).clamp_(min=0)
            yield line[first:last], numbers[found + window_starts[:, None]].where(found >= 0, -1)

    def places_by_rays(self, points: Points) -> Tensor:
        """In many dimensions the line is made only once, so it pays to compare each point with every ray.

        That takes all dimensions: with only the widest 96, the AUC fell by half a point.
        """
        count, p = points.shape
        if p < MANY_DIMENSIONS:
            return super().places_by_rays(points)
        ray_count = min(math.ceil(count / _POINTS_PER_RAY), _MOST_RAYS)
        sample = points[RandomState(self.seed, points.device).choose(ray_count * _SAMPLE_PER_RAY, count)]
        centre = sample.mean(0)
        sample -= centre
        rays = normalize(sample[:ray_count])
        for _ in range(_FITTING_STEPS):
            rays = turned(rays, self._nearest(sample, rays), sample)

        def keys(batch: slice) -> Tensor:
            offsets = points[batch] - centre
            ray = self._nearest(offsets, rays)
            return places_on_rays(ray, offsets.mul_(rays.index_select(0, ray)).sum(1))

        return torch.cat([*map(keys, self.workspace.batches(count, 12 * p))])

    def _nearest(self, offsets: Tensor, rays: Tensor) -> Tensor:
        """(b,) the nearest of the ``rays`` (r, p), which at unit length has the closest direction."""
        distances = offsets.new_empty(len(offsets), 1)
        found = torch.empty_like(distances, dtype=torch.int64)
        with self._on_torchs_stream():
            self._search(offsets, rays, distances, found)
        return found[:, 0]

    def _search(self, queries: Tensor, points: Tensor, distances: Tensor, found: Tensor) -> None:
        """Fill ``distances`` and ``found``, (queries, hits) each. All four are contiguous."""
        faiss, hits, p = self._faiss, found.shape[1], points.shape[1]
        x, y, nearest = (faiss.cast_integer_to_float_ptr(t.data_ptr()) for t in (queries, points, distances))
        places = faiss.cast_integer_to_idx_t_ptr(found.data_ptr())
        if self._device.type != "cuda":
            faiss.knn_L2sqr(x, y, p, len(queries), len(points), hits, nearest, places)
            return
        task = faiss.GpuDistanceParams()
        task.device, task.metric, task.k, task.dims = self._device.index, faiss.METRIC_L2, hits, p
        task.queries, task.numQueries, task.vectors, task.numVectors = x, len(queries), y, len(points)
        task.queryType = task.vectorType = faiss.DistanceDataType_F32
        task.queriesRowMajor = task.vectorsRowMajor = True
        task.outDistances, task.outIndices, task.outIndicesType = nearest, places, faiss.IndicesDataType_I64
        task.use_cuvs = False
        faiss.bfKnn(self._resources, task)

    @contextmanager
    def _on_torchs_stream(self) -> Iterator[None]:
        """A block in which faiss queues behind torch's work, and runs out of memory as torch does."""
        if self._device.type != "cuda":
            yield
            return
        try:
            with torch.cuda.device(self._device.index):
                if self._resources is None:
                    self._resources = self._new_resources()
                stream = self._faiss.cast_integer_to_cudastream_t(torch.cuda.current_stream().cuda_stream)
                self._resources.setDefaultStream(self._device.index, stream)
                yield
        except RuntimeError as error:
            if "alloc fail" in str(error) or "out of memory" in str(error):
                # Resources whose first allocation has failed pass for ready, and fail for ever.
                self._resources = None
                raise torch.OutOfMemoryError(f"faiss ran out of memory: {error}") from None
            raise

    def _new_resources(self) -> Any:
        scratch = min(SCRATCH_BYTES, self.workspace.size)
        if torch.cuda.mem_get_info(self._device)[0] < 2 * scratch:
            torch.cuda.empty_cache()  # faiss cannot use what torch keeps cached
        resources = self._faiss.StandardGpuResources()
        resources.setTempMemory(scratch)
        resources.setPinnedMemory(0)  # only for points on the host, and slow to allocate
        return resources
