"""Finding a feature that makes the labelled users look easier to predict than the others are."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from ..runtime.arrays import Array, examples
from .encoding import Encoding
from .matrix import Features

_MOST_USERS = 5_000
_LEAST_HOLDERS = 8  # of a label, and as many without it. With fewer, some feature may match it by chance
_USUAL, _FAR_FEWER = 0.2, 5  # a column that such a share of the labelled has, and so many times fewer others
_SAME = 0.97  # a correlation, or a share of the users


def repeated_labels(features: Features, names: list[str], labels: Any, known: Array) -> str | None:
    """A warning, if one is due. ``labels`` is (n, d), and ``names`` are those of the encoded columns."""
    rows = np.flatnonzero(known & features.is_given.numpy())
    rows = rows[:: 1 + len(rows) // _MOST_USERS]
    has, some = sp.csr_array(labels[rows] >= 0.5, dtype=np.float64), features.take(torch.from_numpy(rows))
    holders = has.sum(0)
    has = has[:, np.flatnonzero(np.minimum(holders, len(rows) - holders) >= _LEAST_HOLDERS)]
    if not has.shape[1]:
        return None
    numbers, tokens = some.numbers.numpy(), some.tokens
    present = sp.csr_array(
        (np.ones(len(tokens.columns)), tokens.columns.numpy(), tokens.starts.numpy()),
        (len(rows), tokens.width),
    )
    both = sp.hstack([sp.csr_array(numbers.astype(np.float64)), present], format="csr")
    repeating = {
        *_correlated(both, has),
        *(c for c in range(numbers.shape[1]) if _codes_classes(numbers[:, c], has)),
    }
    if not repeating:
        return None
    return (
        f"{examples([names[column] for column in sorted(repeating)])} merely repeats a label among the "
        "labelled users. Unless it is truly known of the others too, the accuracy will look far better than "
        "it is. Leave that column out, as with --feature-column."
    )


def lacked_by_the_others(features: Features, encoding: Encoding, tested: Array, others: Array) -> str | None:
    """A warning of columns that the ``tested`` users have and the ``others`` lack, such as answers."""
    groups = [np.flatnonzero(mask) for mask in (tested, others)]
    if min(map(len, groups)) < 4 * _LEAST_HOLDERS:
        return None
    of_tested, of_others = (
        encoding.filled_shares(features.take(torch.from_numpy(rows[:: 1 + len(rows) // _MOST_USERS])))
        for rows in groups
    )
    lacked = [name for name, share in of_tested.items() if share > max(_USUAL, _FAR_FEWER * of_others[name])]
    if not lacked:
        return None
    return (
        f"{examples(lacked)} is known for {of_tested[lacked[0]]:.0%} of the labelled users who are tested, "
        f"but for {of_others[lacked[0]]:.0%} of the unlabelled ones. So the accuracy does not hold for "
        "those. Leave that column out, as with --feature-column."
    )


def _correlated(features: Any, has: Any) -> list[int]:
    """The columns of ``features`` that go with some label almost perfectly."""
    users = has.shape[0]
    means = [each.sum(0) / users for each in (features, has)]
    spreads = [
        np.sqrt((each.multiply(each).sum(0) / users - m**2).clip(1e-12))
        for each, m in zip((features, has), means, strict=True)
    ]
    products = (features.T @ has).tocoo()
    covariance = products.data / users - means[0][products.row] * means[1][products.col]
    is_same = np.abs(covariance) > _SAME * spreads[0][products.row] * spreads[1][products.col]
    return products.row[is_same].tolist()  # type: ignore[no-any-return]


def _codes_classes(numbers: Array, has: Any) -> bool:
    """Whether each value stands for one class, as a class's number does."""
    values, codes = np.unique(numbers, return_inverse=True)
    if not 2 < len(values) <= len(numbers) / _LEAST_HOLDERS or has.sum(1).max() > 1:
        return False
    counts = sp.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes))))) @ has
    return bool(min(counts.max(1).sum(), counts.max(0).sum()) > _SAME * has.sum() and has.shape[1] > 2)
