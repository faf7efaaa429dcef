"""The features of a generated network's users."""

import numpy as np
import scipy.sparse as sp
import torch
from users import Random, log_uniform, random_contact

from nnim_torch.features.matrix import Features
from nnim_torch.runtime.sparse import CSR


def draw_features(random: Random, matrix: sp.csr_array, labels: np.ndarray, among: np.ndarray) -> Features:
    """Words or numbers, ``among`` (n,) some users. They may say much of the labels, or nothing."""
    n = len(labels)
    traits = _traits(random, matrix, labels)
    is_given = among & (random.random(n) > random.choice([0, random.uniform(0, 0.6)], p=[0.8, 0.2]))
    numbers, tokens = np.zeros((n, 0)), sp.csr_array((n, 0))
    if random.random() < 0.55:
        tokens = sp.csr_array(_words(random, traits).multiply(is_given[:, None]))
        tokens.eliminate_zeros()
    else:
        numbers = _numbers(random, traits)
        numbers = (numbers - numbers.mean(0)) / numbers.std(0) * is_given[:, None]
    return Features(torch.from_numpy(numbers).float(), CSR.from_scipy(tokens), torch.from_numpy(is_given))


def _traits(random: Random, matrix: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """(n, t): what lies behind the features. Some traits follow the labels or degrees, and some do not."""
    n, d = labels.shape
    # Features may tell of a user's own labels, or only of her surroundings'.
    seen, pairs = labels, np.stack(matrix.nonzero())
    for _ in range(random.choice([0, 1, 2], p=[0.6, 0.25, 0.15])):
        seen = (seen + labels[random_contact(random, pairs, n)]) / 2
    of_labels = (seen - seen.mean(0)) @ random.normal(size=(d, min(d + 1, 24)))
    of_labels *= random.choice([0, log_uniform(random, 25, 200) / 100], p=[0.2, 0.8]) / _length(of_labels)

    others = random.normal(size=(n, random.integers(1, 16)))
    for _ in range(random.integers(0, 5)):  # these run along the edges too, as a language does
        others = others + others[random_contact(random, pairs, n)]
    others *= random.uniform(0.2, 1.2) / _length(others)
    logs = np.log1p(np.bincount(pairs.ravel(), minlength=n))[:, None]
    of_degree = (logs - logs.mean()) * random.choice([0, random.uniform(0, 0.8)])
    return np.hstack([of_labels, others, of_degree]).astype(np.float32)


def _numbers(random: Random, traits: np.ndarray) -> np.ndarray:
    """(n, width). Where they are curved, a trait also sets how far from the usual they lie, either way."""
    width = int(log_uniform(random, 1, 120))
    level, spread = traits @ random.normal(size=(2, traits.shape[1], width)) / width**0.5
    numbers = random.normal(size=(len(traits), width))
    if random.random() < 0.5:
        return numbers + level * log_uniform(random, 0.5, 3)
    numbers = numbers * np.exp(np.clip(spread * random.uniform(0.5, 2), -2, 2)) + level * random.uniform(0, 2)
    return np.arcsinh(numbers)  # as long tails are evened out when features are read


def _words(random: Random, traits: np.ndarray) -> sp.csr_array:
    """(n, vocabulary) TF-IDF. A user draws her words from topics, and her topics by her traits."""
    n, topics, vocabulary = len(traits), int(log_uniform(random, 8, 60)), int(log_uniform(random, 60, 1500))
    odds = np.exp(np.clip(traits @ random.normal(0, 1.3, (traits.shape[1], topics)), -8, 8)).cumsum(1)
    users = np.arange(n).repeat(1 + random.poisson(log_uniform(random, 3, 40), n))
    bounds = (odds / odds[:, -1:] + np.arange(n)[:, None]).ravel()
    topic = np.searchsorted(bounds, users + random.random(len(users))) % topics
    own_words = random.integers(vocabulary, size=(topics, max(vocabulary // 20, 3)))
    words = own_words[topic, (random.random(len(users)) ** 2 * own_words.shape[1]).astype(int)]
    is_common = random.random(len(users)) < random.uniform(0.1, 0.8)
    words[is_common] = random.random(is_common.sum()) ** 2 * vocabulary
    counts = sp.csr_array((np.ones(len(users)), (users, words)), (n, vocabulary))
    counts.sum_duplicates()
    holders = np.bincount(counts.indices, minlength=vocabulary)
    counts.data = np.log1p(counts.data) * (1 + np.log((1 + n) / (1 + holders)))[counts.indices]
    return counts


def _length(rows: np.ndarray) -> float:
    return float(np.sqrt(np.square(rows).sum(1).mean())) + 1e-9
