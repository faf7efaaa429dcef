"""The best few entries of each row, and a matrix that keeps only those."""

import math
import warnings

import torch
from torch import Tensor

from .memory import empty_matrix
from .sparse import CSR

_CELLS_AT_ONCE = 1 << 22


def best_entries(scores: Tensor, n: int) -> tuple[Tensor, Tensor]:
    """The columns of each row's n highest ``scores``, which are not negative, and those scores.

    Ties go to the earlier column. ``scores`` (rows, d) may be what a :class:`ScoreMatrix` with ``top`` gives.
    """
    if len(scores) == 0:
        scores = torch.empty(scores.shape, dtype=scores.dtype, device=scores.device)
    if scores.layout != torch.strided:
        columns, values = _kept(scores)
        places, values = best_entries(values, n)
        return columns.gather(1, places), values
    parts = [
        _best_columns(rows, min(n, rows.shape[1]))
        for rows in scores.split(max(1, _CELLS_AT_ONCE // scores.shape[1]))
    ]
    columns = torch.cat(parts)
    return columns, scores.gather(1, columns)


def rows_of_scores(scores: Tensor, rows: Tensor | slice) -> Tensor:
    """``scores[rows]``, for dense scores and for those that keep each row's best."""
    if scores.layout == torch.strided:
        return scores[rows]
    columns, values = _kept(scores)
    return _sparse(columns[rows], values[rows], scores.shape[1])


class ScoreMatrix:
    """An (n, d) matrix, filled a batch of rows at a time. With ``top``, only so many entries a row stay."""

    def __init__(self, n: int, d: int, top: int | None, device: torch.device) -> None:
        self._d, self.values = d, empty_matrix(n, min(top or d, d), device)
        self._columns = None if top is None else torch.empty_like(self.values, dtype=torch.int64)

    @staticmethod
    def bytes_needed(n: int, d: int, top: int | None) -> int:
        return n * (12 * min(top, d) if top else 4 * d)

    @property
    def is_dense(self) -> bool:
        return self._columns is None

    def put(self, rows: Tensor, scores: Tensor) -> None:
        """``scores`` is (len(rows), d), or (1, d) for all of them."""
        if self._columns is not None:
            columns = best_entries(scores, self._columns.shape[1])[0].sort(1).values
            self._columns.index_copy_(0, rows, columns.expand(len(rows), -1))
            scores = scores.gather(1, columns)
        self.values.index_copy_(0, rows, scores.expand(len(rows), -1))

    def as_table(self) -> Tensor | CSR:
        """For products. It shares this matrix's memory."""
        if self._columns is None:
            return self.values
        starts = torch.arange(len(self.values) + 1, device=self.values.device) * self.values.shape[1]
        return CSR(starts, self._columns.flatten().int(), self._d, self.values.flatten())

    def finished(self) -> Tensor:
        """Dense; or with ``top``, a sparse CSR tensor."""
        return self.values if self._columns is None else _sparse(self._columns, self.values, self._d)


def _best_columns(scores: Tensor, n: int) -> Tensor:
    d = scores.shape[1]
    length = 1 << round(math.log2(4 * d / n) / 2)
    if d < 4 * n * length:
        earlier = torch.arange(d - 1, -1, -1, device=scores.device)
        keys = (scores.abs().view(torch.int32).long() << 32) | earlier  # such floats sort as their bits do
        return keys.topk(n).indices
    # The best n lie in the n runs of columns with the best maxima, and a maximum costs far less than topk.
    whole = d // length * length
    runs = _best_columns(scores[:, :whole].unflatten(1, (-1, length)).amax(2), n).sort(1).values
    places = torch.arange(d, device=scores.device)
    candidates = (runs[..., None] * length + places[:length]).flatten(1)
    candidates = torch.cat([candidates, places[whole:].expand(len(scores), -1)], 1)
    return candidates.gather(1, _best_columns(scores.gather(1, candidates), n))


def _kept(scores: Tensor) -> tuple[Tensor, Tensor]:
    """The columns and the values, (rows, top) each."""
    shape = len(scores), scores.values().numel() // len(scores) if len(scores) else 1
    return scores.col_indices().view(shape), scores.values().view(shape)


def _sparse(columns: Tensor, values: Tensor, d: int) -> Tensor:
    starts = torch.arange(len(columns) + 1, device=columns.device) * columns.shape[1]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that CSR tensors are in beta
        return torch.sparse_csr_tensor(
            starts,
            columns.flatten(),
            values.flatten(),
            (len(columns), d),
            device=values.device,
            check_invariants=False,
        )
