"""A sparse matrix of zeros and ones, and its product with a dense one."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad


@dataclass(frozen=True)
class CSR:
    """Compressed sparse rows: row i has its ones in ``columns[starts[i]:starts[i + 1]]``, in order."""

    starts: Tensor  # (height + 1,) int64
    columns: Tensor  # (ones,) int32
    width: int

    @classmethod
    def from_sorted(cls, rows: Tensor, columns: Tensor, height: int, width: int) -> "CSR":
        """From the positions of the ones, sorted by row."""
        return cls(pad(torch.bincount(rows, minlength=height).cumsum(0), (1, 0)), columns.int(), width)

    @classmethod
    def from_scipy(cls, matrix: Any) -> "CSR":
        """From the stored entries of a CSR matrix."""
        return cls(
            torch.from_numpy(matrix.indptr).long(), torch.from_numpy(matrix.indices).int(), matrix.shape[1]
        )

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @property
    def device(self) -> torch.device:
        return self.starts.device

    def to(self, device: torch.device) -> "CSR":
        return CSR(self.starts.to(device), self.columns.to(device), self.width)

    def row_sums(self) -> Tensor:
        return self.starts.diff()

    def column_sums(self) -> Tensor:
        return torch.bincount(self.columns, minlength=self.width)

    def rows(self) -> Tensor:
        """(ones,) int32: the row of each one."""
        return torch.repeat_interleave(self.row_sums().int(), output_size=len(self.columns))

    def keep(self, kept: Tensor) -> "CSR":
        """Only the ones where ``kept`` (ones,) is true."""
        places = kept.nonzero().squeeze(1)
        return CSR(torch.searchsorted(places, self.starts), self.columns.index_select(0, places), self.width)

    def take_columns(self, columns: Tensor) -> "CSR":
        """``self[:, columns]``. Each row keeps the order of its ones."""
        new_number = torch.full((self.width,), -1, dtype=torch.int32, device=self.device)
        new_number[columns] = torch.arange(len(columns), dtype=torch.int32, device=self.device)
        kept = self.keep((new_number >= 0).index_select(0, self.columns))
        return CSR(kept.starts, new_number.index_select(0, kept.columns), len(columns))

    def take_rows(self, rows: Tensor) -> "CSR":
        """``self[rows]``."""
        lengths = self.row_sums()[rows]
        starts = pad(lengths.cumsum(0), (1, 0))
        places = torch.repeat_interleave(self.starts[rows] - starts[:-1], lengths)
        places += torch.arange(len(places), device=self.device)
        return CSR(starts, self.columns.index_select(0, places), self.width)

    def mutual(self) -> "CSR":
        """Of a square pattern: a one wherever it or its transpose has one."""
        rows, columns = self.rows().long(), self.columns.long()
        places = torch.cat([rows * self.width + columns, columns * self.width + rows]).unique()
        return CSR.from_sorted(places // self.width, places % self.width, self.width, self.width)

    def times(self, dense: Tensor, weights: Tensor | None = None) -> Tensor:
        """``self @ dense``, (height, p), with ``weights`` (ones,) in place of the ones if given.

        ``embedding_bag`` is this CSR product. It beats torch's CSR tensors on a CPU, and does not warn.
        """
        offsets = self.starts[:-1].int()
        return embedding_bag(
            self.columns, dense.contiguous(), offsets, mode="sum", per_sample_weights=weights
        )

    def mean_of(self, dense: Tensor) -> Tensor:
        """(height, p): for each row, the mean of the rows of ``dense`` that it names, or 0 if none."""
        return self.times(dense).div_(self.row_sums().clamp(min=1)[:, None])
