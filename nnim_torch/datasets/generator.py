"""A generated follower network."""

from itertools import pairwise

import numpy as np

from ..arrays.edges import EdgeList
from ..arrays.labels import from_pairs
from ..graph import Graph
from ..options import check_integer, check_number, check_seed
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.memory import require

_FAME_EXPONENT = 0.6  # the r-th most famous account draws followers in proportion to r^-0.6
_ACTIVITY_SPREAD = 1.1  # σ of the log-normal number of accounts followed
_POPULARITY_EXPONENT = 0.85  # Zipf's, over the labels
_TASTE_SPREAD = 1.2  # σ of the log-normal factor by which a community likes a label


def synthetic(
    users: int = 10_000,
    edges: int | None = None,
    labels: int = 32,
    *,
    communities: int = 64,
    homophily: float = 0.6,
    labels_per_user: float = 4.0,
    seed: int = 17,
) -> Graph:
    """Generate a network with heavy-tailed fame and activity, in which everyone has labels.

    Args:
        edges: how many to draw, by default 19 a user. Repeats are dropped, so slightly fewer remain.
        communities: groups of equal size, each with its own taste in labels.
        homophily: the share of edges that are drawn inside the follower's community.
        labels_per_user: about how many labels a user has; at least one.

    Example:
        >>> synthetic(500, labels=8).num_nodes
        500
    """
    check_integer("users", users, 2)
    edges = 19 * users if edges is None else edges
    for name, count in {"edges": edges, "labels": labels, "communities": communities}.items():
        check_integer(name, count, 1)
    check_number("homophily", homophily, 0, 1)
    check_number("labels_per_user", labels_per_user, 1)
    require(32 * edges + 200 * users, CPU, f"users: {users:,} users with {edges:,} edges", "Ask for fewer.")
    random = np.random.default_rng(check_seed(seed))
    communities = min(communities, users // 2)
    community = np.arange(users) * communities // users
    bounds = np.searchsorted(community, np.arange(communities + 1))

    fame = random.permutation(np.arange(1, users + 1) ** -_FAME_EXPONENT)
    activity = random.lognormal(0, _ACTIVITY_SPREAD, users)
    degrees = random.multinomial(edges, activity / activity.sum())
    popularity = np.arange(1, labels + 1) ** -_POPULARITY_EXPONENT
    draws = 1 + random.poisson(1.1 * (labels_per_user - 1), users)  # a tenth more, for the repeats

    followed, liked = [], []
    for first, last in pairwise(bounds):
        inside = random.random(degrees[first:last].sum()) < homophily
        accounts = np.empty(len(inside), dtype=np.int32)
        accounts[inside] = first + _draw(fame[first:last], int(inside.sum()), random)
        accounts[~inside] = _draw(fame, int((~inside).sum()), random)
        followed.append(accounts)
        taste = popularity * random.lognormal(0, _TASTE_SPREAD, labels)
        liked.append(_draw(taste, draws[first:last].sum(), random))

    # Shuffled, so that a row number gives no community away.
    row = random.permutation(users).astype(np.int32)
    names = [f"interest_{column + 1}" for column in range(labels)]
    interests = from_pairs(row.repeat(draws), np.concatenate(liked), np.ones(users, dtype=bool), names)
    return Graph(EdgeList(row.repeat(degrees), row[np.concatenate(followed)], range(users)), interests)


def _draw(weights: Array, count: int, random: np.random.Generator) -> Array:
    """``count`` places, each in proportion to its weight."""
    return random.permutation(
        np.arange(len(weights)).repeat(random.multinomial(count, weights / weights.sum()))
    )
