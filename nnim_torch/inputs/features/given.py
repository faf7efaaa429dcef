"""Features as they came, and matching them to a graph's users."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...features.encoding import Encoding
from ...features.matrix import Features
from ...features.personal import identifying
from ...features.text_models import TextModel
from ...runtime.arrays import examples, is_a
from ..matching import found_rows


@dataclass(frozen=True)
class GivenFeatures:
    """Features as they came."""

    values: Any  # a NumPy or SciPy CSR matrix with a row per user, or a pandas table indexed by id
    origin: str = "features"
    row_ids: list[Any] | None = None  # of a matrix, if they are not its row numbers
    are_chosen: bool = False  # whether the user has named these very columns
    file: Path | None = None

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
        new = [ids[place] for place in np.flatnonzero(found_rows(ids, node_ids) < 0).tolist()]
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
        if not encoding.columns:
            raise ValueError(f"{self.origin}: no column has values that only some users share. Leave it out.")
        features = encoding(self.values)
        how = encoding.describe(getattr(self.values, "columns", range(self.values.shape[1])))
        users = int(features.is_given.sum())
        logging.getLogger(__name__).info("%s: %s; %s users.", self.origin, how, f"{users:,}")
        rows = np.arange(self.values.shape[0]) if (ids := self.ids) is None else found_rows(ids, node_ids)
        is_in_place = np.array_equal(rows, np.arange(len(node_ids)))
        return encoding, features if is_in_place else features.placed(torch.from_numpy(rows), len(node_ids))
