"""Guesses and topics: evidence of the labels, and never labels themselves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import examples, is_a
from ..runtime.warning import warn
from .edges import EdgeList
from .label_objects import to_labels
from .labels import Labels


def to_guesses(guesses: Any, source: Any, edges: EdgeList, of_followers: bool) -> Labels:
    """From any form that labels take."""
    try:
        table = to_labels(guesses, source, replace(edges, open_ended=False), of_followers)
    except ValueError as error:
        raise ValueError(re.sub("^labels", "guesses", str(error))) from None
    if not table.values.nnz:
        raise ValueError("guesses: no user has any. Pass them in a form that labels take, or leave them out.")
    return table


def to_topics(topics: Any) -> dict[Any, str]:
    """Each topic's name, and the text that stands for it."""
    if isinstance(topics, str) or not hasattr(topics, "__iter__"):
        raise ValueError(f"topics: got {topics!r}. Pass a list of names, or a dict from name to description.")
    if isinstance(topics, Mapping) or (is_a(topics, "pandas", "Series") and topics.index.dtype.kind != "i"):
        pairs = [
            (name, text if isinstance(text, str) and text.strip() else name) for name, text in topics.items()
        ]
    else:
        pairs = [(name.item() if isinstance(name, np.generic) else name,) * 2 for name in topics]
    if not pairs or not all(isinstance(text, str) and text.strip() for _, text in pairs):
        raise ValueError("topics: it needs at least one, and each needs a name or a description in words.")
    for kind, each in zip(("name", "description"), map(list, zip(*pairs, strict=True)), strict=True):
        if len(set(each)) < len(each):
            raise ValueError(f"topics: the {kind} {max(each, key=each.count)!r} comes twice. Keep one.")
    return dict(pairs)


def with_one_list_of_names(
    labels: Labels, guesses: Labels | None, topics: Mapping[Any, str]
) -> tuple[Labels, Labels | None]:
    """Both with a column for each topic, each label and each guessed label."""
    guessed = guesses.names if guesses else ()
    for argument, new in {"topics": [*topics], "guesses": guessed}.items():
        _warn_of_other_spellings(argument, new, [name for name, count in labels.counts.items() if count])
    names = [*dict.fromkeys([*topics, *labels.names, *guessed])]
    return _renamed(labels, names), guesses and _renamed(guesses, names)


def _warn_of_other_spellings(argument: str, new: Sequence[Any], labels: Sequence[Any]) -> None:
    plain, known = {str(name).strip().casefold() for name in labels}, set(labels)
    if alike := [name for name in new if name not in known and str(name).strip().casefold() in plain]:
        problem = f"{examples(alike)} are written another way among the labels"
    elif len(new) and len(labels) > 1 and not known & set(new):
        problem = f"none of {examples(new)} is among the labels, {examples(labels)}"
    else:
        return
    warn(f"{argument}: {problem}, and so count as other labels. Write them alike.")


def _renamed(labels: Labels, names: list[Any]) -> Labels:
    column_of, entries = {name: column for column, name in enumerate(names)}, labels.values.tocoo()
    columns = np.array([column_of[name] for name in labels.names], dtype=np.int64)[entries.col]
    values = sp.csr_array((entries.data, (entries.row, columns)), (len(labels.known), len(names)))
    return replace(labels, values=values, names=names)
