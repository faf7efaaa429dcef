"""Features from any object that ``Graph`` takes, and matching them to its users."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ...features.cells import refuse_infinite
from ...features.encoding import Encoding
from ...features.matrix import Features
from ...features.personal import identifying
from ...features.text_models import TextModel
from ...options import is_integer
from ...runtime.arrays import Array, as_array, as_sparse, examples, is_a, is_sparse
from ..edges.frames import as_pandas, is_frame
from ..meanings.headers import ITEM_WORDS, names_an_id


@dataclass(frozen=True)
class GivenFeatures:
    """Features as they came."""

    values: Any  # a NumPy or SciPy CSR matrix with a row per user, or a pandas table indexed by id
    origin: str = "features"
    row_ids: list[Any] | None = None  # of a matrix, if they are not its row numbers
    are_chosen: bool = False  # whether the user has named these very columns
    file: Path | None = None

    @classmethod
    def of(cls, features: Any, pyg_nodes: Any = None) -> "GivenFeatures | None":
        """From the argument ``features``. ``True`` and None mean the ``x`` of ``pyg_nodes``, a PyG store."""
        if features is None and _tells_users_apart((pyg_nodes or {}).get("x")):
            features = True
        if features is None or features is False or isinstance(features, GivenFeatures):
            return features or None
        if features is True and (features := (pyg_nodes or {}).get("x")) is None:
            raise ValueError("features: True takes a PyG graph's x, but there is none. Pass the features.")
        if isinstance(features, Mapping) or is_a(features, "pandas", "Series") or is_frame(features):
            return cls(as_table(features))
        return cls(as_matrix(features))

    @property
    def ids(self) -> list[Any] | None:
        return self.values.index.tolist() if is_a(self.values, "pandas", "DataFrame") else self.row_ids

    def extended(self, node_ids: Sequence[Any], is_open_ended: bool, has_own_ids: bool) -> Sequence[Any]:
        """The ``node_ids``, followed by the users who have features and no edges."""
        nodes, ids = len(node_ids), self.ids
        if ids is None:
            rows = self.values.shape[0]
            if has_own_ids and list(node_ids) != list(range(nodes)):
                raise ValueError(
                    "features: rows cannot be matched by position to the ids in a table of edges. "
                    "Pass a DataFrame indexed by node id."
                )
            if rows < nodes or (rows > nodes and not is_open_ended):
                raise ValueError(
                    f"features: got {rows:,} rows for a graph of {nodes:,} nodes. Give every node a row, "
                    "with NaN where nothing is known, or pass a DataFrame indexed by node id."
                )
            return range(rows) if rows > nodes else node_ids
        known = node_ids if isinstance(node_ids, range) else set(node_ids)
        new = [u for u in ids if (isinstance(known, range) and not is_integer(u)) or u not in known]
        if len(new) == len(ids):
            raise ValueError(
                f"{self.origin}: none of its {len(ids):,} ids ({examples(ids[:4])}) is a node of the graph, "
                f"which has {examples(node_ids[:4])}. Write the ids alike, and make them the table's index "
                "or first column."
            )
        if not new:
            return node_ids
        said = f"{len(new):,} users have no edges, and are added to the graph: {examples(new[:4])}"
        logging.getLogger(__name__).warning("%s: %s.", self.origin, said)
        continues = isinstance(node_ids, range) and set(new) == set(range(nodes, nodes + len(new)))
        return range(nodes + len(new)) if continues else [*node_ids, *new]

    def anonymous(self) -> "GivenFeatures | None":
        """Without the columns that identify people, unless the user has chosen them. None if none is left."""
        if self.are_chosen or not is_a(self.values, "pandas", "DataFrame"):
            return self
        if not (columns := identifying(self.values)):
            return self
        said = f"leaving out {examples(columns, 12)}, which would identify people"
        cure = "To use such a column all the same, name it with --feature-column"
        cure = cure if self.file else "To use a column that does not, give it another name"
        logging.getLogger(__name__).warning("%s: %s. %s.", self.origin, said, cure)
        rest = self.values.drop(columns=columns)
        return replace(self, values=rest) if rest.shape[1] else None

    def encoded(
        self, node_ids: Sequence[Any], text_model: TextModel | None, topics: Sequence[str]
    ) -> tuple[Encoding, Features]:
        """With a row for each of ``node_ids``, among which all of this table's are."""
        encoding = Encoding.fit(self.values, text_model and replace(text_model, source=self.file), topics)
        if text_model and not encoding.text_model:
            raise ValueError(f"{self.origin}: it has no column of text, which text_model and topics need.")
        if not encoding.columns:
            raise ValueError(f"{self.origin}: no column has values that only some users share. Leave it out.")
        features = encoding(self.values)
        how = encoding.describe(getattr(self.values, "columns", range(self.values.shape[1])))
        users = int(features.is_given.sum())
        logging.getLogger(__name__).info("%s: %s; %s users.", self.origin, how, f"{users:,}")
        if (ids := self.ids) is None:
            rows = np.arange(self.values.shape[0])
        else:
            row_of = {user: row for row, user in enumerate(node_ids)}
            rows = np.array([row_of[user] for user in ids])
        is_in_place = np.array_equal(rows, np.arange(len(node_ids)))
        return encoding, features if is_in_place else features.placed(torch.from_numpy(rows), len(node_ids))


def _tells_users_apart(x: Any) -> bool:
    """Many PyG graphs have a column of ones, or the identity matrix, only because a layer needs some x."""
    if getattr(x, "ndim", 0) not in (1, 2):
        return False
    values = as_matrix(x)
    if values.shape[0] == values.shape[1] == (values != 0).sum() and values.diagonal().all():
        return False
    return bool(values.nnz if sp.issparse(values) else (values != values[:1]).any())


def as_table(features: Any, argument: str = "features", unnamed: str = "feature") -> Any:
    """A pandas table with the ids as its index."""
    import pandas as pd

    if isinstance(features, Mapping):
        if all(isinstance(entry, Mapping) for entry in features.values()):
            table = pd.DataFrame([*features.values()], index=pd.Index([*features], tupleize_cols=False))
        else:
            features = pd.Series([*features.values()], index=pd.Index([*features], tupleize_cols=False))
    if is_a(features, "pandas", "Series"):
        kinds = (list, tuple, np.ndarray, torch.Tensor)
        vectors = [as_array(entry, "features") for entry in features if isinstance(entry, kinds)]
        if len(vectors) == len(features) > 0 and all(each.dtype.kind in "biuf" for each in vectors):
            table = pd.DataFrame(as_matrix(vectors), index=features.index)
        else:
            table = features.to_frame(unnamed if features.name is None else features.name)
    elif not isinstance(features, Mapping):
        table = as_pandas(features)
        named = [name for name in table.columns if isinstance(name, str) and names_an_id(name, ITEM_WORDS)]
        has_no_index = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
        named = [name for name in named if table.columns.is_unique and table[name].nunique() > len(table) / 2]
        if table is not features or (has_no_index and named):
            table = table.set_index((named or table.columns)[0])
    for names, kind in ((table.index, "user"), (table.columns, "column")):
        if not names.is_unique:
            twice = examples(names[names.duplicated()][:1])
            raise ValueError(f"{argument}: the {kind} {twice} is listed twice. Keep one.")
    return table


def as_matrix(features: Any) -> Any:
    if is_sparse(features):
        is_csr = getattr(features, "format", None) == "csr" and features.ndim == 2
        entries = features if is_csr else as_sparse(features, "features")
        matrix = sp.csr_array(entries, dtype=np.float32, copy=True)
        matrix.sum_duplicates()
        for entry in np.flatnonzero(np.isinf(matrix.data))[:1]:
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
