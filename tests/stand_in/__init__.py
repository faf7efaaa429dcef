"""A strict stand-in for a CUDA device. It finds faults, and shows neither real results nor speed.

    with stand_in.installed() as stats:
        nnim_torch.run(graph, device="cuda")

``quirks=True`` also behaves as CUDA legally may: new memory is dirty, ties have other winners, and sums run
in another order. Past ``memory=`` bytes an allocation fails, and ``fail_at=N`` fails the N-th. ``faiss=True``
puts faiss-cpu behind faiss-gpu's names. ``where=True`` counts by source line.
"""

import ctypes
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.resources import files
from types import SimpleNamespace
from unittest import mock

import torch

from .counts import config, stats, sync
from .faiss_gpu import gpu_faiss
from .tensors import Generator, Mode, sparse_csr_tensor

# It uses private parts of torch, so it is tied to one build.
IS_SUPPORTED = sys.platform == "linux" and torch.__version__.startswith("2.13.") and not torch.version.cuda


@cache
def _lend_guard():
    """A CPU build has no device guard for CUDA. In this process, it gets one that does nothing."""

    class Guard(torch._C._acc.DeviceGuard):  # in here, since an older torch lacks that class
        def type_(self):
            return torch._C._autograd.DeviceType.CUDA

    torch._C._acc.register_python_privateuseone_device_guard(guard := Guard())
    c10 = ctypes.CDLL(str(files("torch") / "lib" / "libc10.so"))
    guards = (ctypes.c_void_p * 21).in_dll(c10, "_ZN3c104impl26device_guard_impl_registryE")
    guards[1], guards[20] = guards[20], None  # from PrivateUse1's place to CUDA's
    return guard


@contextmanager
def _current(index):
    index = getattr(index, "index", index) if not isinstance(index, int) else index
    before, config.current = config.current, config.current if index is None or index < 0 else index
    try:
        yield
    finally:
        config.current = before


@contextmanager
def installed(faiss=False, **settings):
    """``faiss=True`` also stands in for faiss-gpu."""
    before = dict(vars(config))
    vars(config).update(settings)
    _lend_guard()
    card = SimpleNamespace(name="Stand-in", major=7, minor=5, total_memory=config.memory)
    cuda = {
        "is_available": lambda: True,
        "_lazy_init": lambda: None,
        "device_count": lambda: config.cards,
        "current_device": lambda: config.current,
        "device": _current,
        "empty_cache": lambda: None,
        "synchronize": lambda *_: sync("synchronize"),
        "is_bf16_supported": lambda *_, **__: True,
        "mem_get_info": lambda *_: (config.memory - stats.live, config.memory),
        "is_current_stream_capturing": lambda: False,
        "memory_reserved": lambda *_: stats.live,
        "memory_allocated": lambda *_: stats.live,
        "max_memory_allocated": lambda *_: stats.peak,
        "reset_peak_memory_stats": lambda *_: setattr(stats, "peak", stats.live),
        "get_device_capability": lambda *_: (7, 5),
        "get_device_properties": lambda *_: card,
        "current_stream": lambda *_: SimpleNamespace(cuda_stream=0),
        "manual_seed_all": lambda _: None,
    }
    lifted = torch._C._only_lift_cpu_tensors()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.multiple(torch.cuda, **cuda))
        stack.enter_context(
            mock.patch.multiple(torch, Generator=Generator, sparse_csr_tensor=sparse_csr_tensor)
        )
        if faiss:
            fake = gpu_faiss()
            stack.callback(sys.modules.__setitem__, "faiss", sys.modules["faiss"])
            sys.modules["faiss"] = fake
        if "nnim_torch.neighbors" in sys.modules:
            sys.modules["nnim_torch.neighbors"]._has_gpu_faiss.cache_clear()
            stack.callback(sys.modules["nnim_torch.neighbors"]._has_gpu_faiss.cache_clear)
        torch._C._set_only_lift_cpu_tensors(True)
        stack.callback(torch._C._set_only_lift_cpu_tensors, lifted)
        stack.callback(vars(config).update, before)
        stack.enter_context(Mode())
        stats.reset()
        yield stats
