"""Counts that a real GPU and the stand-in can both give."""

import warnings

import torch
from stand_in.counts import stats
from torch.utils._python_dispatch import TorchDispatchMode


def waits_of(work):
    """How often the host waits for the device during ``work()``."""
    if torch.version.cuda is None:
        before = stats.syncs.total()
        work()
        return stats.syncs.total() - before
    with warnings.catch_warnings(record=True, action="always") as caught:
        torch.cuda.set_sync_debug_mode("warn")
        try:
            work()
        finally:
            torch.cuda.set_sync_debug_mode("default")
    return sum("synchronizing CUDA operation" in str(warning.message) for warning in caught)


class Transfers(TorchDispatchMode):
    """A block that counts the ``bytes`` which are copied between the host and a GPU."""

    bytes = 0

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        result = operator(*arguments, **options or {})
        if operator in (torch.ops.aten._to_copy.default, torch.ops.aten.copy_.default):
            source = arguments[operator is torch.ops.aten.copy_.default]
            self.bytes += source.nbytes * (source.is_cuda != result.is_cuda)
        return result
