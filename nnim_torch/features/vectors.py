"""Unit vectors as features: those of a text model, or embeddings that came as numbers.

Only their angles mean anything, so they are kept as they are, and not scaled column by column.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.threads import slices
from .cells import as_text
from .text_models import TextModel

_LEAST_WIDTH, _SAMPLED_ROWS, _ROWS_AT_ONCE = 32, 1_000, 1 << 13
_TOLERANCE = 0.02  # of a length that was rounded


@dataclass
class Texts:
    """Distinct texts. They are embedded when a run first needs them, on its device."""

    model: TextModel
    texts: list[str]
    _vectors: Tensor | None = field(default=None, init=False)

    def vectors(self, device: torch.device, progress: bool | str) -> Tensor:
        if self._vectors is None:
            self._vectors = self.model.vectors(self.texts or ["."], device, progress)  # one shows the width
        return self._vectors


@dataclass(frozen=True)
class Vectors:
    row_of: Tensor  # (users, columns) int32: her row in the table, or -1
    table: Tensor | Texts  # (rows, width) float16

    @classmethod
    def of_text(cls, table: Any, columns: list[Any], model: TextModel) -> "Vectors":
        """From those ``columns`` of a pandas table, which may lack some."""
        import pandas as pd

        cells = pd.concat([as_text(table.reindex(columns=[column]).iloc[:, 0]) for column in columns])
        codes, distinct = pd.factorize(cells.where(cells != "").to_numpy())
        row_of = np.ascontiguousarray(codes.reshape(len(columns), -1).T, dtype=np.int32)
        return cls(torch.from_numpy(row_of), Texts(model, distinct.tolist()))

    @classmethod
    def of_numbers(cls, values: Array) -> "Vectors":
        """A row of zeros, or with a NaN, is missing."""
        table, is_given = np.empty(values.shape, dtype=np.float16), np.empty(len(values), dtype=bool)
        for rows in slices(len(values), _ROWS_AT_ONCE):
            some = torch.tensor(values[rows], dtype=torch.float32, device=CPU)
            lengths = some.norm(dim=1, keepdim=True)
            is_given[rows] = (lengths[:, 0] > 0).numpy()
            table[rows] = some.div_(lengths).nan_to_num_().half().numpy()
        row_of = np.where(is_given, np.arange(len(values), dtype=np.int32), np.int32(-1))[:, None]
        return cls(torch.from_numpy(row_of), torch.from_numpy(table))

    def take(self, rows: Tensor | slice) -> "Vectors":
        return Vectors(self.row_of[rows], self.table)

    def to(self, device: torch.device, progress: bool | str = False) -> "Vectors":
        table = self.table.vectors(device, progress) if isinstance(self.table, Texts) else self.table
        return Vectors(self.row_of.to(device), table.to(device))

    @property
    def is_given(self) -> Tensor:
        """(users, columns) bool."""
        return self.row_of >= 0

    @property
    def width(self) -> int:
        """Of a user's vectors side by side."""
        assert isinstance(self.table, Tensor)
        return self.row_of.shape[1] * self.table.shape[1]

    def dense(self) -> Tensor:
        """(users, columns, width) float32, with zeros for a missing one."""
        assert isinstance(self.table, Tensor)
        return self.table[self.row_of.clamp(min=0)].float().mul_(self.is_given[..., None])


def are_unit_vectors(values: Any) -> bool:
    """Whether the rows of a dense matrix are embeddings. Counts that were normalised are never negative."""
    if not isinstance(values, np.ndarray) or values.shape[1] < _LEAST_WIDTH:
        return False
    some = values[:: 1 + len(values) // _SAMPLED_ROWS].astype(np.float64)
    some = some[(lengths := np.linalg.norm(some, axis=1)) > 0]
    return bool(
        len(some) and (np.abs(lengths[lengths > 0] - 1) < _TOLERANCE).all() and (some < 0).mean() > 0.2
    )
