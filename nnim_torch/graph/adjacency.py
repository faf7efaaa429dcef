"""From a list of edges to the matrix A, on any device."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..arrays.edges import EdgeList
from ..runtime.arrays import as_tensor
from ..runtime.device import CPU
from ..runtime.memory import empty_matrix, free_bytes, require
from ..runtime.progress import progress_bar
from ..runtime.sparse import CSR, MOST_ENTRIES
from ..runtime.speedup import kernels_for
from ..runtime.threads import each, own_threads, slices

LEAST_WEIGHT = 1e-30  # of the largest
_EDGES_AT_ONCE = 1 << 18
WORTH_SENDING = 1 << 20  # edges; fewer are sorted sooner than a GPU is set up
_WORTH_COUNTING = 12_000_000  # edges; one sort of fewer is faster, and its memory does not matter
_SORTING_BYTES, _SORTING_BYTES_ON_THE_HOST = 64, 20  # for each edge


def to_adjacency(edges: EdgeList, nodes: int, device: torch.device = CPU) -> tuple[CSR, float]:
    """The n×n matrix whose row u holds whom u follows, once each, in order, and never u herself.

    Weights are given as shares of the largest, which is returned too. An edge of weight 0 is none. Edges that
    are on a GPU stay there, and many edges on the host are sorted on ``device``, if it has room for that.
    """
    count = len(edges.followers) * (1 + edges.mutual)
    if isinstance(edges.followers, Tensor):
        device = edges.followers.device
    elif edges.weights is None and not edges.mutual and (in_order := _as_they_are(edges, nodes)):
        return in_order, 1.0
    elif count < WORTH_SENDING:
        device = CPU
    device = device if _SORTING_BYTES * count < free_bytes(device) and count <= MOST_ENTRIES else CPU
    if device == CPU:
        fast = kernels_for("sparse") if count >= _WORTH_COUNTING else None
        is_weighted = edges.weights is not None
        size = count * (
            4 + 12 * is_weighted if fast else _SORTING_BYTES if is_weighted else _SORTING_BYTES_ON_THE_HOST
        )
        require(
            size, CPU, f"graph: sorting {count:,} edges", "Use a larger machine, or spread it over several."
        )
        if fast:
            with own_threads():
                return _by_counting(edges.on_host(), nodes, fast)

    # An edge is one number, follower × 2³² + followed, so that one sort orders the rows and the columns.
    followers, followed = (as_tensor(ends).to(device) for ends in (edges.followers, edges.followed))
    is_edge = followers != followed
    weights = None if edges.weights is None else as_tensor(edges.weights).to(device)
    if weights is not None:
        is_edge &= weights > 0
    keys = _empty(len(followers), torch.int64, device).copy_(followers).bitwise_left_shift_(32)
    for run in slices(len(keys), _EDGES_AT_ONCE if device == CPU else len(keys) + 1):
        keys[run].add_(followed[run])  # in runs, since torch first converts all that it adds
    del followers, followed
    if not is_edge.all():
        keys, weights = _where(keys, is_edge), None if weights is None else _where(weights, is_edge)
    if edges.mutual:
        keys = torch.cat([keys, (keys >> 32).bitwise_or_(keys << 32)])
        weights = None if weights is None else weights.repeat(2)

    keys, values, unit = (_distinct(keys), None, 1.0) if weights is None else _summed(keys, weights)
    starts = torch.searchsorted(keys, torch.arange(nodes + 1, device=device) << 32)
    return CSR(starts, _empty(len(keys), torch.int32, device).copy_(keys), nodes, values), unit


def _by_counting(edges: EdgeList, nodes: int, fast: Any) -> tuple[CSR, float]:
    """The same in the memory of the matrix itself: edges are dealt to their rows, and sorted by blocks."""
    pairs = [(edges.followers, edges.followed), (edges.followed, edges.followers)][: 1 + edges.mutual]
    runs, counts = slices(len(edges.followers), _EDGES_AT_ONCE), np.zeros(nodes + 1, dtype=np.int64)
    for (rows, _), run in product(pairs, runs):
        fast.count(np.array(rows[run], dtype=np.int32), counts[1:])
    starts, count = counts.cumsum(), len(pairs) * len(edges.followers)
    largest = 1.0 if edges.weights is None else float(edges.weights.max()) or 1.0
    ends = starts.copy()
    columns = np.empty(count, np.int32)
    weights = np.empty(count * (edges.weights is not None))
    for pair, run in progress_bar(
        "auto", "Sorting the edges", iterable=[*product(pairs, runs)], unit=" blocks"
    ):
        values = weights[:0] if edges.weights is None else edges.weights[run] / largest
        fast.deal(*(np.array(end[run], dtype=np.int32) for end in pair), values, ends, columns, weights)
    dealt = CSR(torch.from_numpy(starts), torch.from_numpy(columns), nodes)

    def in_order(rows: slice) -> tuple[slice, Tensor, Tensor | None]:
        block = dealt.take_rows(rows)
        followers = block.rows().add_(rows.start)
        sums = torch.from_numpy(weights[starts[rows.start] : starts[rows.stop]])
        keys, is_edge = (followers.long() << 32).add_(block.columns), followers != block.columns
        if edges.weights is None:
            return rows, _distinct(_where(keys, is_edge)), None
        return rows, *_sums(*(_where(part, is_edge & (sums > 0)) for part in (keys, sums)))

    done = 0
    for rows, keys, sums in each(in_order, dealt.blocks()):  # it writes only over blocks that have been read
        ends[rows] = done + keys.numpy().searchsorted(np.arange(rows.start, rows.stop) << 32)
        columns[done : done + len(keys)] = keys.int().numpy()
        weights[done : done + len(keys)] = () if sums is None else sums.numpy()
        done += len(keys)
    ends[-1] = done
    values, unit = (None, 1.0) if edges.weights is None else _as_shares(torch.from_numpy(weights[:done]))
    return CSR(torch.from_numpy(ends), torch.from_numpy(columns[:done]), nodes, values), largest * unit


def _empty(length: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    return empty_matrix(length, 1, device, dtype).view(length)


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
    keys, sums = _sums(keys, weights / (largest := weights.max()))  # which keeps huge weights' sums finite
    values, unit = _as_shares(sums)
    return keys, values, float(largest) * unit


def _sums(keys: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    keys, order = keys.sort(stable=True)
    is_first = _opens_a_run(keys)
    keys = _where(keys, is_first)
    return keys, weights.new_zeros(len(keys)).index_add_(0, is_first.cumsum(0).sub_(1), weights[order])


def _as_shares(sums: Tensor) -> tuple[Tensor, float]:
    unit = float(sums.max()) if len(sums) else 0.0
    return sums.div_(unit).clamp_(min=LEAST_WEIGHT).float(), unit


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
