"""A sparse matrix, and its product with a dense one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

_LONGEST_PIECE = 1024  # entries that one thread sums


@dataclass(frozen=True)
class CSR:
    """Compressed sparse rows: row i has its entries in ``columns[starts[i]:starts[i + 1]]``."""

    starts: Tensor  # (height + 1,) int64
    columns: Tensor  # (entries,) int32
    width: int
    values: Tensor | None = None  # (entries,) float32, above 0; None where all are 1

    @classmethod
    def from_sorted(
        cls, rows: Tensor, columns: Tensor, height: int, width: int, values: Tensor | None = None
    ) -> "CSR":
        """From the positions of the entries, sorted by row."""
        starts = pad(torch.bincount(rows, minlength=height).cumsum(0), (1, 0))
        return cls(starts, columns.int(), width, values)

    @classmethod
    def from_scipy(cls, matrix: Any) -> "CSR":
        """From the stored entries of a CSR matrix. Those of a boolean one are ones."""
        starts, columns = torch.from_numpy(matrix.indptr).long(), torch.from_numpy(matrix.indices).int()
        values = None if matrix.dtype == bool else torch.from_numpy(matrix.data).float()
        return cls(starts, columns, matrix.shape[1], values)

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @property
    def device(self) -> torch.device:
        return self.starts.device

    def to(self, device: torch.device) -> "CSR":
        values = None if self.values is None else self.values.to(device)
        return CSR(self.starts.to(device), self.columns.to(device), self.width, values)

    def with_values(self, values: Tensor | None) -> "CSR":
        return replace(self, values=values)

    def values_or_ones(self) -> Tensor:
        return torch.ones_like(self.columns, dtype=torch.float32) if self.values is None else self.values

    def row_counts(self) -> Tensor:
        return self.starts.diff()

    def column_counts(self) -> Tensor:
        return torch.bincount(self.columns, minlength=self.width)

    def row_sums(self) -> Tensor:
        """(height,) float32."""
        if self.values is None:
            return self.row_counts().float()
        one_column = replace(self, columns=torch.zeros_like(self.columns), width=1)
        return one_column.times(self.values.new_ones(1, 1))[:, 0]

    def rows(self) -> Tensor:
        """(entries,) int32: the row of each entry."""
        return torch.repeat_interleave(self.row_counts().int(), output_size=len(self.columns))

    def keep(self, kept: Tensor) -> "CSR":
        """Only the entries where ``kept`` (entries,) is true."""
        places = kept.nonzero().squeeze(1)
        return self._entries_at(places, torch.searchsorted(places, self.starts))

    def take_columns(self, columns: Tensor) -> "CSR":
        """``self[:, columns]``. Each row keeps the order of its entries."""
        new_number = torch.full((self.width,), -1, dtype=torch.int32, device=self.device)
        new_number[columns] = torch.arange(len(columns), dtype=torch.int32, device=self.device)
        return self.renumbered(new_number, len(columns))

    def renumbered(self, new_number: Tensor, width: int) -> "CSR":
        """With each column j moved to ``new_number[j]``, or dropped where that is -1."""
        moved = replace(self, columns=new_number.index_select(0, self.columns), width=width)
        return moved.keep(moved.columns >= 0)

    def take_rows(self, rows: Tensor | slice) -> "CSR":
        """``self[rows]``. A slice shares this matrix's memory."""
        if isinstance(rows, slice):
            starts = self.starts[rows.start : rows.stop + 1]
            span = slice(int(starts[0]), int(starts[-1]))
            values = None if self.values is None else self.values[span]
            return CSR(starts - span.start, self.columns[span], self.width, values)
        lengths = self.starts[rows + 1] - self.starts[rows]
        starts = pad(lengths.cumsum(0), (1, 0))
        places = torch.repeat_interleave(self.starts[rows] - starts[:-1], lengths)
        places += torch.arange(len(places), device=self.device)
        return self._entries_at(places, starts)

    def transposed(self) -> "CSR":
        order = self.columns.argsort(stable=True)
        values = None if self.values is None else self.values[order]
        return CSR.from_sorted(self.columns, self.rows()[order], self.width, self.height, values)

    def mutual(self) -> "CSR":
        """Of a square matrix: an entry wherever it or its transpose has one. Values add up."""
        rows, columns = self.rows().long(), self.columns.long()
        both = torch.cat([rows * self.width + columns, columns * self.width + rows])
        places, values = both.unique(), None
        if self.values is not None:
            values = self.values.new_zeros(len(places))
            values.index_add_(0, torch.searchsorted(places, both), self.values.repeat(2))
        return CSR.from_sorted(places // self.width, places % self.width, self.width, self.width, values)

    def to_dense(self) -> Tensor:
        dense = torch.zeros(self.height, self.width, dtype=torch.float32, device=self.device)
        return dense.index_put_((self.rows(), self.columns), self.values_or_ones())

    def times(self, dense: Tensor) -> Tensor:
        """``self @ dense``, (height, p).

        ``embedding_bag`` is this product, and beats torch's CSR tensors on a CPU. On a GPU one thread walks
        a whole row, so the row of an account with millions of followers is summed in pieces.
        """
        offsets, pieces = self._pieces
        weights = None if self.values is None else self.values.to(dense.dtype)
        sums = embedding_bag(
            self.columns, dense.contiguous(), offsets, mode="sum", per_sample_weights=weights
        )
        return sums if pieces is None else pieces.times(sums)

    def mean_of(self, dense: Tensor) -> Tensor:
        """(height, p): for each row, the weighted mean of the rows of ``dense`` that it names; 0 if none."""
        scaled = self
        if self.values is not None:  # a row's largest becomes 1, so that equal weights round as none do
            rows = self.rows().long()
            largest = self.values.new_zeros(self.height).scatter_reduce_(0, rows, self.values, "amax")
            scaled = self.with_values(self.values / largest[rows])
        return scaled.times(dense).div_(scaled.row_sums().clamp(min=1)[:, None])

    @cached_property
    def _pieces(self) -> tuple[Tensor, "CSR | None"]:
        """Where each piece of a row starts; and the matrix that adds up the pieces, if any row has two."""
        counts = (
            (self.row_counts() + _LONGEST_PIECE - 1).div(_LONGEST_PIECE, rounding_mode="floor").clamp_(min=1)
        )
        firsts = pad(counts.cumsum(0), (1, 0))
        if (total := int(firsts[-1])) == self.height:
            return self.starts[:-1].int(), None
        numbers = torch.arange(total, device=self.device)
        offsets = (self.starts - _LONGEST_PIECE * firsts)[:-1].repeat_interleave(counts, output_size=total)
        return (offsets + _LONGEST_PIECE * numbers).int(), CSR(firsts, numbers.int(), total)

    def _entries_at(self, places: Tensor, starts: Tensor) -> "CSR":
        values = None if self.values is None else self.values.index_select(0, places)
        return CSR(starts, self.columns.index_select(0, places), self.width, values)
