"""A graph among the named arrays of a NumPy or MATLAB file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from ...arrays.edges import whole_numbers
from ...runtime.arrays import examples
from ...tables.source import Source
from ..meanings.headers import side_named
from .declared import Declared, GraphTable
from .graph_tables import cell_of, edge_table, matrix_table

_MATRICES = ("network", "a", "adj", "adjacency", "adj_matrix", "net", "graph", "w")
_PAIRS = ("edge_index", "edges", "edge_list", "edgelist")
_WEIGHTS = ("edge_weight", "edge_weights", "weight", "weights")


def arrays_table(source: Source, form: str, arrays: Mapping[str, Any]) -> GraphTable:
    """The edges, by the arrays' names and shapes. Arrays with a row per node become its attributes."""
    named = {name.lower(): array for name, array in arrays.items()}
    mutual = "directed" in named and named["directed"].size == 1 and not named["directed"].item()
    declared = Declared(is_graph=True, mutual=mutual)
    planes = {name: array for name, array in named.items() if array.ndim == 2 and min(array.shape) > 1}
    squares = [name for name, array in planes.items() if array.shape[0] == array.shape[1]]
    ends = [[name for name in named if side_named(name) == side] for side in (0, 1)]
    chosen = [name for name in (*_MATRICES, *_PAIRS) if name in planes][:1]
    if not chosen and all(len(names) == 1 for names in ends):
        chosen = [names[0] for names in ends]
    elif not chosen and len(chosen := squares or list(planes)) != 1:
        raise ValueError(
            f"{source}: the edges could be in any of {examples(chosen or arrays, 8)}. Save the adjacency "
            "matrix as 'network', or the pairs as 'edge_index'."
        )

    array = named[chosen[0]] if len(chosen) == 1 else np.stack([named[name].ravel() for name in chosen])
    if sp.issparse(array) or (chosen[0] not in _PAIRS and len(chosen) == 1 and 2 not in array.shape):
        if not sp.issparse(array) and array.shape[0] != array.shape[1] and chosen[0] not in _MATRICES:
            raise ValueError(f"{source}: an array of shape {array.shape} is neither pairs nor square.")
        table = matrix_table(source, form, array, declared=declared)
    else:
        weights = next((named[name].ravel() for name in _WEIGHTS if name in named), None)
        table = _pairs_table(source, form, array if len(array) == 2 else array.T, weights, declared)

    others = {name: array for name, array in arrays.items() if name.lower() not in (*chosen, *_WEIGHTS)}
    others = {name: each.T if each.shape[:1] == (1,) else each for name, each in others.items() if each.ndim}
    rows = max((array.shape[0] for array in others.values()), default=0)
    ids = table.declared.node_ids or [str(row) for row in range(rows)]
    attributes = {name: _attribute(array) for name, array in others.items() if array.shape[0] == len(ids)}
    return replace(table, declared=replace(table.declared, node_ids=ids, attributes=attributes))


def _pairs_table(source: Source, form: str, pairs: Any, weights: Any, declared: Declared) -> GraphTable:
    if len(pairs) != 2 or (weights is not None and len(weights) != pairs.shape[1]):
        raise ValueError(f"{source}: its edges must have shape 2×m or m×2, and a weight each if any has.")
    if (pairs := whole_numbers(pairs)).dtype.kind == "f":
        raise ValueError(f"{source}: its node numbers are fractions, or were rounded. Save them as integers.")
    columns = {"source": pairs[0], "target": pairs[1]} | ({} if weights is None else {"weight": weights})
    columns = {name: pa.array(np.ascontiguousarray(each)) for name, each in columns.items()}
    return edge_table(source, form, columns, declared)


def _attribute(array: Any) -> Any:
    """A vector as cells, which name classes; a matrix as it is."""
    if array.shape[1:] not in ((), (1,)) or sp.issparse(array):
        return array
    values = (v.item() if isinstance(v, np.ndarray) and v.size == 1 else v for v in array.ravel().tolist())
    return [*map(cell_of, values)]
