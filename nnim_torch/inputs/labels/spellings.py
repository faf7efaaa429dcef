"""One label, however it is written: ``Jazz`` and ``jazz``, or ``1`` and ``1.0``."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...arrays.labels import Labels
from ...runtime.arrays import examples


def plain(name: Any) -> Any:
    """What all spellings of a label have in common."""
    if not isinstance(name, str):
        return name
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def commonest_spellings(parts: Sequence[Labels]) -> dict[Any, Any]:
    """For each label's plain form, the spelling that most users of all the ``parts`` have."""
    users: dict[Any, float] = {}
    for part in parts:
        for name, count in part.counts.items():
            users[name] = users.get(name, 0) + count
    return {plain(name): name for name in sorted(users, key=lambda name: (users[name], str(name)))}


def spelled_alike(labels: Labels, spellings: dict[Any, Any] | None = None) -> Labels:
    """With each label in one column, under its name in ``spellings``, or else its commonest."""
    if isinstance(labels.names, range) or not any(isinstance(name, str) for name in labels.names):
        return labels
    spellings = commonest_spellings([labels]) | (spellings or {})
    renamed = [spellings[plain(name)] for name in labels.names]
    if not (changed := [old for old, new in zip(labels.names, renamed, strict=True) if old != new]):
        return labels
    logging.getLogger(__name__).info("%s are taken for other spellings of a label.", examples(changed))
    names = [*dict.fromkeys(renamed)]
    if [*labels.names] == sorted(labels.names, key=str):
        names.sort(key=str)
    merged = replace(labels, names=renamed).in_columns(names)
    merged.values.sum_duplicates()
    merged.values.data = merged.values.data.clip(max=1)
    return merged
