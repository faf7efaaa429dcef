"""A map of some users, on which those with like contacts lie close together."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..plus.data import TrainingData
from ..plus.effort import COORDINATES
from ..result import Result
from ..result.best_labels import best_labels
from ..runtime.best import rows_of_scores
from ..runtime.device import RandomState

_USERS, _LEAST_USERS = 1_000, 10
_PERPLEXITY = 30


class Point(NamedTuple):
    x: float  # from 0 to 1
    y: float
    label: int  # the column of her best one
    score: float


def map_of(data: TrainingData, is_shown: Tensor, result: Result, random_state: RandomState) -> list[Point]:
    """By t-SNE of the community embedding, for random users among those with a path to the core."""
    from sklearn.manifold import TSNE

    is_known = data.reached if len(data.core) else data.is_scored
    rows = (is_shown & is_known & (data.users.degree[:, 0] > 0)).nonzero().squeeze(1)
    if len(rows := rows[random_state.choose(_USERS, len(rows))]) < _LEAST_USERS:
        return []
    vectors = data.embeddings(data.users.take(rows)).embedded["community"][:, :COORDINATES]
    # Users with the same contacts would coincide.
    vectors = vectors + 1e-3 * random_state.uniform(*vectors.shape)
    layout = TSNE(perplexity=min(_PERPLEXITY, len(rows) / 4), max_iter=500, random_state=0)
    places = layout.fit_transform(vectors.numpy(force=True))
    places = (places - places.min(0)) / np.maximum(np.ptp(places, axis=0), 1e-9)
    labels, scores = best_labels(rows_of_scores(result.scores, rows), 1)
    return [*map(Point, *places.T.tolist(), labels[:, 0].tolist(), scores[:, 0].tolist())]
