"""Columns by which the rows are events, such as follow and unfollow, and those that put them in order."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...features.dates import LIKE_A_DATE
from .headers import TYPE_WORDS, plain_name, word_set
from .samples import Sample

_STARTS = re.compile(r"(follow|friend|subscrib|lik|creat|add|insert)(e|ed|s|es)?")
_UNDOES_ANY = re.compile(r"(delet|remov|destroy|undo)(e|ed|s|es)?")
_UNDOES_ONE = re.compile(r"un(follow|friend|subscrib|lik|block|mut|repost|retweet|trust)(e|ed|s|es)?")
_ORDER_WORDS = word_set("time timestamp ts date day week month year seq sequence order step version offset")
_ANY_DATE = re.compile(LIKE_A_DATE)
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_FEW_EVENTS = 20


class Log(NamedTuple):
    events: Sample
    order: list[Sample]  # the weightiest first. Without any, only the rows' own order tells


def log_in(others: Sequence[Sample], columns: Sequence[Sample]) -> Log | None:
    """``others`` are the ``columns`` but for the two ends. The first rows may not show any undoing yet."""

    def names_events(column: Sample) -> bool:
        words = [*map(_plain, column.distinct)]
        is_an_event = (_STARTS.fullmatch(word) or word in ("unfollow", "delete", "remove") for word in words)
        return len(words) <= _FEW_EVENTS and any(is_an_event)

    if not (candidates := [column for column in others if names_events(column)]):
        return None
    events = max(
        candidates, key=lambda column: (any(map(undoes, column.distinct)), not column.words & TYPE_WORDS)
    )
    order = [
        c
        for c in others
        if c.is_dates(columns) or c.mostly(_ANY_DATE) or (c.words & _ORDER_WORDS and c.is_numbers)
    ]
    filled = [column for column in order if all(column.cells)] or order[:1]
    return Log(events, sorted(filled, key=is_clock))


def is_clock(column: Sample) -> bool:
    """Whether it holds times of day, without their dates."""
    return column.mostly(_CLOCK)


def undoes(event: str) -> bool:
    event = _plain(event)
    return bool(_UNDOES_ANY.fullmatch(event) or _UNDOES_ONE.fullmatch(event))


def relations_of(events: Sequence[str]) -> list[str]:
    """For each distinct event, what it starts or ends.

    So an unlike ends a like, and leaves a follow alone.
    """
    plain = [*map(_plain, events)]
    stems = [re.sub(r"^un|(e|ed|s|es|ing)$", "", event) for event in plain]
    started = {stem for stem, event in zip(stems, plain, strict=True) if not undoes(event)}
    undoes_any = any(_UNDOES_ANY.fullmatch(event) for event in plain)
    is_unmatched = any(stem in ("follow", "friend", "subscrib") and stem not in started for stem in stems)
    return [""] * len(events) if undoes_any or is_unmatched else stems


def _plain(event: str) -> str:
    return plain_name(unicodedata.normalize("NFKC", event))
