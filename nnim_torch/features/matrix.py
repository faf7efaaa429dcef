"""Users' features as tensors."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..runtime.sparse import CSR
from .vectors import Vectors


@dataclass(frozen=True)
class Features:
    """A row per user. Whatever is missing is 0, which for a number is a middling value."""

    numbers: Tensor  # (users, p) float32, standardised
    tokens: CSR  # (users, q) the weight of each word and category
    is_given: Tensor  # (users,) bool: who has any feature
    vectors: Vectors | None = None

    def take(self, rows: Tensor | slice) -> "Features":
        vectors = self.vectors and self.vectors.take(rows)
        return Features(self.numbers[rows], self.tokens.take_rows(rows), self.is_given[rows], vectors)

    def to(self, device: torch.device, progress: bool | str = False) -> "Features":
        """Ready for a run there. That embeds any text."""
        vectors = self.vectors and self.vectors.to(device, progress)
        return Features(self.numbers.to(device), self.tokens.to(device), self.is_given.to(device), vectors)

    def placed(self, rows: Tensor, users: int) -> "Features":
        """With these users in ``rows`` among so many, and no features for the others."""
        source = torch.full((users,), len(rows), device=rows.device)  # one past the end, where a blank goes
        source[rows] = torch.arange(len(rows), device=rows.device)
        starts = torch.cat([self.tokens.starts, self.tokens.starts[-1:]])
        with_a_blank = Features(
            torch.cat([self.numbers, self.numbers.new_zeros(1, self.numbers.shape[1])]),
            CSR(starts, self.tokens.columns, self.tokens.width, self.tokens.values),
            torch.cat([self.is_given, self.is_given.new_zeros(1)]),
            self.vectors and replace(self.vectors, row_of=pad(self.vectors.row_of, (0, 0, 0, 1), value=-1)),
        )
        return with_a_blank.take(source)
