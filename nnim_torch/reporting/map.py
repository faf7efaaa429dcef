"""A map of some users, on which those with like contacts lie close together."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..segmenting.division import Division

_USERS, _LEAST_USERS = 1_000, 10
_PERPLEXITY = 30


class Map(NamedTuple):
    rows: Tensor  # (dots,) of the users
    segments: list[int]
    places: Array  # (dots, 2) from 0 to 1


def map_of(division: Division, random_state: RandomState) -> Map | None:
    """By t-SNE of the space in which they were divided, for random users."""
    from sklearn.manifold import TSNE

    if len(shown := random_state.choose(_USERS, len(division.rows))) < _LEAST_USERS:
        return None
    vectors = division.space.at(division.rows[shown])
    # Users with the same contacts would coincide.
    vectors = vectors + 1e-3 * random_state.uniform(*vectors.shape)
    layout = TSNE(perplexity=min(_PERPLEXITY, len(shown) / 4), max_iter=500, random_state=0)
    places = layout.fit_transform(vectors.numpy(force=True))
    places = (places - places.min(0)) / np.maximum(np.ptp(places, axis=0), 1e-9)
    return Map(division.rows[shown], division.segments[shown].tolist(), places)
