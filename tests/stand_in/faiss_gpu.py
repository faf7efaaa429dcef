"""A stand-in for faiss-gpu."""

from types import ModuleType, SimpleNamespace

from .counts import config, is_device_pointer, site, stats
from .rules import DeviceRuleError


def gpu_faiss():
    """faiss-cpu behind faiss-gpu's names. It insists on device pointers and on faiss's limit for k."""
    import faiss as real

    fake = ModuleType("faiss")
    fake.__spec__ = real.__spec__
    vars(fake).update({key: value for key, value in vars(real).items() if not key.startswith("__")})

    def brute_force(resources, task):
        assert task.device == config.current, "the search is not on the current device"
        assert task.k <= 2048, "GPU index only supports min/max-K selection up to 2048"
        stats.enter()
        inputs, outputs = (task.queries, task.vectors), (task.outDistances, task.outIndices)
        if not all(is_device_pointer(int(pointer)) for pointer in (*inputs, *outputs)):
            raise DeviceRuleError(f"faiss got a pointer that is not live device memory, at {site()}")
        real.knn_L2sqr(*inputs, task.dims, task.numQueries, task.numVectors, task.k, *outputs)
        stats.leave()
        stats.faiss.append(SimpleNamespace(queries=task.numQueries, points=task.numVectors, dims=task.dims))

    def ignored(*_):
        pass

    fake.StandardGpuResources = lambda: SimpleNamespace(
        setTempMemory=ignored, setPinnedMemory=ignored, setDefaultStream=ignored
    )
    fake.get_num_gpus, fake.cast_integer_to_cudastream_t = lambda: config.cards, int
    fake.GpuDistanceParams, fake.bfKnn = SimpleNamespace, brute_force
    fake.DistanceDataType_F32 = fake.IndicesDataType_I64 = 1
    return fake
