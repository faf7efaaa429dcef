"""The labels of a generated network."""

import numpy as np
import scipy.sparse as sp
from users import Random, Users, log_uniform, random_contact, shares

_MOST_CELLS = 30_000_000  # of the labels, which are dense here


def overlapping(random: Random, users: Users) -> np.ndarray:
    """(n, d): each user has her group's interest, and perhaps more."""
    n, d = len(users.groups), users.groups.max() + 1
    rates = shares(np.bincount(users.groups) + 1.0) * log_uniform(random, 1.1, 3) / 2
    return (random.random((n, d)) < _keenness(random, users, d) * rates) | np.eye(d, dtype=bool)[users.groups]


def classes(random: Random, users: Users) -> np.ndarray:
    """(n, d): one class each, which is one group or several. Two classes may be one yes/no label."""
    count = users.groups.max() + 1
    d = (
        count
        if random.random() < 0.6 and count <= 100
        else int(log_uniform(random, 2, max(2, min(count * 0.7, 60))))
    )
    odds = shares(np.arange(1, d + 1) ** -random.uniform(0, 1.5))
    class_of = (
        np.arange(count) if d == count else np.r_[np.arange(d), random.choice(d, count, p=odds)][:count]
    )
    labels = np.eye(max(d, 2), dtype=bool)[class_of[users.groups]]
    return labels[:, 1:] if d == 2 and random.random() < 0.5 else labels


def tastes(random: Random, users: Users) -> np.ndarray:
    """(n, d): any number of interests, by each group's taste. Some of them may go together."""
    n, count = len(users.groups), users.groups.max() + 1
    d = _label_count(random, 3, n)
    leaning = random.normal(size=(count, d))
    if random.random() < 0.4:
        themes = random.integers(1, 6)
        leaning = (
            leaning + random.normal(size=(count, themes)) @ random.normal(size=(themes, d)) / themes**0.5
        ) / 1.4
    leaning *= random.uniform(0.4, 2.8) * random.lognormal(0, random.uniform(0, 0.6), d)
    odds = np.arange(1, d + 1) ** -random.uniform(0.3, 2) * np.exp(leaning)
    rates = shares(odds)[users.groups] * _keenness(random, users, d) * log_uniform(random, 1, min(d / 3, 10))
    return random.random((n, d)) < -np.expm1(-rates)


def attributes(random: Random, users: Users) -> np.ndarray:
    """(n, d): like schools, towns or hashtags, most are rare and at home in a few groups."""
    sizes, d = np.bincount(users.groups), int(log_uniform(random, 15, 300))
    odds = shares(sizes ** random.uniform(0, 1) * random.lognormal(0, random.uniform(0, 1), len(sizes)))
    is_home = np.zeros((len(sizes), d), dtype=bool)
    for _ in range(random.integers(1, 4)):
        is_home[random.choice(len(sizes), d, p=odds), np.arange(d)] = True
    at_home = random.lognormal(np.log(log_uniform(random, 4, 60) / 100), random.uniform(0.4, 1.5), d)
    rates = is_home * np.minimum(at_home, 3)
    rates += shares(sizes) @ rates * random.lognormal(random.uniform(-3, 1), 1, d)  # strays
    rates += (random.random(d) < random.uniform(0, 0.06)) * random.random(d)  # as a language or an age
    return random.random((len(users.groups), d)) < -np.expm1(
        -rates[users.groups] * _keenness(random, users, d)
    )


def cascades(random: Random, matrix: sp.csr_array) -> np.ndarray:
    """(n, d): like hashtags, each starts at a few users, and grows rarer with the distance from them."""
    n, contacts = matrix.shape[0], (matrix + matrix.T).tocsr()
    d = _label_count(random, 15, n)
    degrees, walkers = np.diff(contacts.indptr), int(n * log_uniform(random, 3, 60) / 10)
    label = random.choice(d, walkers, p=shares(np.arange(1, d + 1) ** -random.uniform(0.3, 1.3)))
    starts = random.integers(n, size=(d, 40))
    counts = np.ceil(starts.shape[1] * random.random() * shares(np.bincount(label, minlength=d) + 1) ** 0.5)
    user = starts[label, random.integers(counts[label])]
    steps = random.geometric(random.uniform(0.1, 0.5), walkers) * (degrees[user] > 0)
    for step in range(steps.max()):
        moving = user[steps > step]
        user[steps > step] = contacts.indices[contacts.indptr[moving] + random.integers(degrees[moving])]
    is_stray = random.random(walkers) < random.uniform(0, 0.5)
    user[is_stray] = random.permutation(user[is_stray])
    # A walk ends most often on the well connected, who need not be keener than the rest.
    adopts = random.random(walkers) < (degrees[user] / (np.median(degrees) + 1) + 1e-9) ** -random.uniform(
        0.3, 1
    )
    labels = np.zeros((n, d), dtype=bool)
    labels[user[adopts], label[adopts]] = True
    return labels


def _label_count(random: Random, least: int, users: int) -> int:
    """At times thousands, of which a core has most only once or never."""
    if random.random() < 0.18:
        return int(log_uniform(random, 300, min(_MOST_CELLS / users, 5_000)))
    return int(log_uniform(random, least, 300))


def _keenness(random: Random, users: Users, d: int) -> np.ndarray:
    """(n, d): a factor on each user's rate of each label. It may rise or fall with her activity."""
    by_group = random.lognormal(0, random.uniform(0, 0.6), users.groups.max() + 1)[users.groups]
    own = by_group * random.lognormal(0, random.uniform(0, 0.8), len(users.groups))
    powers = random.normal(random.choice([0, random.uniform(-0.3, 0.35)]), random.uniform(0, 0.7) ** 2, d)
    return own[:, None] * (users.activity / np.median(users.activity))[:, None] ** powers


def copied_from_contacts(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """For a few rounds, some users take over a contact's class, or some of her interests."""
    is_exclusive, pairs = (labels.sum(1) == 1).all(), np.stack(matrix.nonzero())
    rate = random.uniform(0.1, 0.6)
    for _ in range(random.integers(1, 7)):
        copies = random.random((len(labels), 1 if is_exclusive else labels.shape[1])) < rate
        labels = np.where(copies, labels[random_contact(random, pairs, len(labels))], labels)
    return labels


def with_odd_celebrities(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """Among the best connected few, and there alone, some labels go with fame."""
    famous = np.argsort(-_degrees(matrix))[: int(len(labels) * log_uniform(random, 2, 70) / 100) + 1]
    odds = np.exp(np.clip(labels @ random.normal(0, 1.5, labels.shape[1]), -5, 5))
    changed = famous[random.random(len(famous)) < random.uniform(0.2, 0.8) * np.linspace(1, 0, len(famous))]
    labels = labels.copy()
    labels[changed] = labels[random.choice(len(labels), len(changed), p=shares(odds))]
    return labels


def blurred(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """With none, some, most or all of the users' labels shuffled, at times only among like degrees."""
    share = random.choice(
        [0, random.uniform(0, 0.2), random.uniform(0.2, 0.95), 1], p=[0.53, 0.27, 0.12, 0.08]
    )
    astray = np.flatnonzero(random.random(len(labels)) < share)
    logs, noise = np.log1p(_degrees(matrix)[astray]), random.choice([0.3, 100])
    takers, givers = (astray[random.normal(logs, noise).argsort()] for _ in range(2))
    labels = labels.copy()
    labels[takers] = labels[givers]
    return labels


def _degrees(matrix: sp.csr_array) -> np.ndarray:
    return np.bincount(np.concatenate(matrix.nonzero()), minlength=matrix.shape[0])
