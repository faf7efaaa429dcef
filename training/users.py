"""The users of a generated network, and ways to draw among them."""

from dataclasses import dataclass

import numpy as np

Random = np.random.Generator


@dataclass
class Users:
    groups: np.ndarray  # (n,)
    activity: np.ndarray  # (n,) how much each follows
    fame: np.ndarray  # (n,) how much each is followed
    appeal: np.ndarray  # (n,) the same, by those who have a reason to; hubs may owe their fame to chance


def log_uniform(random: Random, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most + 1))))


def shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(-1, keepdims=True)


def draw_users(random: Random, n: int, count: int, degree_spread: float) -> Users:
    """Groups are numbered from the largest. Some are better connected than others, often the small ones."""
    sizes = np.arange(1, count + 1) ** -random.choice([0, random.uniform(0, 1), random.uniform(0.7, 2.3)])
    groups = random.choice(count, n, p=shares(sizes))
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


def random_contact(random: Random, pairs: np.ndarray, n: int) -> np.ndarray:
    """(n,): for each user, someone at the other end of one of her edges; or herself."""
    both = random.permutation(np.hstack([pairs, pairs[::-1]]), axis=1)
    contact = np.arange(n)
    contact[both[0]] = both[1]
    return contact
