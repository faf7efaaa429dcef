"""A stand-in for faiss-gpu."""

import sys
import time
from types import ModuleType, SimpleNamespace

from .counts import config, is_device_pointer, site, stats
from .rules import DeviceRuleError


def gpu_faiss():
    """faiss-cpu behind faiss-gpu's names. It insists on device pointers and on faiss's limit for k."""
    import faiss as real

    fake = ModuleType("faiss")
    fake.__spec__ = real.__spec__
    vars(fake).update({key: value for key, value in vars(real).items() if not key.startswith("__")})

    def pointer(cast):
        def checked(address):
            if not is_device_pointer(address):
                raise DeviceRuleError(f"faiss got a pointer that is not live device memory, at {site()}")
            return cast(address)

        return checked

    class Index:
        def __init__(self, index, config_):
            assert config_.device == config.current, "the index is not on the current device"
            vars(self)["index"] = index

        def __getattr__(self, name):
            found = getattr(self.index, name)
            if not name.endswith("_ex"):
                return found

            def call(n, *others):
                assert name != "search_ex" or others[2] <= 2048, (
                    "GPU index only supports min/max-K selection up to 2048"
                )
                real.cvar.indexIVF_stats.reset()
                began = time.perf_counter()
                found(n, *others)
                stats.device_seconds += time.perf_counter() - began
                is_flat = not hasattr(self.index, "nprobe")
                pairs = n * self.index.ntotal if is_flat else real.cvar.indexIVF_stats.ndis
                stats.faiss.append(
                    (name, "flat" if is_flat else "ivf", n, self.index.d, pairs * (name == "search_ex"))
                )

            return call

        def __setattr__(self, name, value):
            setattr(self.index, name, value)

    fake.StandardGpuResources = lambda: SimpleNamespace(
        setTempMemory=lambda size: None, setDefaultStream=lambda *_: None
    )
    fake.get_num_gpus, fake.cast_integer_to_cudastream_t = lambda: config.cards, int
    fake.GpuIndexFlatConfig = fake.GpuIndexIVFFlatConfig = SimpleNamespace
    fake.GpuIndexFlatL2 = lambda _, p, placed: Index(real.IndexFlatL2(p), placed)
    fake.GpuIndexIVFFlat = lambda _, p, lists, metric, placed: Index(
        real.IndexIVFFlat(real.IndexFlatL2(p), p, lists), placed
    )

    def on_device(cast):  # a CPU index of the same process may have host pointers
        return lambda address: (pointer(cast) if _in_gpu_search() else cast)(address)

    def _in_gpu_search():
        search = sys._getframe(2).f_locals.get("self")
        return getattr(search, "_resources", None) is not None

    for name in ("cast_integer_to_float_ptr", "cast_integer_to_idx_t_ptr"):
        setattr(fake, name, on_device(getattr(real, name)))
    return fake
