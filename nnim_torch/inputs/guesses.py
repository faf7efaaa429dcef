"""Guesses and topics: evidence of the labels, and never labels themselves."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..runtime.arrays import examples, is_a
from ..runtime.warning import warn
from ..tables.cells import as_cell
from .labels.objects import to_labels
from .labels.spellings import plain, spelled_alike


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
        pairs = [(name, _description(name, text)) for name, text in topics.items()]
    else:
        pairs = [(name.item() if isinstance(name, np.generic) else name,) * 2 for name in topics]
    if not pairs or not all(isinstance(text, str) and text.strip() for _, text in pairs):
        raise ValueError("topics: it needs at least one, and each needs a name or a description in words.")
    for kind, each in zip(("name", "description"), map(list, zip(*pairs, strict=True)), strict=True):
        if len(set(each)) < len(each):
            raise ValueError(f"topics: the {kind} {max(each, key=each.count)!r} comes twice. Keep one.")
    return dict(pairs)


def _description(name: Any, given: Any) -> Any:
    """A list of words is one too. Without any, the name stands for itself."""
    if isinstance(given, list | tuple) and all(isinstance(word, str) for word in given):
        given = ", ".join(given)
    if not isinstance(given, str) and as_cell(given) not in ("", "<NA>"):
        raise ValueError(
            f"topics: {name!r} is described by {given!r:.60}. Give it a text, or a list of words."
        )
    return given if isinstance(given, str) and given.strip() else name


def with_one_list_of_names(
    labels: Labels, guesses: Labels | None, topics: Mapping[Any, str]
) -> tuple[Labels, Labels | None, dict[Any, str]]:
    """Both with a column for each topic, each label and each guessed label; and the topics.

    All three spell a label as the labels do, or else as the topics do.
    """
    spellings = {plain(name): name for name in (*topics, *labels.names)}
    topics = {spellings[plain(name)]: text for name, text in topics.items()}
    guesses = guesses and spelled_alike(guesses, spellings)
    guessed, used = guesses.names if guesses else (), [name for name, count in labels.counts.items() if count]
    for argument, new in {"topics": [*topics], "guesses": guessed}.items():
        if len(new) and len(used) > 1 and not set(used) & set(new):
            warn(
                f"{argument}: none of {examples(new)} is among the labels, {examples(used)}, and so they "
                "count as other labels. Write them alike."
            )
    names = [*dict.fromkeys([*topics, *labels.names, *guessed])]
    return labels.in_columns(names), guesses and guesses.in_columns(names), topics
