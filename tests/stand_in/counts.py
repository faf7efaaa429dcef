"""The stand-in's settings, and its counts of memory, arithmetic, traffic, launches and waits."""

import sys
import time
import weakref
from collections import Counter
from types import SimpleNamespace

import torch

config = SimpleNamespace(memory=15_000_000_000, quirks=False, cards=1, current=0, where=False, fail_at=None)

# Between two operators, the way out of the stand-in and into it takes 10 to 50 µs. A real run has none.
_LONGEST_WAY_IN = 100e-6


class Stats:
    def __init__(self):
        self.live, self.storages = 0, {}
        self.reset()

    def reset(self):
        self.launches, self.syncs, self.kinds, self.flops = Counter(), Counter(), Counter(), Counter()
        self.traffic, self.host_ops, self.sync_sites, self.f64_sites = (
            Counter(),
            Counter(),
            Counter(),
            Counter(),
        )
        self.launch_sites, self.faiss, self.eigh, self.traffic_sites = Counter(), [], [], Counter()
        self.h2d = self.d2h = self.allocations = self.ooms = 0
        self.host_seconds, self.left_at, self.peak = 0.0, time.perf_counter(), self.live

    def enter(self):
        """Count the time since the last operator as the host's, if it was long enough to be real work."""
        gap = time.perf_counter() - self.left_at
        self.host_seconds += gap if gap > _LONGEST_WAY_IN else 0

    def leave(self):
        self.left_at = time.perf_counter()

    def __str__(self):
        return (
            f"launches {self.launches.total():,}; syncs {self.syncs.total():,} "
            f"{dict(self.syncs.most_common())}; H2D {self.h2d / 1e6:.0f} MB, D2H {self.d2h / 1e6:.0f} MB; "
            f"peak {self.peak / 1e6:.0f} MB; GFLOP "
            f"{ {str(k)[6:]: round(v / 1e9, 2) for k, v in self.flops.items()} }; GB touched "
            f"{ {str(k)[6:]: round(v / 1e9, 2) for k, v in self.traffic.items() if v > 5e6} }"
        )


stats = Stats()


def site():
    frame = sys._getframe(1)
    while frame:
        name = frame.f_code.co_filename
        if "/nnim_torch/" in name:
            return f"{name.rsplit('/nnim_torch/', 1)[1]}:{frame.f_lineno}"
        frame = frame.f_back
    return "outside"


def sync(kind, times=1):
    stats.syncs[kind] += times
    if config.where:
        stats.sync_sites[f"{site()} {kind}"] += times


def _freed(key):
    stats.live -= stats.storages.pop(key)[1]


def account(inner):
    for part in (inner,) if inner.layout == torch.strided else ():
        storage = part.untyped_storage()
        if (key := storage._cdata) in stats.storages or not (size := storage.nbytes()):
            continue
        stats.allocations += 1
        if stats.live + size > config.memory or stats.allocations == config.fail_at:
            stats.ooms += 1
            raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size:,} bytes at {site()}")
        stats.storages[key] = storage.data_ptr(), size
        stats.live += size
        stats.peak = max(stats.peak, stats.live)
        weakref.finalize(storage, _freed, key)


def is_device_pointer(pointer):
    return any(start <= pointer < start + size for start, size in list(stats.storages.values()))


def flat(values):
    for value in values:
        if isinstance(value, list | tuple):
            yield from flat(value)
        else:
            yield value


PRODUCTS = {"mm", "addmm", "bmm", "baddbmm", "addbmm", "mv", "addmv", "dot", "vdot"}


WAITS = {
    "_local_scalar_dense": 1,
    "nonzero": 1,
    "masked_select": 1,
    "_unique2": 1,
    "_unique": 1,
    "unique_consecutive": 1,
    "unique_dim": 1,
    "bincount": 2,
    "equal": 1,
    "allclose": 1,
    "is_nonzero": 1,
    "item": 1,
    "_linalg_eigh": 1,
    "linalg_eigh": 1,
    "_linalg_check_errors": 1,
    "isin": 1,
}


GATHERS = {"index", "index_select", "gather", "take", "searchsorted"}


SCATTERS = {"index_copy", "index_add", "index_fill", "index_put", "scatter", "scatter_reduce"}


def count(base, arguments, result):
    def size(t):
        return (
            min(t.numel() * t.element_size(), t.untyped_storage().nbytes())
            if t.layout == torch.strided
            else 0
        )

    is_read = not (base.startswith("new_") or base.endswith("_like"))  # those take only its type or shape
    ins = [t for t in flat(arguments) if isinstance(t, torch.Tensor) and is_read]
    outs = [t for t in flat([result]) if isinstance(t, torch.Tensor)]
    stats.launches[base] += 1
    if not outs:
        return
    if base in PRODUCTS:
        a, b = ins[-2:]
        stats.flops[a.dtype] += 2 * a.numel() * (b.shape[-1] if b.dim() > 1 else 1)
    if base.startswith("_embedding_bag"):
        moved = ins[1].numel() * (8 + max(ins[0].shape[1] * ins[0].element_size(), 32)) + size(outs[0])
    elif base in GATHERS:
        moved = sum(map(size, ins[1:])) + 2 * size(outs[0])
    elif base in SCATTERS:
        moved = 2 * sum(map(size, ins[1:]))
    else:
        moved = sum(map(size, ins)) + sum(map(size, outs))
    is_double = any(t.dtype == torch.float64 for t in ins + outs)
    stats.traffic[torch.float64 if is_double else torch.float32] += moved
    if config.where:
        where = site()
        stats.launch_sites[where.split(":")[0]] += 1
        stats.traffic_sites[f"{where} {base}"] += moved
        if is_double:
            stats.f64_sites[f"{where} {base}"] += moved
