"""Checking the weights and the types of edges."""

import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays.edges import Types
from ...runtime.arrays import Array, as_array, examples, first_true
from ...tables.cells import as_cell
from ..meanings.attributes import MOST_TYPES, check_all_are_follows

KEEP_LIKINGS = "Keep only the edges that show a liking."
_UNTYPED = "no type"


def checked_weights(values: Any, edges: int, row_name: Callable[[int], str]) -> Array:
    """(edges,) float64. ``row_name`` says where in the user's input a row is."""
    if np.shape(values) == (edges, 1):
        values = np.asarray(values)[:, 0]
    if np.shape(values) != (edges,):
        shape = np.shape(values)
        raise ValueError(f"weights: got shape {shape} for {edges:,} edges. Pass one value per edge.")
    values = np.asarray(values)
    are_numbers = values.dtype.kind in "biuf"
    weights = values.astype(np.float64) if are_numbers else np.array([*map(_as_float, values)])
    if (row := first_true(~(np.isfinite(weights) & (weights >= 0)))) is not None:
        fault = "negative" if weights[row] < 0 else "infinite" if weights[row] > 0 else "missing or no number"
        raise ValueError(
            f"{row_name(row)}: the weight {examples(values[row : row + 1])} is {fault}. "
            "Give every edge a finite weight of at least 0, or leave that row out."
        )
    return weights


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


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
    types = named_types(codes, [*map(as_cell, distinct.tolist())], "edge_types", row_name)
    check_all_are_follows(types.names, "edge_types", KEEP_LIKINGS)
    return types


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
    return Types(codes, names)
