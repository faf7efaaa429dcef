"""A sparse matrix, and its product with a dense one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from .memory import empty_matrix
from .speedup import kernels
from .threads import by_rows, each, for_each, slices

MOST_ENTRIES = 2**31 - 1  # torch counts them in 32 bits, so a larger matrix goes by blocks of rows

_TASK = 1 << 19  # entries
_ENTRIES_A_ROW = 8  # in a task, at the least
# torch makes a product in new memory. On a CPU a part of it should fit a cache, and on a GPU spare launches.
_CELLS_IN_A_PART, _CELLS_IN_A_GPUS_PART = 1 << 20, 1 << 26
_MOST_NEW_CELLS = 1 << 28  # on a GPU. With rows in pieces, that memory is needed twice
_MOST_SUMMED = 1 << 24  # entries at once
_LANES = 16  # columns that the kernel adds at once
_LONGEST_PIECE = 1024  # entries that one thread sums


@dataclass(frozen=True, eq=False)
class CSR:
    """Compressed sparse rows: row i has its entries in ``columns[starts[i]:starts[i + 1]]``."""

    starts: Tensor  # (height + 1,) int64
    columns: Tensor  # (entries,) int32
    width: int
    values: Tensor | None = None  # (entries,) float32; None where all are 1

    @classmethod
    def from_sorted(
        cls, rows: Tensor, columns: Tensor, height: int, width: int, values: Tensor | None = None
    ) -> "CSR":
        """From the positions of the entries, sorted by row."""
        numbers = torch.arange(height + 1, dtype=rows.dtype, device=rows.device)
        return cls(torch.searchsorted(rows.contiguous(), numbers), columns.int(), width, values)

    @classmethod
    def from_scipy(cls, matrix: Any) -> "CSR":
        """From the stored entries of a CSR matrix. Those of a boolean one are ones."""
        starts, columns = torch.from_numpy(matrix.indptr).long(), torch.from_numpy(matrix.indices).int()
        values = None if matrix.dtype == bool else torch.from_numpy(matrix.data).float()
        return cls(starts, columns, matrix.shape[1], values)

    @classmethod
    def stacked(cls, parts: Sequence["CSR"]) -> "CSR":
        """The rows of each, one after another."""
        starts = pad(torch.cat([part.row_counts() for part in parts]).cumsum(0), (1, 0))
        are_ones = all(part.values is None for part in parts)
        values = None if are_ones else torch.cat([part.values_or_ones() for part in parts])
        return cls(starts, torch.cat([part.columns for part in parts]), parts[0].width, values)

    def placed(self, rows: Tensor, height: int) -> "CSR":
        """With its rows at those ascending ``rows`` of a matrix that is otherwise empty."""
        counts = self.starts.new_zeros(height).index_copy_(0, rows, self.row_counts())
        return replace(self, starts=pad(counts.cumsum(0), (1, 0)))

    def enlarged(self, size: int) -> "CSR":
        """A square matrix, with empty rows and columns up to that ``size``."""
        more = self.starts[-1:].expand(size - self.height)
        return replace(self, starts=torch.cat([self.starts, more]), width=size) if len(more) else self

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

    def with_rows_times(self, factors: Tensor) -> "CSR":
        """With each row's entries multiplied by its factor, (height,)."""
        values = factors.repeat_interleave(self.row_counts(), output_size=len(self.columns))
        return self.with_values(values if self.values is None else values.mul_(self.values))

    def values_or_ones(self) -> Tensor:
        return torch.ones_like(self.columns, dtype=torch.float32) if self.values is None else self.values

    def row_counts(self) -> Tensor:
        return self.starts.diff()

    def column_counts(self) -> Tensor:
        if fast := kernels("sparse"):
            fast.count(self.columns.numpy(), counts := np.zeros(self.width, dtype=np.int64))
            return torch.from_numpy(counts)
        return torch.bincount(self.columns, minlength=self.width)

    def row_sums(self) -> Tensor:
        """(height,) float32."""
        if self.values is None or not len(self.values):
            return self.row_counts().float()
        sums = [  # in float64, or a long row's last entries would be rounded away
            torch.segment_reduce(part.values_or_ones().double(), "sum", offsets=part.starts, unsafe=True)
            for part in map(self.take_rows, self.blocks(_MOST_SUMMED))
        ]
        return (torch.cat(sums) if len(sums) > 1 else sums[0]).float()

    def rows(self) -> Tensor:
        """(entries,) int32: the row of each entry."""
        if len(self.columns) > MOST_ENTRIES:
            return torch.cat(
                [self.take_rows(rows).rows().add_(rows.start) for rows in self.blocks(MOST_ENTRIES // 2)]
            )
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
        if len(self.columns) > self.width:
            kept = self.keep_columns(new_number >= 0)
        else:
            kept = self.keep(new_number.index_select(0, self.columns) >= 0)
        return replace(kept, columns=new_number.index_select(0, kept.columns), width=width)

    def keep_columns(self, is_kept: Tensor) -> "CSR":
        """Only the entries whose column ``is_kept`` (width,)."""
        if not (fast := kernels("sparse")):
            return self.keep(is_kept.index_select(0, self.columns))
        counts = torch.zeros_like(self.starts)

        def select(rows: slice) -> CSR:
            starts = self.starts[rows.start : rows.stop + 1].numpy()
            places = np.empty(starts[-1] - starts[0] + 1, dtype=np.int32)
            found = fast.select(
                starts, self.columns.numpy(), is_kept.numpy(), counts[1:][rows].numpy(), places
            )
            return self.take_rows(rows)._entries_at(torch.from_numpy(places[:found]), counts[:1])

        entries = CSR.stacked([*each(select, self.blocks())])
        return replace(entries, starts=counts.cumsum(0))

    def take_rows(self, rows: Tensor | slice) -> "CSR":
        """``self[rows]``. A slice shares this matrix's memory."""
        if isinstance(rows, slice):
            starts = self.starts[rows.start : rows.stop + 1]
            if len(starts) == len(self.starts):
                return self
            span = slice(int(starts[0]), int(starts[-1]))
            values = None if self.values is None else self.values[span]
            return CSR(starts - span.start, self.columns[span], self.width, values)
        firsts = self.starts.index_select(0, rows)
        lengths = self.starts.index_select(0, rows + 1) - firsts
        starts = pad(lengths.cumsum(0), (1, 0))
        return self._entries_at(_runs(firsts, starts, int(starts[-1]), len(self.columns)), starts)

    def transposed(self) -> "CSR":
        if fast := kernels("sparse"):
            starts = pad(self.column_counts().cumsum(0), (1, 0))
            rows, moved = np.empty_like(self.columns.numpy()), np.empty_like(self._values_or_none)
            fast.transpose(
                self.starts.numpy(),
                self.columns.numpy(),
                self._values_or_none,
                starts.numpy().copy(),
                rows,
                moved,
            )
            return CSR(
                starts, torch.from_numpy(rows), self.height, torch.from_numpy(moved) if len(moved) else None
            )
        if len(self.columns) > MOST_ENTRIES:  # more than CUDA sorts at once
            parts = (self._transposed_rows(rows) for rows in self.blocks(MOST_ENTRIES // 2))
            return reduce(CSR.plus, parts)
        columns, order = self.columns.sort(stable=True)
        values = None if self.values is None else self.values.index_select(0, order)
        return CSR.from_sorted(columns, self.rows().index_select(0, order), self.width, self.height, values)

    def _transposed_rows(self, rows: slice) -> "CSR":
        """The transpose, with only the entries of those ``rows``."""
        part = self.take_rows(rows).transposed()
        return replace(part, columns=part.columns.add_(rows.start), width=self.height)

    def plus(self, other: "CSR") -> "CSR":
        """The sum. A row has this matrix's entries and then the ``other``'s, so a column may come twice."""
        starts, entries = self.starts + other.starts, len(self.columns) + len(other.columns)
        are_ones = self.values is None and other.values is None
        values = None if are_ones else self.starts.new_empty(entries, dtype=torch.float32)
        total = CSR(starts, self.columns.new_empty(entries), self.width, values)

        def fill(rows: slice) -> None:
            first, second, both = (matrix.take_rows(rows) for matrix in (self, other, total))
            for part, firsts in ((first, both.starts[:-1]), (second, both.starts[1:] - second.row_counts())):
                places = _runs(firsts, part.starts, len(part.columns), len(both.columns))
                both.columns[places] = part.columns
                if both.values is not None:
                    both.values[places] = part.values_or_ones()

        for_each(fill, total.blocks(_TASK if self.device.type == "cpu" else _MOST_SUMMED))
        return total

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

    def times(
        self, dense: Tensor, out: Tensor | None = None, adds: bool = False, scale: Tensor | None = None
    ) -> Tensor:
        """``self @ dense``, (height, p); if given, into the contiguous ``out``, or added to what it holds.

        ``scale`` (height, 1) multiplies the product's rows, which saves a pass over them.
        """
        dense = dense.contiguous()
        if fast := _kernel_for(dense):
            return self._times_by_kernel(fast, dense, out, adds, scale)
        scale = None if scale is None else scale.to(dense.dtype)
        if out is None and self._is_one_product(dense.shape[1]):
            return self._product(dense) if scale is None else self._product(dense).mul_(scale)
        product = empty_matrix(self.height, dense.shape[1], self.device, dense.dtype) if out is None else out

        def multiply(rows: slice, part: CSR) -> None:
            sums, own = part._product(dense), product[rows]
            if scale is None:
                (own.add_ if adds else own.copy_)(sums)
            elif adds:
                own.addcmul_(sums, scale[rows])
            else:
                torch.mul(sums, scale[rows], out=own)

        for_each(lambda task: multiply(*task), self._parts(dense.shape[1]))
        return product

    def _times_by_kernel(
        self, fast: Any, dense: Tensor, out: Tensor | None, adds: bool, scale: Tensor | None
    ) -> Tensor:
        product = empty_matrix(self.height, dense.shape[1], self.device, dense.dtype) if out is None else out
        starts, entries = self.starts.numpy(), (self.columns.numpy(), self._values_or_none)
        scales = np.empty(0, np.float32) if scale is None else scale[:, 0].contiguous().numpy()
        table, sums = _as_array(dense), _as_array(product)
        # A task is some entries, fewer if the rows are wide. Writing rows is work too, even empty ones.
        size = _TASK * 32 // max(dense.shape[1], 32) + 1
        cuts = {rows.stop for rows in (*self.blocks(size), *slices(self.height, size // _ENTRIES_A_ROW + 1))}
        tasks = [slice(first, last) for first, last in pairwise([0, *sorted(cuts)])]
        for_each(
            lambda rows: fast(starts[rows.start :], *entries, scales[rows], table, sums[rows], adds), tasks
        )
        return product

    def _is_one_product(self, columns: int) -> bool:
        """Whether torch's new memory can be the whole result, which then need not be copied together."""
        if self.device.type == "cpu":
            return len(self._parts(columns)) == 1
        return self.height * columns <= _MOST_NEW_CELLS and len(self.columns) <= MOST_ENTRIES // 2

    def _parts(self, columns: int) -> list[tuple[slice, "CSR"]]:
        """The runs of rows that torch multiplies at once with a matrix of so many ``columns``."""
        is_cpu = self.device.type == "cpu"
        cells, entries = (_CELLS_IN_A_PART, _TASK) if is_cpu else (_CELLS_IN_A_GPUS_PART, MOST_ENTRIES)
        length, entries = max(cells >> (columns - 1).bit_length(), 1), min(entries, MOST_ENTRIES // 2)
        if self.height <= length and len(self.columns) <= entries:
            return [(slice(None), self)]
        if (length := min(length, self.height)) not in self._known_parts:
            runs = [(rows.start, self.take_rows(rows)) for rows in slices(self.height, length)]
            self._known_parts[length] = [
                # A copy, since a matrix that held itself would outlive its last use.
                (slice(first + rows.start, first + rows.stop), replace(run.take_rows(rows)))
                for first, run in runs
                for rows in run.blocks(entries)
            ]
        return self._known_parts[length]

    @cached_property
    def _known_parts(self) -> dict[int, list[tuple[slice, "CSR"]]]:
        return {}

    def _product(self, dense: Tensor) -> Tensor:
        """``embedding_bag`` is this product, and beats torch's CSR tensors on a CPU.

        On a GPU one thread walks a whole row, so the row of a much followed account goes in pieces.
        """
        offsets, pieces = self._pieces
        weights = None if self.values is None else self.values.to(dense.dtype)
        sums = embedding_bag(self.columns, dense, offsets, mode="sum", per_sample_weights=weights)
        return sums if pieces is None else pieces._product(sums)

    def add_product(self, other: "CSR", out: Tensor) -> None:
        """Add ``self`` @ ``other`` to the contiguous ``out``."""
        reached = other.take_rows(self.columns)
        entry = reached.rows()
        places = self.rows().long().mul_(other.width).index_select(0, entry).add_(reached.columns)
        out.view(-1).index_add_(
            0, places, self.values_or_ones().index_select(0, entry).mul_(reached.values_or_ones())
        )

    def mean_of(self, dense: Tensor, out: Tensor | None = None) -> Tensor:
        """(height, p): for each row, the weighted mean of the rows of ``dense`` that it names; 0 if none."""
        scaled = self
        if self.values is not None:  # a row's largest becomes 1, so that equal weights round as none do
            rows = self.rows().long()
            largest = self.values.new_zeros(self.height).scatter_reduce_(0, rows, self.values, "amax")
            scaled = self.with_values(self.values / largest[rows])
        sums, totals = scaled.times(dense, out), scaled.row_sums().clamp(min=1)[:, None]
        by_rows(Tensor.div_, sums, totals)
        return sums

    @property
    def _values_or_none(self) -> Any:
        """As a kernel takes them."""
        return np.empty(0, dtype=np.float32) if self.values is None else self.values.numpy()

    def blocks(self, entries: int = _TASK) -> list[slice]:
        """Runs of rows with about so many entries each."""
        if len(self.columns) <= entries:
            return [slice(0, self.height)]
        marks = torch.arange(entries, len(self.columns), entries, device=self.device)
        cuts = torch.searchsorted(self.starts, marks).tolist()
        return [slice(first, last) for first, last in pairwise([0, *cuts, self.height])]

    @cached_property
    def _pieces(self) -> tuple[Tensor, "CSR | None"]:
        """Where each piece of a row starts; and the matrix that adds up the pieces, if any row has two."""
        counts = self.row_counts() if min(self.width, len(self.columns)) > _LONGEST_PIECE else None
        if counts is None or int(counts.max()) <= _LONGEST_PIECE:
            return self.starts[:-1].int(), None
        counts = counts.sub_(1).clamp_(min=0).floor_divide_(_LONGEST_PIECE).add_(1)
        firsts = pad(counts.cumsum(0), (1, 0))
        total = int(firsts[-1])
        numbers = torch.arange(total, device=self.device)
        offsets = (self.starts - _LONGEST_PIECE * firsts)[:-1].repeat_interleave(counts, output_size=total)
        return (offsets + _LONGEST_PIECE * numbers).int(), CSR(firsts, numbers.int(), total)

    def _entries_at(self, places: Tensor, starts: Tensor) -> "CSR":
        values = None if self.values is None else self.values.index_select(0, places)
        return CSR(starts, self.columns.index_select(0, places), self.width, values)


def _runs(firsts: Tensor, starts: Tensor, count: int, below: int) -> Tensor:
    """(count,): numbers ``below`` that. Those at ``starts[i]:starts[i + 1]`` count up from ``firsts[i]``."""
    dtype = torch.int32 if max(count, below) <= MOST_ENTRIES else torch.int64
    shifts = (firsts - starts[:-1]).to(dtype).repeat_interleave(starts.diff().to(dtype), output_size=count)
    return shifts.add_(torch.arange(count, dtype=dtype, device=starts.device))


def _kernel_for(dense: Tensor) -> Any:
    """The compiled product with ``dense``; None where the run has none, or torch's is faster."""
    if not (fast := kernels("sparse")):
        return None
    if dense.dtype == torch.float64 or (dense.dtype == torch.float32 and dense.shape[1] <= 2):
        return fast.narrow_product
    return fast.product if dense.shape[1] >= _LANES else None


def _as_array(matrix: Tensor) -> Any:
    """NumPy has no bfloat16, so a kernel gets its bits."""
    return (matrix.view(torch.int16) if matrix.dtype == torch.bfloat16 else matrix).numpy()
