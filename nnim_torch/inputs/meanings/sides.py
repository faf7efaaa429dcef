"""What a header says of the two sides: which one a table is about, and what to call each."""

import re

from ...arrays.nodes import Nodes
from ...options import SIDES
from .headers import ID_WORDS, ITEM_WORDS, SIDE_WORDS, names_an_id, plain_name, side_named, word_set, words_in

_USER_WORDS = frozenset({"user", "users", "userid", "uid", "username", "member", "customer"})
_PLAIN_WORDS = {"follower": "followers", "followed": "followed accounts"}
_OF_PEOPLE = word_set(
    "user member account person profile influencer fan subscriber reader viewer rater actor"
)


def side_called(name: str, side_names: tuple[str, str]) -> str | None:
    """The side whose ids a column with this ``name`` holds. ``side_names`` head the edges' two ends."""

    def kind(column: str) -> set[str]:
        words = {"user" if word in _USER_WORDS else word.removesuffix("s") for word in words_in(column)}
        return words - (ID_WORDS - {"user"})

    if not name:
        return None
    is_same = [plain_name(end) == plain_name(name) and plain_name(name) != "id" for end in side_names]
    for found in (is_same, [bool(kind(end) & kind(name)) for end in side_names]):
        if found.count(True) == 1:
            return SIDES[found.index(True)]
    # "user" may as well mean the followed accounts, unless those are called items.
    if "user" in kind(name) and kind(side_names[1]) & ITEM_WORDS:
        return "follower"
    if names_an_id(name, ITEM_WORDS) and kind(name) & ITEM_WORDS:
        return "followed"
    return None if (side := side_named(name)) is None else SIDES[side]


def words_for(nodes: Nodes) -> dict[str, str]:
    """What to call each side's nodes: by the source's own word, such as "listeners", where it has one."""
    if not nodes.has_two_sides:
        return dict.fromkeys(SIDES, "users")
    own = [*map(_plural_in, nodes.side_names)]
    if own[0] == own[1]:
        return dict(_PLAIN_WORDS)
    return {side: word or _PLAIN_WORDS[side] for side, word in zip(SIDES, own, strict=True)}


def singular(word: str) -> str:
    return (
        "person"
        if word == "people"
        else re.sub(r"ies$", "y", word.replace("movies", "movie")).removesuffix("s")
    )


def _plural_in(name: str) -> str | None:
    words = [
        word
        for word in words_in(name)
        if word in _OF_PEOPLE or word not in ID_WORDS | SIDE_WORDS | {"key", "no", "title", "column"}
    ]
    if len(words) != 1 or len(word := words[0]) < 3 or not name.isascii() or not word.isalpha():
        return None
    if word == "person":
        return "people"
    return word if word.endswith("s") else re.sub(r"(?<=[^aeiou])y$", "ie", word) + "s"
