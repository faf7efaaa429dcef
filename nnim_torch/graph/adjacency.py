"""From a list of edges to the matrix A, on any device."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
from torch import Tensor

from ..runtime.arrays import as_tensor
from ..runtime.device import CPU
from ..runtime.memory import free_bytes
from ..runtime.sparse import CSR
from ..runtime.threads import slices
from .edges import EdgeList

_MOST_EDGES = 2**31 - 1  # the sparse products count entries in 32 bits
_LEAST_WEIGHT = 1e-30  # of the largest
_EDGES_AT_ONCE = 1 << 18
_WORTH_SENDING = 1 << 20  # edges; fewer are sorted sooner than a GPU is set up
_SORTING_BYTES = 64  # for each edge


def to_adjacency(edges: EdgeList, nodes: int, device: torch.device = CPU) -> tuple[CSR, float]:
    """The n×n matrix whose row u holds whom u follows, once each, in order, and never u herself.

    Weights are given as shares of the largest, which is returned too. An edge of weight 0 is none. Edges that
    are on a GPU stay there, and many edges on the host are sorted on ``device``, if it has room for that.
    """
    count = len(edges.followers) * (1 + edges.mutual)
    if count > _MOST_EDGES:
        limit = f"the limit of {_MOST_EDGES:,} for one process"
        raise ValueError(f"graph: {count:,} edges are past {limit}. Spread them over ranks.")
    if isinstance(edges.followers, Tensor):
        device = edges.followers.device
    elif edges.weights is None and not edges.mutual and (in_order := _as_they_are(edges, nodes)):
        return in_order, 1.0
    elif count < _WORTH_SENDING:
        device = CPU
    device = device if _SORTING_BYTES * count < free_bytes(device) else CPU

    # An edge is one number, follower × 2³² + followed, so that one sort orders the rows and the columns.
    followers, followed = (as_tensor(ends).to(device) for ends in (edges.followers, edges.followed))
    is_edge = followers != followed
    weights = None if edges.weights is None else as_tensor(edges.weights).to(device)
    if weights is not None:
        is_edge &= weights > 0
    if followers.dtype == torch.int64:
        keys = torch.add(followed.long(), followers, alpha=1 << 32)
    else:
        keys = (followers.long() << 32).add_(followed)
    del followers, followed
    if not is_edge.all():
        keys, weights = _where(keys, is_edge), None if weights is None else _where(weights, is_edge)
    if edges.mutual:
        keys = torch.cat([keys, (keys >> 32).bitwise_or_(keys << 32)])
        weights = None if weights is None else weights.repeat(2)

    keys, values, unit = (_distinct(keys), None, 1.0) if weights is None else _summed(keys, weights)
    starts = torch.searchsorted(keys, torch.arange(nodes + 1, device=device) << 32)
    return CSR(starts, keys.int(), nodes, values), unit


def _distinct(keys: Tensor) -> Tensor:
    if keys.device == CPU:
        keys.numpy().sort()  # NumPy's sort uses vector instructions, and is several times as fast as torch's
    else:
        keys = keys.sort().values
    is_first = _opens_a_run(keys)
    return keys if is_first.all() else _where(keys, is_first)


def _summed(keys: Tensor, weights: Tensor) -> tuple[Tensor, Tensor, float]:
    """The distinct keys, the sum of each one's weights as a share of the largest sum, and that."""
    if not len(keys):
        return keys, weights.float(), 0.0
    keys, order = keys.sort(stable=True)
    is_first, unit = _opens_a_run(keys), weights.max()  # dividing first keeps huge weights' sums finite
    keys = _where(keys, is_first)
    sums = weights.new_zeros(len(keys)).index_add_(0, is_first.cumsum(0).sub_(1), weights[order].div_(unit))
    return keys, (sums / sums.max()).clamp_(min=_LEAST_WEIGHT).float(), float(unit) * float(sums.max())


def _opens_a_run(keys: Tensor) -> Tensor:
    is_first = torch.ones_like(keys, dtype=torch.bool)
    torch.ne(keys[1:], keys[:-1], out=is_first[1:])
    return is_first


def _where(values: Tensor, is_kept: Tensor) -> Tensor:
    """``values[is_kept]``, which on a CPU NumPy does without listing the places."""
    return torch.from_numpy(values.numpy()[is_kept.numpy()]) if values.device == CPU else values[is_kept]


def _as_they_are(edges: EdgeList, nodes: int) -> CSR | None:
    """The matrix, if the pairs are as a CSR matrix has them: sorted, each once, and none a self-loop."""
    rows, columns = edges.followers, edges.followed
    copied = np.empty(len(columns), dtype=np.int32)

    def is_in_order(run: slice) -> bool:
        copied[run] = columns[run]
        row, column = (ends[run.start : run.stop + 1] for ends in (rows, columns))
        rises = (row[1:] > row[:-1]) | ((row[1:] == row[:-1]) & (column[1:] > column[:-1]))
        return bool(rises.all() and (row != column).all())

    runs = slices(len(rows), _EDGES_AT_ONCE)
    if not all(map(is_in_order, runs[:1])):
        return None
    with ThreadPoolExecutor(torch.get_num_threads()) as threads:
        starts = threads.submit(rows.searchsorted, np.arange(nodes + 1, dtype=np.result_type(rows, np.int32)))
        if not all(threads.map(is_in_order, runs[1:])):
            return None
    return CSR(torch.from_numpy(starts.result()), torch.from_numpy(copied), nodes)
