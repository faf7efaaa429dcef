"""Several types of edge as one matrix, in which each type has the same total weight.

Pooled as they come, the commonest type would drown the rest. A mix that is learned from the labels gains
under a point over equal totals.
"""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..arrays.edges import EdgeList, Types
from ..inputs.meanings.attributes import MOST_TYPES, check_all_are_follows
from ..inputs.meanings.review import slips
from ..runtime.arrays import Array, as_array, examples
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from ..runtime.warning import warn
from .adjacency import to_adjacency

_UNTYPED = "no type"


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


def checked_types(values: Any, edges: int, row_name: Callable[[int], str] | None) -> Types:
    """From a type for each edge. ``row_name`` is as for :func:`named_types`."""
    import pandas as pd

    values = as_array(values, "edge_types")
    values = values[:, 0] if values.shape == (edges, 1) else values
    if values.shape != (edges,):
        raise ValueError(
            f"edge_types: got shape {values.shape} for {edges:,} edges. Pass one type per edge, or the name "
            "of a column or attribute."
        )
    codes, distinct = pd.factorize(values)
    written = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in distinct.tolist()]
    return named_types(codes, written, "edge_types", row_name)


def named_types(
    codes: Array, written: list[str], origin: str, row_name: Callable[[int], str] | None
) -> Types:
    """``codes`` are places in ``written``, or -1 for none. Case and outer spaces do not matter.

    ``row_name`` says where in the user's input a row without a type is. Where nobody asked for the types it
    is None, and such rows are a type of their own.
    """
    plain = [unicodedata.normalize("NFKC", name).strip().lower() for name in written]
    if row_name is None:
        plain = [name or _UNTYPED for name in plain] + ([_UNTYPED] if (codes < 0).any() else [])
        codes = np.where(codes < 0, len(plain) - 1, codes)
    if len(names := sorted(set(plain) - {""})) > MOST_TYPES:
        raise ValueError(
            f"{origin}: {len(names):,} types of edge, such as {examples(names)}, are past the limit of "
            f"{MOST_TYPES}. Is that the right column?"
        )
    codes = np.array([*(names.index(name) if name else -1 for name in plain), -1], dtype=np.int32)[codes]
    if row_name and len(untyped := np.flatnonzero(codes < 0)):
        raise ValueError(
            f"{row_name(int(untyped[0]))}: this edge has no type. Give it one, or leave that row out."
        )
    check_all_are_follows(names, origin, "Keep only the rows that show a liking, as with --where.")
    return Types(codes, names)
