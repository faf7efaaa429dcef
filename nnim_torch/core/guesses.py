"""Guesses of some users' labels, and the sources that give them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..features.text_models import TextModel
from ..graph.network import Network
from ..runtime.sparse import CSR


class Guesses(NamedTuple):
    rows: Tensor  # (g,) ascending
    labels: CSR  # (g, d)


class Topics(NamedTuple):
    columns: Tensor  # (topics,) among the labels
    descriptions: list[str]
    model: TextModel


@dataclass(frozen=True)
class GuessSources:
    """``plus/guessing.py`` fills one matrix of guesses from them. It is false where there are none."""

    given: Guesses | None = None  # by a rule or another model
    topics: Topics | None = None

    @classmethod
    def of(cls, network: Network, device: torch.device) -> "GuessSources":
        given = topics = None
        if network.guesses is not None:
            rows = np.flatnonzero(network.guesses.known)
            given = Guesses(
                torch.from_numpy(rows).to(device), CSR.from_scipy(network.guesses.values[rows]).to(device)
            )
        if network.topics and network.text_model:
            columns = torch.tensor(
                [network.labels.names.index(name) for name in network.topics], device=device
            )
            topics = Topics(columns, [*network.topics.values()], network.text_model)
        return cls(given, topics)

    def __bool__(self) -> bool:
        return bool(self.given or self.topics)

    def rows_to_guess(self, has_features: Tensor) -> list[Tensor]:
        """For each source, the rows that it can say anything of. ``has_features`` is (n,) bool."""
        rows = [self.given.rows] if self.given else []
        return [*rows, has_features.nonzero().squeeze(1)] if self.topics else rows
