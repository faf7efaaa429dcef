"""What a run is to predict: labels, likeness to some examples, or a measurement.

The methods see only classes. A target reads the core's labels as classes, and finishes the scores afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..arrays.labels import from_numbers
from ..graph.network import Network
from ..means import Estimates, Scale
from ..runtime.arrays import Array
from ..runtime.sparse import CSR


@dataclass(frozen=True)
class Target:
    """Labels, which some of the core have and others lack."""

    classes: CSR  # (|C|, d)
    names: Sequence[Any]

    @staticmethod
    def of(network: Network, core: Tensor) -> "Target":
        if network.labels.numbers is not None:
            # Cut anew, since numbers outside the core must not even set the ranges.
            numbers = network.labels.numbers[core.numpy(force=True)]
            ranges = from_numbers(numbers)
            return Measurement(CSR.from_scipy(ranges.values).to(core.device), ranges.names, numbers)
        return Target(network.sparse_labels_of(core), network.labels.names)

    @cached_property
    def mean(self) -> Tensor:
        """(d,) of the core's classes: the constant prediction."""
        return self.classes.transposed().row_sums() / max(self.classes.height, 1)

    @cached_property
    def has_only_examples(self) -> bool:
        """Whether the whole core has the same labels, as in a list of buyers.

        Nobody is known to lack them.
        """
        return bool(self.mean.any() and ((self.mean == 0) | (self.mean == 1)).all())

    @property
    def reason_for_plus(self) -> str | None:
        """Why the paper's method cannot predict it, if so."""
        if self.has_only_examples and self.classes.height > 1:
            return "all labelled users have the same labels, so it ranks their lookalikes"
        return None

    def require_variety(self) -> None:
        """Examples alone can be ranked against."""

    def meaning_of(self, meaning: str) -> str:
        """What a method's scores mean, where the method takes them to have that ``meaning``."""
        return "likeness" if self.has_only_examples and meaning != "unchecked" else meaning

    def estimates_from(self, scores: Tensor, core: Tensor, is_own: Tensor) -> Estimates | None:
        """For a method that gives only ``scores``.

        ``core`` has the rows, among those, of the core's ``is_own``.
        """
        return None


@dataclass(frozen=True)
class Measurement(Target):
    """A number for each user. The classes are its ranges."""

    numbers: Array  # (|C|,)

    @property
    def reason_for_plus(self) -> str | None:
        return "the graph has a measurement"

    @property
    def scale(self) -> Scale:
        return Scale.of(self.numbers)

    def require_variety(self) -> None:
        if self.has_only_examples:
            raise ValueError(
                f"labels: all the core's numbers are {self.numbers[0]:g}. Label users who differ."
            )

    def expected(self, scores: Tensor) -> Tensor:
        """(users,) the standard value under some ``scores`` (users, ranges), whatever their sums."""
        x = torch.from_numpy(self.scale.standard(self.numbers)).float().to(scores.device)
        scores = scores.where(scores.sum(1, keepdim=True) > 0, self.mean)
        return scores @ self.classes.transposed().mean_of(x[:, None])[:, 0] / scores.sum(1)

    def estimates_from(self, scores: Tensor, core: Tensor, is_own: Tensor) -> Estimates | None:
        """They have no intervals. There are none where ``top`` has cut the scores."""
        if scores.layout != torch.strided:
            return None
        estimated = self.expected(scores)[:, None].repeat(1, 3)
        estimated[:, 2] = 1
        known = self.numbers[is_own.numpy(force=True)]
        return Estimates.of(self.scale, estimated, np.empty(0), core.numpy(force=True), known)
