"""Input that is on a GPU already, and stays there.

Each function takes only what is plainly right, and else gives None. The input then goes by way of the host,
where the usual code reads it or says what is wrong with it.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..arrays.labels import Labels
from ..runtime.arrays import Array, is_on_a_gpu
from ..runtime.sparse import CSR

_CELLS_AT_ONCE = 1 << 26


class Entries(NamedTuple):
    """As SciPy's COO matrix has them."""

    row: Tensor
    col: Tensor
    data: Tensor
    shape: tuple[int, ...]


class DeviceMatrix:
    """Stands in for a SciPy CSR matrix of labels. Only the rows that a run asks for cross to the host."""

    def __init__(self, matrix: CSR) -> None:
        self.matrix = matrix

    def __getitem__(self, rows: Array | slice) -> Any:
        if isinstance(rows, slice):
            return self._on_host[rows]
        return _as_scipy(self.take_rows(torch.from_numpy(rows)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "matrix":
            raise AttributeError(name)
        return getattr(self._on_host, name)

    def take_rows(self, rows: Tensor) -> CSR:
        return self.matrix.take_rows(rows.to(self.matrix.device))

    @cached_property
    def _on_host(self) -> Any:
        return _as_scipy(self.matrix)


def pairs_on_a_gpu(source: Any) -> tuple[Tensor, Tensor] | None:
    """The followers and the followed, from a 2×m or m×2 tensor or from a pair of vectors."""
    if is_on_a_gpu(source) and source.ndim == 2 and 2 in source.shape:
        source = (source if len(source) == 2 else source.T).unbind()
    if not isinstance(source, list | tuple) or len(source) != 2 or not all(map(is_on_a_gpu, source)):
        return None
    followers, followed = source
    are_alike = (followers.shape, followers.device) == (followed.shape, followed.device)
    are_numbers = {followers.dtype, followed.dtype} <= {torch.int32, torch.int64}
    are_vectors = are_alike and are_numbers and followers.ndim == 1 and len(followers)
    return (followers, followed) if are_vectors and min(followers.min(), followed.min()) >= 0 else None


def entries_on_a_gpu(matrix: Tensor) -> Entries:
    entries = matrix.detach().to_sparse_coo().coalesce()
    rows, columns = entries.indices()
    return Entries(rows, columns, entries.values(), tuple(matrix.shape))


def weights_on_a_gpu(values: Any, ends: Tensor) -> Tensor | None:
    if values is None:
        return torch.ones_like(ends, dtype=torch.float64)
    if not is_on_a_gpu(values) or values.shape not in (ends.shape, (*ends.shape, 1)):
        return None
    weights: Tensor = values.detach().flatten().double()
    return weights if (weights.isfinite() & (weights >= 0)).all() else None


def labels_on_a_gpu(labels: Any, is_known: Any = None) -> Labels | None:
    """From a matrix in [0, 1] with rows of NaN, or a vector of classes. ``is_known`` may hide more rows."""
    if not is_on_a_gpu(labels) or labels.layout != torch.strided or not labels.numel():
        return None
    labels = labels.detach()
    known = torch.ones(len(labels), dtype=torch.bool, device=labels.device) if is_known is None else is_known
    known = known.to(labels.device).bool()
    if labels.ndim == 1 and labels.dtype in (torch.int32, torch.int64):
        rows = (known & (labels >= 0)).nonzero().squeeze(1)
        if not len(rows) or labels.min() < -1 or (d := int(labels[rows].max()) + 1) > len(labels):
            return None
        matrix, known = CSR.from_sorted(rows, labels[rows], len(labels), d), known & (labels >= 0)
    elif labels.ndim == 2 and labels.shape[1] > 1:
        known, d, parts = known & ~labels[:, 0].isnan(), labels.shape[1], []
        for first in range(0, len(labels), step := max(_CELLS_AT_ONCE // d, 1)):
            block, is_stated = labels[first : first + step], known[first : first + step]
            stated = is_stated.nonzero().squeeze(1)
            if len(stated) < len(block):
                if is_known is None and not (block.isnan().all(1) | is_stated).all():
                    return None
                block = block.index_select(0, stated)
            places, columns = block.nonzero().T
            parts.append((stated[places] + first, columns, block[places, columns].float()))
        rows, columns, values = map(torch.cat, zip(*parts, strict=True))
        if not ((values > 0) & (values <= 1)).all():
            return None
        matrix = CSR.from_sorted(rows, columns, len(labels), d, values)
    else:
        return None
    matrix = matrix.with_values(matrix.values_or_ones())
    return Labels(DeviceMatrix(matrix), known.numpy(force=True), range(d))


def _as_scipy(matrix: CSR) -> Any:
    parts = (part.numpy(force=True) for part in (matrix.values_or_ones(), matrix.columns, matrix.starts))
    return sp.csr_array(tuple(parts), (matrix.height, matrix.width), dtype=np.float32)
