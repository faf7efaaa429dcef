"""Baselines that take one mean."""

from torch import Tensor

from ..core.split import Split
from .shape import baseline


@baseline
def constant(split: Split, seed: int) -> Tensor:
    """Everyone gets the core's mean. A method that does not beat this has learned nothing."""
    return split.mean.expand(len(split.periphery), -1)


@baseline
def cf(split: Split, seed: int) -> Tensor:
    """Collaborative filtering: the mean of the core accounts that a user follows, which is NNIM's start."""
    return split.followed_means()
