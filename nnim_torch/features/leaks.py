"""Finding the features that make the labelled users look easier to predict than the others are."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import torch

from ..runtime.arrays import Array
from .encoding import COUNTS, Encoding
from .matrix import Features

_MOST_USERS = 5_000
_LEAST_HOLDERS = 8  # of a label, and as many without it. With fewer, some feature may match it by chance
_USUAL, _FAR_FEWER = 0.2, 5  # a column that such a share of the labelled has, and so many times fewer others
_HARDLY_ANY = 0.002  # of the others
_SAME = 0.97  # a correlation, or a share of the users


class Repeats(NamedTuple):
    """The features that merely repeat a label among the labelled users."""

    only_there: list[Any]  # the input's columns in which the others all have one value, such as "unknown"
    for_everyone: list[str]  # encoded columns. They may be truly known of the others, or be earlier guesses


def repeated_labels(
    features: Features, encoding: Encoding, labels: Any, known: Array, others: Array
) -> Repeats:
    """``labels`` is (n, d). ``known`` and ``others`` (n,) say who is labelled, and who is to be predicted."""
    rows = _some(known & features.is_given.numpy())
    has, values = sp.csr_array(labels[rows] >= 0.5, dtype=np.float64), _as_matrix(features, rows)
    holders = has.sum(0)
    has = has[:, np.flatnonzero(np.minimum(holders, len(rows) - holders) >= _LEAST_HOLDERS)]
    if not has.shape[1]:
        return Repeats([], [])
    numbers = features.numbers[rows].numpy()
    coding = (column for column in range(numbers.shape[1]) if _codes_classes(numbers[:, column], has))
    if not (repeating := sorted({*_correlated(values, has), *coding})):
        return Repeats([], [])
    of_numbers, of_tokens, _ = encoding.sources
    sources, names, theirs = [*of_numbers, *of_tokens], encoding.names, _as_matrix(features, _some(others))
    is_flat = {column: _is_flat(theirs[:, [column]].toarray()) for column in repeating}
    varying = {sources[column] for column in repeating if not is_flat[column]} | {COUNTS}
    only_there = [*dict.fromkeys(sources[column] for column in repeating if sources[column] not in varying)]
    return Repeats(only_there, [names[column] for column in repeating if sources[column] not in only_there])


def lacked_by_the_others(
    features: Features, encoding: Encoding, tested: Array, others: Array, are_examples: bool
) -> list[Any]:
    """The input's columns that the ``tested`` users have and the ``others`` lack, such as answers.

    Where the tested ``are_examples``, such as buyers, a feature that few others have is just what is sought.
    """
    if min(tested.sum(), others.sum()) < 4 * _LEAST_HOLDERS:
        return []
    of_tested, of_others = (
        _filled_shares(features.take(torch.from_numpy(_some(mask))), encoding) for mask in (tested, others)
    )
    return [
        column
        for column, share in of_tested.items()
        if share > _USUAL and of_others[column] < (_HARDLY_ANY if are_examples else share / _FAR_FEWER)
    ]


def _some(mask: Array) -> Array:
    rows = np.flatnonzero(mask)
    return rows[:: 1 + len(rows) // _MOST_USERS]


def _as_matrix(features: Features, rows: Array) -> Any:
    """Those users' numbers, beside a 1 for each of their tokens."""
    some = features.take(torch.from_numpy(rows))
    columns, starts = some.tokens.columns.numpy(), some.tokens.starts.numpy()
    present = sp.csr_array((np.ones(len(columns)), columns, starts), (len(rows), some.tokens.width))
    return sp.hstack([sp.csr_array(some.numbers.double().numpy()), present], format="csr")


def _is_flat(values: Array) -> bool:
    return len(values) >= 4 * _LEAST_HOLDERS and bool((values != np.median(values)).mean() < _HARDLY_ANY)


def _filled_shares(features: Features, encoding: Encoding) -> dict[Any, float]:
    """For each of the input's columns, the share of these users who have a value."""
    of_numbers, of_tokens, of_vectors = encoding.sources
    # A missing number is encoded as 0, which a real one hardly ever is.
    shares = dict(zip(of_numbers, (features.numbers != 0).float().mean(0).tolist(), strict=True))
    place_of = {source: place for place, source in enumerate(dict.fromkeys(of_tokens))}
    places = np.array([place_of[source] for source in of_tokens], dtype=np.int64)
    has = np.zeros((len(features.numbers), len(place_of)), dtype=bool)
    has[features.tokens.rows().numpy(), places[features.tokens.columns.numpy()]] = True
    shares |= zip(place_of, has.mean(0).tolist(), strict=True)
    if features.vectors:
        shares |= zip(of_vectors, features.vectors.is_given.float().mean(0).tolist(), strict=True)
    return shares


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
