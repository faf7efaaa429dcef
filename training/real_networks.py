"""Variations of real networks to train on.

A few networks would soon be learned by heart. So most draws take a part of one, and change its labels.
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from networks import Random, blurred

import nnim_torch

# Two halves, with related networks in the same one. Each is scored by weights that saw only the other.
HALVES = (
    (
        *("twitter-hashtags", "olympics-follows", "olympics-mentions", "cora-ml", "wikipedia-pos"),
        *("deezer-europe", "deezer-hu", "github"),
    ),
    ("uk-mps", "email-eu", "dblp-citation", "dblp-areas", "humango", "facebook", "fb-pages", "blogcatalog"),
)
UNCHANGED = 8  # of each network's draws
_MOST_CELLS = 3_000_000  # users × labels in a draw


def draw(name: str, root: Path, number: int, random: Random) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """A, the labels (n, d), and the users whose labels are known."""
    matrix, labels, is_known = _load(name, root)
    if (number >= UNCHANGED and len(labels) > 6_000) or (number >= 2 and labels.size > 2 * _MOST_CELLS):
        part = _snowball(
            random,
            matrix,
            int(random.integers(2_000, min(len(labels) // 2, _MOST_CELLS // labels.shape[1], 14_000))),
        )
        matrix, labels, is_known = matrix[part][:, part], labels[part], is_known[part]
        matrix.sort_indices()
    if number >= UNCHANGED:
        labels = _recoded(random, labels)
        labels[is_known] = blurred(random, labels[is_known]) if random.random() < 0.5 else labels[is_known]
    return matrix, labels, np.flatnonzero(is_known)


@cache
def _load(name: str, root: Path) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    if name in nnim_torch.datasets.NAMES:
        graph = nnim_torch.datasets.load(name, root, download=False)
        labels = graph.labels.numpy()
        is_known = np.ones(len(labels), dtype=bool)
    else:
        saved = np.load(root / "field" / f"{name}.npz")
        labels, edges = saved["y"].astype(np.float32), np.stack([saved["src"], saved["dst"]])
        graph = nnim_torch.Graph(edges, labels, directed=bool(saved["directed"]), weights=saved.get("weight"))
        is_known = labels.any(1)
    values = np.ones(graph.num_edges, dtype=bool) if graph.edge_weight is None else graph.edge_weight.numpy()
    return sp.csr_array((values, tuple(graph.edge_index.numpy())), (len(labels),) * 2), labels, is_known


def _snowball(random: Random, matrix: sp.csr_array, size: int) -> np.ndarray:
    """About ``size`` users: a few at random, then some of their contacts, and so on."""
    contacts, n = (matrix + matrix.T).tocsr(), matrix.shape[0]
    is_in, layer = np.zeros(n, dtype=bool), random.integers(n, size=20)
    while is_in.sum() < size:
        is_in[layer] = True
        beyond = np.unique(contacts[layer].indices)
        beyond = random.permutation(beyond[~is_in[beyond]])
        layer = np.r_[beyond[: min(size // 6, len(beyond) // 2 + 1)], random.integers(n, size=3)]
    return np.flatnonzero(is_in)


def _recoded(random: Random, labels: np.ndarray) -> np.ndarray:
    """A copy; or with classes merged; or with only some of the labels, or one."""
    d, how = labels.shape[1], random.random()
    is_exclusive = d > 1 and labels.sum(1).max() == 1
    if how < 0.25 and is_exclusive and d > 2:
        classes = random.integers(2, d)
        return labels @ np.eye(classes, dtype=np.float32)[random.permutation(d) % classes]
    if how < 0.35:
        shares = labels.sum(0, dtype=float)
        return labels[:, [random.choice(d, p=shares / shares.sum())]]
    if how < 0.6 and d > 8 and not is_exclusive:
        return labels[:, random.permutation(d)[: random.integers(4, min(d, 100))]]
    return labels.copy()
