"""Generated networks to train on, of every kind that the blend should know.

A network is drawn in four steps: users fall into groups; edges follow the groups, a space, teams or shared
interests; some triangles close; and labels follow the groups, or spread along the edges.

The blend learns whatever holds in all of them. So where real networks can go either way, these do too.
"""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from labels import (
    attributes,
    blurred,
    cascades,
    classes,
    copied_from_contacts,
    overlapping,
    tastes,
    with_odd_celebrities,
)
from scipy.spatial import KDTree
from users import Random, Users, draw_users, log_uniform, random_contact, shares

Scale = Literal["small", "large", "sparse"]  # a sparse network is large too, and needs a large core
KINDS = {"communities": 8, "teams": 3, "interests": 3, "space": 3, "unlike": 3, "direction": 1, "degrees": 1}


def generate(random: Random, scale: Scale) -> tuple[sp.csr_array, np.ndarray]:
    """A, boolean or with weights; and the labels, (n, d)."""
    kind = random.choice(list(KINDS), p=shares(np.array(list(KINDS.values()))))
    n = int(log_uniform(random, 200, 6_000) if random.random() < 0.93 else log_uniform(random, 6_000, 40_000))
    edges = int(n * log_uniform(random, 1.6, 50 if n < 3_000 else 30 if n < 10_000 else 12))
    if scale == "large":
        n = int(log_uniform(random, 3_000, 25_000))
        edges = int(n * log_uniform(random, 2, min(300_000 / n, 50)))
    elif scale == "sparse":
        n = int(log_uniform(random, 5_000, 25_000))
        edges = int(n * log_uniform(random, 1.2, 4))
    most_groups = {"interests": 50, "space": 80}.get(kind, 12)
    most_groups = min(n // 15, 300) if kind in ("communities", "teams") else most_groups
    degree_spread = 1.4 if kind == "degrees" else random.uniform(0.1, 1.5) if scale == "sparse" else 0.9
    users = draw_users(random, n, int(log_uniform(random, 2, most_groups)), degree_spread)

    labels, is_local = None, kind in ("communities", "teams", "space")
    if kind == "space":
        pairs, fitting = _in_space(random, users, edges)
    elif kind == "teams":
        pairs, fitting, topics = _in_teams(random, users, edges)
        labels = topics if random.random() < 0.5 else None
    elif kind == "interests":
        labels = overlapping(random, users)
        pairs, fitting = _by_interests(random, users, labels, edges)
    else:
        pairs, fitting = _by_groups(random, users, _affinity(random, kind, users), edges)
    if kind in ("communities", "interests", "space") and random.random() < 0.5:
        pairs, fitting = _with_triangles(random, pairs, fitting, n)

    if random.random() < 0.35:
        pairs, fitting = _with_careless_users(random, pairs, fitting)

    kept = pairs[0] != pairs[1]
    if labels is None and random.random() < 0.2:
        kept &= _by_a_minor_trait(random, users, pairs)
    if random.random() < 0.25:  # some users are cut off from the rest, those of the large groups most
        odds = np.bincount(users.groups)[users.groups] ** random.uniform(0, 1.5)
        kept &= (random.random(n) > random.uniform(0, 0.3) * odds / odds.mean())[pairs].all(0)
    matrix = sp.csr_array((_weights(random, fitting[kept]), tuple(pairs[:, kept])), (n, n))
    if kind != "direction" and random.random() < (0.9 if kind == "teams" else 0.5):
        matrix = (matrix + matrix.T).tocsr()
    matrix.sort_indices()
    if labels is None and is_local and random.random() < (0.25 if scale == "large" else 0.08):
        labels = cascades(random, matrix)
    elif labels is None:
        odds = [0.8, 0.15, 0.05] if scale == "sparse" else [0.55, 0.25, 0.2]
        labels = random.choice([classes, tastes, attributes], p=odds)(random, users)
    if kind in ("communities", "space") and random.random() < 0.4:
        labels = copied_from_contacts(random, matrix, labels)
    if random.random() < 0.25:
        labels = with_odd_celebrities(random, matrix, labels)
    return matrix, blurred(random, matrix, labels).astype(np.float32)


def on_two_sides(
    random: Random, matrix: sp.csr_array, labels: np.ndarray
) -> tuple[sp.csr_array, np.ndarray, int]:
    """Everyone as a follower, and the best known also as accounts, which come first. Then their number."""
    n = len(labels)
    fame = (1 + np.bincount(matrix.indices, minlength=n)) * random.lognormal(0, random.uniform(0, 2), n)
    accounts = np.sort(np.argsort(-fame)[: int(log_uniform(random, max(n // 20, 150), n))])
    follows, size = matrix[:, accounts].tocoo(), len(accounts) + n
    matrix = sp.csr_array((follows.data, (len(accounts) + follows.row, follows.col)), (size, size))
    matrix.sort_indices()
    return matrix, np.concatenate([labels[accounts], labels]), len(accounts)


def _affinity(random: Random, kind: str, users: Users) -> np.ndarray:
    """(groups, groups): how much each is drawn to each. What a row lacks of 1 goes to anyone."""
    count = users.groups.max() + 1
    own = np.eye(count)
    if kind == "unlike":
        liked = [
            own[random.permutation(count)],
            np.roll(own, 1, 1),
            1 - own,
            random.dirichlet([0.3] * count, count),
        ]
        affinity = liked[random.integers(len(liked))]
    elif kind == "direction":  # as many edges between any two groups, but they run one way
        upper = np.triu(random.random((count, count)) < 0.5, 1)
        affinity = upper + np.tril(~upper.T, -1) + 0.5 * own
    else:  # groups within larger groups; or the small groups keep to each other
        parent = random.integers(max(count // random.integers(2, 8), 1), size=count)
        parent = np.minimum(np.arange(count), random.integers(1, 4)) if random.random() < 0.35 else parent
        affinity = own + random.uniform(0, 0.9) * shares((parent[:, None] == parent) * 1.0)
    strength = random.uniform(0, 0.4) if kind == "degrees" else 1 - 0.8 * random.random() ** 2
    return strength * shares(affinity + 1e-9)


def _appealing(random: Random, users: Users, members: np.ndarray, count: int) -> np.ndarray:
    return random.choice(members, count, p=shares(users.appeal[members]))


def _anyone(random: Random, users: Users, edges: int) -> np.ndarray:
    return np.stack(
        [random.choice(len(odds), edges, p=shares(odds)) for odds in (users.activity, users.fame)]
    )


def _by_groups(
    random: Random, users: Users, affinity: np.ndarray, edges: int
) -> tuple[np.ndarray, np.ndarray]:
    """A degree-corrected block model: the edges (2, m), and which of them the affinity drew."""
    pairs, count = _anyone(random, users, edges), len(affinity)
    wanted = np.full(edges, count)
    for group, bounds in enumerate(affinity.cumsum(1)):
        own = users.groups[pairs[0]] == group
        wanted[own] = np.searchsorted(bounds, random.random(own.sum()))
    for group in np.unique(users.groups):
        pairs[1, wanted == group] = _appealing(
            random, users, np.flatnonzero(users.groups == group), (wanted == group).sum()
        )
    return pairs, wanted < count


def _by_interests(
    random: Random, users: Users, labels: np.ndarray, edges: int
) -> tuple[np.ndarray, np.ndarray]:
    """A user picks one of her interests, and may follow someone who has it too. Some interests bind more."""
    pairs = _anyone(random, users, edges)
    picked = (labels[pairs[0]] * random.random((edges, labels.shape[1]), np.float32)).argmax(1)
    binding = log_uniform(random, 10, 90) / 100 * random.lognormal(0, random.uniform(0, 0.8), labels.shape[1])
    fitting = random.random(edges) < binding[picked]
    for label in np.unique(picked):
        drawn = fitting & (picked == label)
        pairs[1, drawn] = _appealing(random, users, np.flatnonzero(labels[:, label]), drawn.sum())
    return pairs, fitting


def _in_space(random: Random, users: Users, edges: int) -> tuple[np.ndarray, np.ndarray]:
    """Users follow the famous among those near them. The groups become regions of the space."""
    n, count = len(users.groups), users.groups.max() + 1
    points = random.normal(size=(n, random.integers(2, 7)))
    nearest = KDTree(points).query(points, int(min(edges / n * random.uniform(2, 6) + 3, n)))[1]
    pairs = _anyone(random, users, edges)
    offers = nearest[pairs[0], random.integers(1, nearest.shape[1], (random.integers(1, 4), edges))]
    fitting = random.random(edges) > random.uniform(0, 0.7) ** 2
    pairs[1, fitting] = np.take_along_axis(offers, users.fame[offers].argmax(0)[None], 0)[0, fitting]
    users.groups = KDTree(points[:count]).query(
        points + random.normal(0, random.uniform(0, 0.4), points.shape)
    )[1]
    return pairs, fitting


def _in_teams(random: Random, users: Users, edges: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Users work in teams, as authors do, and each team is a clique. Also (n, groups): their teams' topics.

    Each user has a stretch of a line, as long as she is active, and a team gathers around a point of it. So
    the best connected users have the most topics.
    """
    n, count = len(users.groups), users.groups.max() + 1
    order = np.argsort(users.groups, kind="stable")
    ends = shares(users.activity[order]).cumsum()
    seats, filled = random.integers(3, 13), random.uniform(0.1, 0.6)
    teams = max(int(2 * edges / (2 + filled * (seats - 2)) ** 2), int(n * random.uniform(0.4, 1)))
    # The first seats go to everyone in turn, so that few users have no team.
    centres = np.r_[random.permutation(ends), random.random(teams)][:teams, None]
    points = centres + random.laplace(0, log_uniform(random, 5, max(n / count, 10)) / n, (teams, seats))
    is_guest = random.random((teams, seats)) < random.uniform(0, 0.55) ** 2
    points = np.where(is_guest, random.random((teams, seats)), points % 1)
    points[:, :1], is_guest[:, 0] = centres, False
    members = order[np.searchsorted(ends[:-1], points)]
    is_taken = (random.random((teams, seats)) < filled) | (np.arange(seats) < 2)

    topic = users.groups[members[:, :1]]
    related = random.integers(count, size=(count, random.integers(1, 8)))
    other = related[topic, random.integers(related.shape[1], size=topic.shape)]
    topic = np.where(random.random(topic.shape) < random.uniform(0, 0.5), other, topic)
    topics = np.zeros((n, count), dtype=bool)
    topics[members[is_taken], np.broadcast_to(topic, members.shape)[is_taken]] = True

    two = np.stack(np.triu_indices(seats, 1))
    is_edge = is_taken[:, two].all(1)
    pairs = np.stack([members[:, seat][is_edge] for seat in two])
    return pairs, ~is_guest[:, two].any(1)[is_edge], topics


def _by_a_minor_trait(random: Random, users: Users, pairs: np.ndarray) -> np.ndarray:
    """Which edges stay. The groups give way to a trait that lies within each, as parties do within states.

    A group may lean toward some traits. An account draws users of one trait: often her own, but perhaps any.
    """
    n, count = len(users.groups), int(log_uniform(random, 2, 12))
    leaning = random.lognormal(0, random.choice([0, random.uniform(0, 1.5)]), (users.groups.max() + 1, count))
    odds = shares(leaning * np.arange(1, count + 1) ** -random.uniform(0, 1))[users.groups]
    users.groups = (odds.cumsum(1)[:, :-1] < random.random((n, 1))).sum(1)
    drawn = np.where(
        random.random(n) < random.uniform(0, 1.5), users.groups, random.permutation(users.groups)
    )
    fits = users.groups[pairs[0]] == drawn[pairs[1]]
    return fits | (random.random(len(fits)) < random.uniform(0.15, 0.75))


def _with_triangles(
    random: Random, pairs: np.ndarray, fitting: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some edges give way to edges to a contact's contact."""
    closed = random.random(len(fitting)) < random.uniform(0.1, 0.6)
    others = pairs[:, ~closed]
    middle = others[:, random.integers(others.shape[1], size=closed.sum())]
    pairs[:, closed] = middle[0], random_contact(random, others, n)[middle[1]]
    return pairs, fitting


def _with_careless_users(
    random: Random, pairs: np.ndarray, fitting: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the best connected users say less than the others'; or those of the worst connected."""
    degree = np.bincount(pairs.ravel())
    rank = degree[pairs].max(0).argsort().argsort() / len(fitting)
    astray = random.random(len(fitting)) < random.uniform(0.3, 1) * (
        rank if random.random() < 0.7 else 1 - rank
    )
    pairs[1, astray] = random.permutation(pairs[1, astray])
    return pairs, fitting & ~astray


def _weights(random: Random, fitting: np.ndarray) -> np.ndarray:
    """None; or weights that may be larger on the edges that say something."""
    if random.random() < 0.82:
        return np.ones(len(fitting), dtype=bool)
    return np.ceil(random.lognormal(random.uniform(0, 2.5) * fitting, random.uniform(0.2, 1.3)))
