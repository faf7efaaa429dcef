"""Asking the caller's two functions about one account, and checking what they say."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ..options import is_integer
from ..runtime.arrays import examples
from .journal import Visit

_RESPONSE_KEYS = frozenset(
    {"data", "meta", "ids", "users", "items", "results", "followers", "cursor", "errors"}
)
_A_NUMBER = re.compile(r"0|[1-9]\d*")


def ask(
    account: Any, following: Callable[[Any], Any], followers: Callable[[Any], Any], most: int | None
) -> Visit:
    pairs = [_checked_pair(pair, account) for pair in _listed(following(account), "following", account)]
    users = _listed(followers(account), "followers", account, most)
    for kind in set(map(type, users)) - {int, str}:
        user = next(user for user in users if type(user) is kind)
        if not _is_like(user, account):
            raise ValueError(f"followers: for {account!r} it gave {user!r}. Yield each follower's id alone.")
    return Visit(account, pairs, users, most if len(users) == most else None)


def plain_items(values: Any, most: int | None = None) -> list[Any]:
    """No more than ``most`` are drawn from a generator."""
    listed = values.tolist() if hasattr(values, "tolist") else values
    return [item.item() if isinstance(item, np.generic) else item for item in islice(listed, most)]


class Spellings:
    """Notices where ids come both as numbers and as text, so that one account would become two."""

    def __init__(self) -> None:
        self._examples: dict[type, str] = {}

    def add(self, visit: Visit, is_checked: bool) -> None:
        was_mixed = len(self._examples) > 1
        sources = {
            "seeds": [visit.account],
            "following": [pair[0] for pair in visit.following],
            "followers": visit.followers,
        }
        for source, ids in sources.items():
            for kind in set(map(type, ids)) & {int, str} - set(self._examples):
                numbers = (
                    each
                    for each in ids
                    if type(each) is kind and (is_integer(each) or _A_NUMBER.fullmatch(str(each)))
                )
                for number in islice(numbers, 1):
                    self._examples[kind] = f"{number!r} from {source}"
        if is_checked and len(self._examples) > 1 and not was_mixed:
            raise ValueError(
                f"At the account {visit.account!r}, ids came both as numbers and as text: "
                f"{self._examples[int]}, and {self._examples[str]}. One account would become two. Give all "
                "ids one type, with int() or str()."
            )


def _listed(answer: Any, function: str, account: Any, most: int | None = None) -> list[Any]:
    is_response = isinstance(answer, Mapping) and any(
        key in _RESPONSE_KEYS or isinstance(value, list) for key, value in islice(answer.items(), 20)
    )
    if (
        is_response
        or hasattr(answer, "columns")
        or isinstance(answer, str | bytes)
        or not isinstance(answer, Iterable)
    ):
        shown = (
            f"a whole response, with the keys {examples(answer, 6)}"
            if is_response
            else f"a {type(answer).__name__}"
        )
        raise ValueError(
            f"{function}: for {account!r} it gave {shown}. Return the list of accounts itself, or yield them."
        )
    return plain_items(answer, most)


def _checked_pair(pair: Any, account: Any) -> tuple[Any, float]:
    with suppress(TypeError, ValueError):
        followed, fame = plain_items(pair)
        if (
            not isinstance(pair, str)
            and isinstance(fame, Real)
            and float(fame) >= 0
            and _is_like(followed, account)
        ):
            return followed, float(fame)
    raise ValueError(
        f"following: for {account!r} it gave {pair!r}. Yield pairs of (id, number of followers)."
    )


def _is_like(user: Any, account: Any) -> bool:
    """Whether ``user`` can be an id where ``account`` is one. A tuple can only where that is a like tuple."""
    if isinstance(user, tuple):
        return isinstance(account, tuple) and len(user) == len(account) and all(map(_is_like, user, account))
    return user is not None and not isinstance(user, list | dict | set) and user == user
