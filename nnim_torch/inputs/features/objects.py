"""Features from any object that ``Graph`` takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ...features.cells import refuse_infinite
from ...runtime.arrays import Array, as_array, as_sparse, examples, first_true, is_a, is_sparse
from ...tables.frames import is_frame
from ..matching import written
from ..user_frame import ids_as_given, is_indexed_by_id, table_of_users
from ..user_table import UserRows, is_a_users_first_row
from ..wording import in_terms_of_frames
from .given import GivenFeatures


def given_features(features: Any, node_ids: Sequence[Any], pyg_nodes: Any = None) -> GivenFeatures | None:
    """From the argument ``features``. ``True`` and None mean the ``x`` of ``pyg_nodes``, a PyG store."""
    if features is None and tells_users_apart((pyg_nodes or {}).get("x")):
        features = True
    if features is None or features is False or isinstance(features, GivenFeatures):
        return features or None
    if features is True and (features := (pyg_nodes or {}).get("x")) is None:
        raise ValueError("features: True takes a PyG graph's x, but there is none. Pass the features.")
    if isinstance(features, Mapping) or is_a(features, "pandas", "Series") or is_frame(features):
        return GivenFeatures(by_user(features, node_ids))
    return GivenFeatures(as_matrix(features))


def tells_users_apart(x: Any) -> bool:
    """Many PyG graphs have a column of ones, or the identity matrix, only because a layer needs some x."""
    if getattr(x, "ndim", 0) not in (1, 2):
        return False
    values = as_matrix(x)
    if values.shape[0] == values.shape[1] == (values != 0).sum() and values.diagonal().all():
        return False
    return bool(values.nnz if sp.issparse(values) else (values != values[:1]).any())


def by_user(features: Any, node_ids: Sequence[Any], argument: str = "features") -> Any:
    """A pandas table with the ids as its index, from a frame, a Series or a dict."""
    import pandas as pd

    if isinstance(features, Mapping):
        ids, entries = pd.Index([*features], tupleize_cols=False), [*features.values()]
        are_records = all(isinstance(entry, Mapping) for entry in entries)
        features = pd.DataFrame(entries, index=ids) if are_records else pd.Series(entries, index=ids)
        features = features.rename_axis("id")
    if is_a(features, "pandas", "Series"):
        features = _from_a_series(features, unnamed=argument.removesuffix("s"))
    if is_a(features, "pandas", "DataFrame") and not features.columns.is_unique:
        twice = examples(features.columns[features.columns.duplicated()][:1])
        raise ValueError(f"{argument}: the column {twice} is listed twice. Keep one.")
    if (
        is_indexed_by_id(features, node_ids)
        and features.index.is_unique
        and not features.index.to_flat_index().hasnans
    ):
        return features
    text_ids = written(node_ids)
    table, id_column = table_of_users(features, node_ids, argument)
    with in_terms_of_frames("In a frame, make the ids its index."):
        rows = UserRows.of(table, text_ids, id_column, needs_ids=False)
        is_first = is_a_users_first_row(rows, [] if argument == "names" else rows.others)
    names = [*table.pandas.columns] if table.pandas is not None else [*map(table.name_of, range(table.width))]
    frame = pd.DataFrame(
        {names[column]: table.series(column) for column in rows.others}, index=range(table.row_count or 0)
    )
    ids = ids_as_given(table, rows.ids.filter(is_first), rows.key)
    return frame.iloc[rows.lines[is_first]].set_axis(pd.Index(ids, tupleize_cols=False))


def _from_a_series(series: Any, unnamed: str) -> Any:
    import pandas as pd

    kinds = (list, tuple, np.ndarray, torch.Tensor)
    vectors = [as_array(entry, "features") for entry in series if isinstance(entry, kinds)]
    if len(vectors) == len(series) > 0 and all(each.dtype.kind in "biuf" for each in vectors):
        frame = pd.DataFrame(as_matrix(vectors), index=series.index)
    else:
        frame = series.to_frame(unnamed if series.name is None else series.name)
    return frame.rename_axis("id") if frame.index.names == [None] else frame


def as_matrix(features: Any) -> Any:
    if is_sparse(features):
        is_csr = getattr(features, "format", None) == "csr" and features.ndim == 2
        entries = features if is_csr else as_sparse(features, "features")
        matrix = sp.csr_array(entries, dtype=np.float32, copy=True)
        matrix.sum_duplicates()
        if (entry := first_true(np.isinf(matrix.data))) is not None:
            row = matrix.indptr.searchsorted(entry, side="right") - 1
            refuse_infinite(matrix.data[entry].reshape(1, 1), [row], [matrix.indices[entry]])
        return matrix
    values: Array = as_array(features, "features")
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"features: cannot read a {type(features).__name__} of shape {values.shape} and type "
            f"{values.dtype}. Pass a matrix of numbers with a row per node, or a DataFrame indexed by node "
            "id. A file goes to read_graph()."
        )
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind != "f":
        values = values.astype(np.float64 if values.itemsize > 2 else np.float32)
    refuse_infinite(values, range(len(values)), range(values.shape[1]))
    return values
