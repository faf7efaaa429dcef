"""States of thousands of dimensions, kept as what they are: mixes of a few core accounts."""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..neighbors import Search, torch_search
from ..options import Options
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from ..runtime.threads import by_rows, each
from .meanfield import Population
from .neighborhoods import Neighborhoods
from .projection import Projection
from .scores import Opinions


@dataclass(frozen=True)
class Mixtures:
    """The matrix Φ = M Z, whose rows are made when they are asked for."""

    weights: CSR  # M, (groups, |C|), but for the sum of each row
    coordinates: Tensor  # Z, (|C|, p)

    @property
    def shape(self) -> tuple[int, int]:
        return self.weights.height, self.coordinates.shape[1]

    @property
    def device(self) -> torch.device:
        return self.coordinates.device

    def __len__(self) -> int:
        return self.weights.height

    def __getitem__(self, rows: Tensor | slice) -> Tensor:
        return self.weights.take_rows(rows).mean_of(self.coordinates)


class MixedPopulation(Population):
    """The same rounds, as M ← A M. No matrix has a row for each group and a column for each label."""

    state: Any

    def __init__(
        self,
        group_of: Tensor,
        start: Mixtures,
        projection: Projection,
        options: Options,
        workspace: Workspace,
    ) -> None:
        super().__init__(group_of, start, options, workspace)  # type: ignore[arg-type]
        self._began = _with_unit_sums(start.weights)
        # The inverse PCA is affine, so it can be taken of the core alone, and then mixed.
        self._labels = start.coordinates.new_empty(len(start.coordinates), len(projection.used))
        by_rows(lambda out, rows: out.copy_(projection.invert(rows)), self._labels, start.coordinates)

    def choose_search(self, options: Options) -> Search:
        return torch_search(
            "approximate", len(self.state), self.state.shape[1], self.k, self.workspace, options.seed
        )

    def joins_by_neighbors(self) -> bool:
        return True

    def product(self, matrix: CSR) -> Any:
        return replace(self.state, weights=self._mixed([(matrix, _with_unit_sums(self.state.weights), 1.0)]))

    def moved(self) -> Any:
        found = self.workspace.retrying(lambda: Neighborhoods.of(self.neighbors(), self.sizes, self.k))
        everyone = torch.arange(len(self.sizes), device=self.sizes.device)
        pull = self.alpha / (self.k + self.alpha)
        identity = CSR.from_sorted(everyone, everyone, len(everyone), len(everyone))
        terms = [
            (found.rows(everyone), _with_unit_sums(self.state.weights), 1 - pull),
            (identity, self._began, pull),
        ]
        return replace(self.state, weights=self._mixed(terms))

    def steps(self, rows: Tensor, before: Any, rows_before: Tensor, projection: Projection) -> Tensor:
        return self._inverted(self.state, rows).sub_(self._inverted(before, rows_before))

    def opinions_of(self, own: Tensor, projection: Projection) -> Opinions:
        return Opinions(self.group_of, self.state.weights.take_rows, lambda rows: rows.mean_of(self._labels))

    def _inverted(self, state: Mixtures, rows: Tensor | slice) -> Tensor:
        return replace(state, coordinates=self._labels)[rows]

    def _mixed(self, terms: list[tuple[CSR, CSR, float]]) -> CSR:
        """Σ share × A M over some terms (A, M, share)."""
        height, width, device = terms[0][0].height, self._began.width, self._began.device

        def some_rows(batch: slice) -> tuple[Tensor, Tensor, Tensor]:
            sums = torch.zeros(batch.stop - batch.start, width, dtype=torch.float32, device=device)
            for matrix, mixtures, share in terms:
                rows = matrix.take_rows(batch)
                rows.with_values(share * rows.values_or_ones()).add_product(mixtures, sums)
            rows, columns = sums.nonzero().T
            return rows + batch.start, columns.int(), sums[rows, columns]

        parts = each(some_rows, self.workspace.batches(height, 12 * width, at_least=64))
        rows, columns, values = map(torch.cat, zip(*parts, strict=True))
        return CSR.from_sorted(rows, columns, height, width, values)


def _with_unit_sums(matrix: CSR) -> CSR:
    return matrix.with_values(matrix.values_or_ones() / matrix.row_sums()[matrix.rows()])
