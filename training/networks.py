"""Generated networks to train on, of every kind that the blend should know.

A network is drawn in four steps: users fall into groups; edges follow the groups, a space, or shared
interests; some triangles close; and labels follow the groups, or spread along the edges.

The blend learns whatever holds in all of them. So where real networks can go either way, these do too.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

KINDS = {"communities": 8, "interests": 3, "space": 3, "unlike": 3, "direction": 1, "degrees": 1.5}
Random = np.random.Generator


@dataclass
class Users:
    groups: np.ndarray  # (n,)
    activity: np.ndarray  # (n,) how much each follows
    fame: np.ndarray  # (n,) how much each is followed
    appeal: np.ndarray  # (n,) the same, by those who have a reason to; hubs may owe their fame to chance


def generate(random: Random, is_large: bool) -> tuple[sp.csr_array, np.ndarray]:
    """A, boolean or with weights; and the labels, (n, d)."""
    kind = random.choice(list(KINDS), p=_shares(np.array(list(KINDS.values()))))
    n = int(log_uniform(random, 200, 6_000) if random.random() < 0.93 else log_uniform(random, 6_000, 40_000))
    edges = int(n * log_uniform(random, 1.2, 50 if n < 3_000 else 30 if n < 10_000 else 12))
    if is_large:
        n = int(log_uniform(random, 3_000, 25_000))
        edges = int(n * log_uniform(random, 2, min(300_000 / n, 50)))
    most_groups = {"communities": min(n / 15, 300), "interests": 50, "space": 80}.get(kind, 12)
    users = _users(random, n, int(log_uniform(random, 2, most_groups)), 1.4 if kind == "degrees" else 0.9)

    labels = None
    if kind == "space":
        pairs, fitting = _in_space(random, users, edges)
    elif kind == "interests":
        labels = _overlapping(random, users)
        pairs, fitting = _by_interests(random, users, labels, edges)
    else:
        pairs, fitting = _by_groups(random, users, _affinity(random, kind, users), edges)
    if kind in ("communities", "interests", "space") and random.random() < 0.5:
        pairs, fitting = _with_triangles(random, pairs, fitting, n)

    if random.random() < 0.4:
        pairs, fitting = _with_careless_users(random, pairs, fitting)

    kept = pairs[0] != pairs[1]
    if random.random() < 0.25:  # some users are cut off from the rest, those of the large groups most
        odds = np.bincount(users.groups)[users.groups] ** random.uniform(0, 1.5)
        kept &= (random.random(n) > random.uniform(0, 0.3) * odds / odds.mean())[pairs].all(0)
    matrix = sp.csr_array((_weights(random, fitting[kept]), tuple(pairs[:, kept])), (n, n))
    if kind != "direction" and random.random() < 0.5:
        matrix = (matrix + matrix.T).tocsr()
    matrix.sort_indices()
    if labels is None:
        labels = random.choice([_classes, _tastes, _attributes], p=[0.55, 0.25, 0.2])(random, users)
    if kind in ("communities", "space") and random.random() < 0.4:
        labels = _copied_from_contacts(random, matrix, labels)
    if random.random() < 0.25:
        labels = _with_odd_celebrities(random, matrix, labels)
    return matrix, _blurred(random, matrix, labels).astype(np.float32)


def log_uniform(random: Random, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most + 1))))


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(-1, keepdims=True)


def _users(random: Random, n: int, count: int, degree_spread: float) -> Users:
    """Groups are numbered from the largest. Some are better connected than others, often the small ones."""
    sizes = np.arange(1, count + 1) ** -random.choice([0, random.uniform(0, 1), random.uniform(0.7, 2.3)])
    groups = random.choice(count, n, p=_shares(sizes))
    activity = random.lognormal(0, random.uniform(0.2, 1.6), n)
    if random.random() < 0.2:  # a few hubs touch nearly everyone
        activity = np.minimum(random.pareto(random.uniform(0.9, 1.6), n) + 0.5, n)
    is_alike = random.random() < 0.6
    fame = (
        activity * random.lognormal(0, 0.3, n)
        if is_alike
        else random.pareto(log_uniform(random, 0.9, 3), n) + 0.3
    )
    if random.random() < 0.8:
        factors = random.lognormal(0, random.uniform(0.2, 1) * degree_spread, (2, count))
        factors[1] = factors[0] if is_alike else factors[1]
        factors *= sizes ** -random.choice([0, random.uniform(0, 0.7)])
        activity, fame = activity * factors[0, groups], fame * factors[1, groups]
    if random.random() < 0.4:  # or their degrees only vary more
        powers = random.lognormal(0, random.uniform(0.05, 0.3), count)[groups]
        activity, fame = ((each / np.median(each)) ** powers for each in (activity, fame))
    return Users(groups, activity, fame, fame ** random.choice([1, random.uniform(0.4, 1)]))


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
        affinity = own + random.uniform(0, 0.9) * _shares((parent[:, None] == parent) * 1.0)
    strength = random.uniform(0, 0.4) if kind == "degrees" else 1 - 0.85 * random.random() ** 1.5
    return strength * _shares(affinity + 1e-9)


def _appealing(random: Random, users: Users, members: np.ndarray, count: int) -> np.ndarray:
    return random.choice(members, count, p=_shares(users.appeal[members]))


def _anyone(random: Random, users: Users, edges: int) -> np.ndarray:
    return np.stack(
        [random.choice(len(odds), edges, p=_shares(odds)) for odds in (users.activity, users.fame)]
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


def _overlapping(random: Random, users: Users) -> np.ndarray:
    """(n, d): each user has her group's interest, and perhaps more."""
    n, d = len(users.groups), users.groups.max() + 1
    rates = _shares(np.bincount(users.groups) + 1.0) * log_uniform(random, 1.1, 3) / 2
    return (random.random((n, d)) < _keenness(random, users, d) * rates) | np.eye(d, dtype=bool)[users.groups]


def _by_interests(
    random: Random, users: Users, labels: np.ndarray, edges: int
) -> tuple[np.ndarray, np.ndarray]:
    """A user picks one of her interests, and may follow someone who has it too. Some interests bind more."""
    pairs = _anyone(random, users, edges)
    picked = (labels[pairs[0]] * random.random((edges, labels.shape[1]), np.float32)).argmax(1)
    binding = log_uniform(random, 4, 90) / 100 * random.lognormal(0, random.uniform(0, 0.8), labels.shape[1])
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


def _with_triangles(
    random: Random, pairs: np.ndarray, fitting: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some edges give way to edges to a contact's contact."""
    closed = random.random(len(fitting)) < random.uniform(0.1, 0.6)
    others = pairs[:, ~closed]
    middle = others[:, random.integers(others.shape[1], size=closed.sum())]
    pairs[:, closed] = middle[0], _random_contact(random, others, n)[middle[1]]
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


def _random_contact(random: Random, pairs: np.ndarray, n: int) -> np.ndarray:
    """(n,): for each user, someone at the other end of one of her edges; or herself."""
    both = random.permutation(np.hstack([pairs, pairs[::-1]]), axis=1)
    contact = np.arange(n)
    contact[both[0]] = both[1]
    return contact


def _weights(random: Random, fitting: np.ndarray) -> np.ndarray:
    """None; or weights that may be larger on the edges that say something."""
    if random.random() < 0.82:
        return np.ones(len(fitting), dtype=bool)
    return np.ceil(random.lognormal(random.uniform(0, 2.5) * fitting, random.uniform(0.2, 1.3)))


def _classes(random: Random, users: Users) -> np.ndarray:
    """(n, d): one class each, which is one group or several. Two classes may be one yes/no label."""
    count = users.groups.max() + 1
    d = (
        count
        if random.random() < 0.6 and count <= 100
        else int(log_uniform(random, 2, max(2, min(count * 0.7, 60))))
    )
    odds = _shares(np.arange(1, d + 1) ** -random.uniform(0, 1.5))
    class_of = (
        np.arange(count) if d == count else np.r_[np.arange(d), random.choice(d, count, p=odds)][:count]
    )
    labels = np.eye(max(d, 2), dtype=bool)[class_of[users.groups]]
    return labels[:, 1:] if d == 2 and random.random() < 0.5 else labels


def _tastes(random: Random, users: Users) -> np.ndarray:
    """(n, d): any number of interests, by each group's taste. Some of them may go together."""
    n, count = len(users.groups), users.groups.max() + 1
    d = int(log_uniform(random, 3, 300))
    leaning = random.normal(size=(count, d))
    if random.random() < 0.4:
        themes = random.integers(1, 6)
        leaning = (
            leaning + random.normal(size=(count, themes)) @ random.normal(size=(themes, d)) / themes**0.5
        ) / 1.4
    leaning *= random.uniform(0.2, 2.5) * random.lognormal(0, random.uniform(0, 0.6), d)
    tastes = np.arange(1, d + 1) ** -random.uniform(0.3, 2) * np.exp(leaning)
    rates = (
        _shares(tastes)[users.groups] * _keenness(random, users, d) * log_uniform(random, 1, min(d / 3, 10))
    )
    return random.random((n, d)) < -np.expm1(-rates)


def _attributes(random: Random, users: Users) -> np.ndarray:
    """(n, d): like schools, towns or hashtags, most are rare and at home in a few groups."""
    sizes, d = np.bincount(users.groups), int(log_uniform(random, 15, 300))
    odds = _shares(sizes ** random.uniform(0, 1) * random.lognormal(0, random.uniform(0, 1), len(sizes)))
    is_home = np.zeros((len(sizes), d), dtype=bool)
    for _ in range(random.integers(1, 4)):
        is_home[random.choice(len(sizes), d, p=odds), np.arange(d)] = True
    at_home = random.lognormal(np.log(log_uniform(random, 2, 40) / 100), random.uniform(0.4, 1.5), d)
    rates = is_home * np.minimum(at_home, 3)
    rates += _shares(sizes) @ rates * random.lognormal(random.uniform(-3, 1), 1, d)  # strays
    rates += (random.random(d) < random.uniform(0, 0.06)) * random.random(d)  # as a language or an age
    return random.random((len(users.groups), d)) < -np.expm1(
        -rates[users.groups] * _keenness(random, users, d)
    )


def _keenness(random: Random, users: Users, d: int) -> np.ndarray:
    """(n, d): a factor on each user's rate of each label. It may rise or fall with her activity."""
    by_group = random.lognormal(0, random.uniform(0, 0.6), users.groups.max() + 1)[users.groups]
    own = by_group * random.lognormal(0, random.uniform(0, 0.8), len(users.groups))
    powers = random.normal(random.choice([0, random.uniform(-0.3, 0.35)]), random.uniform(0, 0.7) ** 2, d)
    return own[:, None] * (users.activity / np.median(users.activity))[:, None] ** powers


def _copied_from_contacts(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """For a few rounds, some users take over a contact's class, or some of her interests."""
    is_exclusive, pairs = (labels.sum(1) == 1).all(), np.stack(matrix.nonzero())
    rate = random.uniform(0.1, 0.6)
    for _ in range(random.integers(1, 7)):
        copies = random.random((len(labels), 1 if is_exclusive else labels.shape[1])) < rate
        labels = np.where(copies, labels[_random_contact(random, pairs, len(labels))], labels)
    return labels


def _with_odd_celebrities(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """Among the best connected few, and there alone, some labels go with fame."""
    famous = np.argsort(-_degrees(matrix))[: int(len(labels) * log_uniform(random, 2, 70) / 100) + 1]
    odds = np.exp(np.clip(labels @ random.normal(0, 1.5, labels.shape[1]), -5, 5))
    changed = famous[random.random(len(famous)) < random.uniform(0.2, 0.8) * np.linspace(1, 0, len(famous))]
    labels = labels.copy()
    labels[changed] = labels[random.choice(len(labels), len(changed), p=_shares(odds))]
    return labels


def _blurred(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """With none, some, most or all of the users' labels shuffled, at times only among like degrees."""
    share = random.choice(
        [0, random.uniform(0, 0.2), random.uniform(0.2, 0.95), 1], p=[0.42, 0.27, 0.24, 0.07]
    )
    astray = np.flatnonzero(random.random(len(labels)) < share)
    logs, noise = np.log1p(_degrees(matrix)[astray]), random.choice([0.3, 100])
    takers, givers = (astray[random.normal(logs, noise).argsort()] for _ in range(2))
    labels = labels.copy()
    labels[takers] = labels[givers]
    return labels


def _degrees(matrix: sp.csr_array) -> np.ndarray:
    return np.bincount(np.concatenate(matrix.nonzero()), minlength=matrix.shape[0])
