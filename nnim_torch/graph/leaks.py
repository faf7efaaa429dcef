"""Keeping the labels from coming back in as features or as guesses.

What plainly leaks them is left out. What only may is kept, and no figure is then said to hold for everyone.
"""

from dataclasses import replace

import numpy as np

from ..arrays.labels import Labels
from ..features.leaks import lacked_by_the_others, repeated_labels
from ..features.narrowing import without
from ..runtime.arrays import Array, examples
from ..runtime.warning import warn
from .network import Network

_LEAST_TAUGHT = 10  # labelled users from whom the guesses were learned. Fewer cannot flatter a test
_LEAST_ALIKE = 30  # fewer may all be guessed rightly by chance
_NEARLY_ALL, _MOST, _FAR_MORE = 0.99, 0.9, 1.25


def without_leaks(network: Network, before: Network | None) -> Network:
    """``before`` is the network that it was made from, whose doubts have been voiced already."""
    if not network.labels.known.any():
        return network
    network, doubts = _with_honest_features(network)
    network, more = _with_honest_guesses(network)
    doubts += more
    for doubt in doubts:
        if not (before and doubt in (before.leak or "")):
            warn(doubt)
    return replace(network, leak=" ".join(doubts) or None)


def _with_honest_features(network: Network) -> tuple[Network, list[str]]:
    features, encoding, labels = network.features, network.encoding, network.labels
    if features is None or encoding is None:
        return network, []
    known = labels.known.copy()
    known[: network.nodes.labelled.start] = False  # the accounts' labels, beside the followers'
    tested, others = known if labels.drawn is None else labels.drawn, network.is_open.numpy()
    repeats = repeated_labels(features, encoding, labels.values, known, others)
    lacked = lacked_by_the_others(features, encoding, tested, others, network.has_only_examples)
    needed = (encoding.embedded or []) if network.topics else []
    scarce = [*dict.fromkeys([*lacked, *repeats.only_there])]
    if leaking := [column for column in scarce if column not in needed]:
        said = (
            f"The features {examples(leaking, 12)} are left out, since mostly only labelled users have them."
        )
        warn(said)
        encoding, features = without(leaking, encoding, features)
        is_any_left = bool(encoding.columns)
        network = replace(
            network,
            features=features if is_any_left else None,
            encoding=encoding if is_any_left else None,
            left_out=said,
        )
        return _with_honest_features(network)
    doubts = []
    if scarce:
        doubts.append(
            f"The topics need {examples(scarce)}, which far fewer of the unlabelled users have than of the "
            "labelled. So the accuracy does not hold for those."
        )
    if repeats.for_everyone:
        doubts.append(
            f"The feature {examples(repeats.for_everyone)} merely repeats a label among the labelled users. "
            "Unless it is truly known of the others too, the accuracy will look far better than it is. Then "
            "leave that column out, as with --feature-column."
        )
    return network, doubts


def _with_honest_guesses(network: Network) -> tuple[Network, list[str]]:
    """Predictions hold the core's labels as they are, and everyone else's scores were learned from those."""
    guesses, labels = network.guesses, network.labels
    if guesses is None or not len(both := np.flatnonzero(guesses.known & labels.known)):
        return network, []
    is_copy = abs(guesses.values[both] - labels.values[both]).sum(1) == 0
    are_scores = _has_fractions(guesses)[guesses.known & ~labels.known]
    was_taught = is_copy & bool(len(are_scores) and are_scores.mean() >= _NEARLY_ALL)
    if (was_taught if guesses.was_core is None else guesses.was_core[both]).sum() >= _LEAST_TAUGHT:
        warn(
            "The guesses are left out. They are predictions that were learned from these very labels, so "
            "they add nothing, and would make every test look perfect."
        )
        return replace(network, guesses=None), []
    among_others = (guesses.known.sum() - len(both)) / max(
        len(network.nodes.labelled) - labels.known.sum(), 1
    )
    if len(both) > max(_MOST, _FAR_MORE * among_others) * labels.known.sum():
        # So many more labelled users than others have guesses that theirs may be copies of their labels.
        rows = np.flatnonzero(guesses.known & ~labels.known)
        others = guesses.take(rows).placed(rows, len(labels.known)) if len(rows) else None
        return replace(network, guesses=others), []
    hits = np.count_nonzero(guesses.values[both].multiply(labels.values[both]).sum(1) >= 1)
    if hits >= max(_LEAST_ALIKE, _NEARLY_ALL * np.count_nonzero(labels.values.sum(1))):
        return network, [
            "The guesses repeat the labels of all labelled users. Unless they were made without those "
            "labels, the accuracy will look far better than it is. Then leave them out."
        ]
    return network, []


def _has_fractions(labels: Labels) -> Array:
    """(n,) bool: whose row has a value between 0 and 1."""
    entries = labels.values.tocoo()
    return np.bincount(entries.row[entries.data < 1], minlength=len(labels.known)) > 0
