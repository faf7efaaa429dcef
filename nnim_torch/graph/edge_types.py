"""Several types of edge as one matrix, in which each type has the same total weight.

Pooled as they come, the commonest type would drown the rest. A mix that is learned from the labels gains
under a point over equal totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import torch

from ..arrays.edges import EdgeList, Types
from ..inputs.meanings.review import slips
from ..runtime.arrays import examples
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from ..runtime.warning import warn
from .adjacency import to_adjacency


@dataclass(frozen=True)
class Layers:
    """The edges of each type, before the types are weighted. A model weights them in its own way."""

    names: list[str]
    matrices: list[CSR]  # (n, n) each, on the CPU
    units: list[float]  # what a value of 1 in each stands for

    @classmethod
    def of(cls, edges: EdgeList, nodes: int) -> "Layers":
        assert edges.types is not None
        codes, names = edges.types
        made = {name: to_adjacency(edges.keep(codes == code), nodes) for code, name in enumerate(names)}
        kept = sorted(name for name, (matrix, _) in made.items() if len(matrix.columns))
        if doubtful := [*slips({name: len(made[name][0].columns) for name in kept})]:
            warn(
                f"edge_types: {examples(doubtful)} may be slips, but each gets the weight of a whole type. "
                "Write them alike if they are the same."
            )
        return cls(kept, [made[name][0] for name in kept], [made[name][1] for name in kept])

    @property
    def balancing_weights(self) -> dict[str, float]:
        """For each type, the factor that gives it the mean of all types' total weights."""
        totals = [
            unit * float(matrix.values_or_ones().sum(dtype=torch.float64))
            for matrix, unit in zip(self.matrices, self.units, strict=True)
        ]
        return {name: sum(totals) / len(totals) / own for name, own in zip(self.names, totals, strict=True)}

    def enlarged(self, nodes: int) -> "Layers":
        """With more nodes, who have no edges."""
        return replace(self, matrices=[matrix.enlarged(nodes) for matrix in self.matrices])

    def edges(self) -> EdgeList:
        """With their types, and with their own weights."""
        nothing = np.empty(0, dtype=np.int32)
        followers = np.concatenate([nothing, *(matrix.rows().numpy() for matrix in self.matrices)])
        followed = np.concatenate([nothing, *(matrix.columns.numpy() for matrix in self.matrices)])
        codes = np.arange(len(self.names), dtype=np.int32).repeat([len(m.columns) for m in self.matrices])
        edges = EdgeList(followers, followed, (), types=Types(codes, self.names))
        if all(matrix.values is None for matrix in self.matrices):
            return edges
        values = np.concatenate([matrix.values_or_ones().numpy() for matrix in self.matrices])
        return replace(edges, weights=values * np.array(self.units)[codes])

    def mixed(
        self, weights: Mapping[str, float], nodes: int, device: torch.device = CPU
    ) -> tuple[CSR, float]:
        """Σ_type weight × matrix, as :func:`to_adjacency` gives it."""
        if unknown := [name for name in self.names if name not in weights]:
            raise ValueError(
                f"edge_types: the model was fitted with {examples(weights, 12)}, and has no weight for "
                f"{examples(unknown)}. Leave those edges out, or fit it anew."
            )
        edges = self.edges()
        assert edges.types is not None
        factors = np.array([weights[name] for name in self.names], dtype=np.float64)[edges.types.codes]
        weighted = factors if edges.weights is None else factors * edges.weights
        return to_adjacency(replace(edges, weights=weighted, types=None), nodes, device)
