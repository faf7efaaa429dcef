"""A checked graph as the rest of the package sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.sparse import CSR
from .labels import Labels


@dataclass(frozen=True)
class Network:
    """What a :class:`Graph` holds, on the CPU. Nothing changes it."""

    follows: CSR  # (n, n): row u holds whom u follows
    labels: Labels
    node_ids: Sequence[Any]

    @property
    def known(self) -> Tensor:
        """(n,) bool: who has labels."""
        return torch.from_numpy(self.labels.known)

    def labels_of(self, rows: Tensor) -> Tensor:
        """(len(rows), d) float32, on the device of ``rows``."""
        d = len(self.labels.names)
        require(4 * len(rows) * d, CPU, f"labels: {len(rows):,} rows of {d:,} labels", "Keep fewer labels.")
        return torch.from_numpy(self.labels.values[rows.numpy(force=True)].toarray()).to(rows.device)

    def require_labels(self) -> None:
        if not self.labels.names or not self.labels.known.any():
            raise ValueError(
                "labels: the graph has no labels, so there is nothing to predict from. Pass the interests of "
                "some influencers; select_core(graph) says whose to collect."
            )
