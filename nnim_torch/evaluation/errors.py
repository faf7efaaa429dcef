"""Figures with their standard errors."""

import math

import numpy as np

from ..metrics import LEAST_OF_EACH_CLASS, auc, macro_labels, measure
from ..runtime.arrays import Array

Figures = dict[str, float]

Z_95 = 1.96
CHANCE = "auc_macro by chance"  # its name among the ``attrs`` of a table

_CHANCE = 50  # the AUC of a constant
_GROUPS, _LEAST_GROUP = 10, 20
_BOOTSTRAP_CELLS, _RESAMPLES = 1 << 21, (20, 100)  # fewer resamples of a large table; the least and the most


def auc_by_chance(truth: Array) -> float:
    """The macro AUC that scores without any signal pass about one time in forty.

    It is 100 where no label has enough examples for an AUC to show anything.
    """
    has = (truth >= 0.5)[:, macro_labels(truth >= 0.5)]
    holders, others = has.sum(0), (~has).sum(0)
    if not has.size or np.minimum(holders, others).max() < LEAST_OF_EACH_CLASS:
        return 100.0
    # The variance of Mann and Whitney's U. The last of some classes tells nothing new.
    variance = ((len(has) + 1) / (12 * holders * others)).mean() / max(len(holders) - 1, 1)
    return float(_CHANCE + 100 * Z_95 * np.sqrt(variance))


def by_groups(truth: Array, scores: Array, seed: int) -> tuple[Figures, Figures]:
    """For many users: the errors come from the scatter among random groups of them."""
    shuffled = np.random.default_rng(seed).permutation(len(truth))
    groups = np.array_split(shuffled, min(max(len(truth) // _LEAST_GROUP, 2), _GROUPS, len(truth)))
    return measure(truth, scores), of_parts([measure(truth[group], scores[group]) for group in groups])[1]


def of_parts(parts: list[Figures]) -> tuple[Figures, Figures]:
    """The mean of the figures of disjoint sets of users, and its standard error."""
    import pandas as pd

    table = pd.DataFrame(parts)
    return table.mean().to_dict(), table.sem().to_dict()


def of_a_sample(truth: Array, scores: Array, seed: int) -> tuple[Figures, Figures]:
    """For a random sample, which is too small to cut into groups: the errors come from the bootstrap."""
    import pandas as pd

    figures, users, random = measure(truth, scores), len(truth), np.random.default_rng(seed)
    count = min(max(_BOOTSTRAP_CELLS // truth.size, _RESAMPLES[0]), _RESAMPLES[1])
    # A resample must not change which labels the macro AUC is the mean of.
    has = truth >= 0.5
    covered = macro_labels(has)

    def resampled(rows: Array) -> Figures:
        each = [auc(has[rows, label], scores[rows, label]) for label in covered]
        return measure(truth[rows], scores[rows]) | {"auc_macro": pd.Series(each, dtype=float).mean()}

    resamples = [resampled(random.integers(users, size=users)) for _ in range(count)]
    errors = pd.DataFrame(resamples).std().to_dict()
    # The bootstrap cannot show a kind of miss that the sample lacks, so imagine one user ranked at random.
    aucs = [name for name in errors if name.startswith("auc") and figures[name] != _CHANCE]
    errors |= {name: math.hypot(errors[name], _CHANCE / users) for name in aucs}
    # A share's error is known. One imagined hit and one miss keep it above 0 where all are right.
    hits = (figures["top1"] / 100 * users + 1) / (users + 2)
    return figures, errors | {"top1": 100 * math.sqrt(hits * (1 - hits) / users)}
