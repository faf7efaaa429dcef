"""Each user's best labels, as the columns of a table."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from torch import Tensor

from ..runtime.arrays import Array
from ..runtime.best import best_entries
from ..runtime.threads import fork_safe


def unused_name(name: str, taken: Container[Any]) -> str:
    """``name``, with underscores in front for as long as a label has it."""
    while name in taken:
        name = f"_{name}"
    return name


def top_columns(scores: Tensor, label_names: Sequence[Any], n: int) -> dict[str, Array]:
    """Each row's n best labels as the columns ``label_1``, ``score_1``, ``label_2``, …."""
    columns, values = best_labels(scores, n)
    names = np.fromiter(label_names, dtype=object)
    table = {}
    for place in range(columns.shape[1]):
        table[f"label_{place + 1}"] = names[columns[:, place]]
        table[f"score_{place + 1}"] = values[:, place]
    return table


def best_labels(scores: Tensor, n: int) -> tuple[Array, Array]:
    """The columns of each row's n highest ``scores``, and those scores. Ties go to the earlier column."""
    with fork_safe():
        columns, values = best_entries(scores, n)
    return columns.numpy(force=True), values.numpy(force=True)
