"""Which two columns of a table hold the edges.

Each pair of columns is a candidate reading, and gets points from the same few tests. A clear winner is taken.
"""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import permutations
from typing import NamedTuple

from .headers import ID_WORDS, ITEM_WORDS, WEIGHT_WORDS, side_named, sides_named, words_in
from .samples import Pair, Sample

_MOST_COLUMNS = 40
_ROWS_TO_TRUST = 15  # in fewer, numbers are shared by chance
_YEAR_IN_A_PHRASE = re.compile(r"\w \d{4}\b|\b\d{4}-\d\d")
_CLEAR_LEAD = 0.5
# The points. Beside these, its name gives each column up to 2.
_FIRST, _SIDE_BY_SIDE = 0.75, 0.75
_SHARED_IDS, _KNOWN_ACCOUNTS, _LABELLED_IDS = 3.0, 4.0, 1.5
_DATES, _VALUES, _ALIAS = -20.0, -10.0, -6.0
_ROW_NUMBERS, _ROW_KEYS, _CATEGORY, _MIXED_KINDS = -1.25, -0.75, -1.25, -1.0

ONE_ACCOUNTS_OWN = "If it is one account's own follows, add a column that says whose they are."


class AmbiguousError(ValueError):
    """No reading is a clear winner. Whoever catches it adds the option that decides."""


class Witnesses(NamedTuple):
    """What is known of the ids from outside the table."""

    share_of_accounts: Callable[[Collection[str]], float] | None = None  # that a model knows, of some ids
    labelled: Sequence[set[str]] = ()  # the first cells of each column of the labels that may be their ids


def choose_ends(
    columns: Sequence[Sample],
    source: Sample | None = None,
    target: Sample | None = None,
    witnesses: Witnesses = Witnesses(),  # noqa: B008
    strict: bool = True,
) -> Pair:
    """The followers' column and the followed accounts'. Unless ``strict``, no doubt is raised."""
    if source and target:
        return source, target
    doubt = {column: 0.0 if column in (source, target) else _doubt(column, columns) for column in columns}
    usable = sorted(columns, key=lambda column: doubt[column] <= _VALUES)[:_MOST_COLUMNS]
    readings = _readings(usable, source, target)
    points = {pair: _points(pair, witnesses) + sum(doubt.get(end, 0) for end in pair) for pair in readings}
    first = min(readings, key=lambda pair: sum(doubt.get(end, 0) <= _VALUES for end in pair))
    for pair in readings:
        points[pair] += _FIRST * (pair == first) + _SIDE_BY_SIDE * (abs(pair[0].number - pair[1].number) == 1)
    best, *others = sorted(readings, key=lambda pair: -points[pair])
    if not strict:
        return best
    for end, partner in (best, best[::-1]):
        is_weight = end.words & WEIGHT_WORDS and end.is_numbers and not partner.is_numbers
        is_plain = end.is_flags or (is_weight and not (source or target))
        if (is_dates := doubt.get(end, 0) <= _DATES) or (doubt.get(end, 0) <= _VALUES and is_plain):
            problem = f"{end} holds dates" if is_dates else f"beside {partner} there are only values"
            raise AmbiguousError(f"edges need two columns of ids, but {problem}. {ONE_ACCOUNTS_OWN}")
    if not (source or target) and _describe_one_user(*best, witnesses):
        raise AmbiguousError(
            f"edges need two columns of ids, but each row of {_shown(best)} describes one user. "
            + ONE_ACCOUNTS_OWN
        )
    for other in others:
        # Shared numbers alone are enough to doubt the first columns, but not to pass them over.
        is_by_numbers = other == first and all(end.is_numbers and not end.is_key for end in (*first, *best))
        if (points[best] - points[other] < _CLEAR_LEAD or is_by_numbers) and _could_mislead(best, other):
            raise AmbiguousError(f"the edges could be in {_shown(best)}, or in {_shown(other)}.")
    return best


def are_numbered_apart(follower: Sample, followed: Sample) -> bool:
    """Whether these are users and items that go by numbers, as in ``user_id, movie_id``."""
    if not (follower.is_numbers and followed.is_numbers):
        return False
    kinds = [{w for w in end.words - ID_WORDS if len(w) > 1 and w.isalpha()} for end in (follower, followed)]
    if kinds[0] == kinds[1] or not (follower.name and followed.name):
        return False
    if kinds[0] & ITEM_WORDS != kinds[1] & ITEM_WORDS:
        return True
    # Of a kind that we have no word for: nobody follows herself, but user 7 may well like item 7.
    is_other_kind = all("id" in end.words and side_named(end.name) is None for end in (follower, followed))
    return is_other_kind and any(a == b for a, b in zip(follower.cells, followed.cells, strict=True))


def are_users_and_items(follower: Sample, followed: Sample) -> bool:
    """By their names, as in ``user, artist``."""
    return bool(follower.name) and follower.words & ITEM_WORDS != followed.words & ITEM_WORDS


def _readings(columns: Sequence[Sample], source: Sample | None, target: Sample | None) -> list[Pair]:
    """The pairs that the options and the names allow. Other things equal, the follower is first."""
    if source or target:
        return [(source or other, target or other) for other in columns if other not in (source, target)]
    is_triples = any("object" in column.words for column in columns)  # subject, predicate, object

    def is_allowed(a: Sample, b: Sample) -> bool:
        named = zip((a, b), sides_named(a.name, b.name), strict=True)
        sides = [0 if is_triples and "subject" in end.words else side for end, side in named]
        if any(_YEAR_IN_A_PHRASE.search(end.name) for end in (a, b)):  # a title in place of a header
            sides = [None, None]
        if sides[0] != sides[1]:
            return sides[0] != 1 and sides[1] != 0
        ends = [words_in(column.name)[-1:] for column in (a, b)]
        is_numbered = sorted(ends) in ([["0"], ["1"]], [["1"], ["2"]], [["a"], ["b"]])
        return ends[0] < ends[1] if is_numbered and a.naming and b.naming else a.number < b.number

    return [(a, b) for a, b in permutations(columns, 2) if is_allowed(a, b)]


def _doubt(column: Sample, columns: Sequence[Sample]) -> float:
    """The points against a column's holding users at all."""
    if column.is_dates(columns):
        return _DATES
    if column.is_values:
        return _VALUES
    if column.naming >= 1:
        return 0
    if column.is_key or (column.words == {"id"} and len(column.distinct) == len(column.cells) > 1):
        return (_ROW_NUMBERS if column.is_running_number else _ROW_KEYS) - column.naming  # a name is no help
    return _CATEGORY * (column.is_category and len(column.distinct) == 1)


def _points(pair: Pair, witnesses: Witnesses) -> float:
    """Do the names say so? Do the two ends share ids? Does a model know the accounts, or do the labels?"""
    a, b = pair
    sides = sides_named(a.name, b.name)
    is_one_side = sides[0] is not None and sides[0] == sides[1] and "subject" not in a.words
    is_alias = sides != (0, 1) and _spell_the_same(a, b) and 1 < len(a.distinct) < len(a.cells)
    shared = _sharing(a, b)
    points = (4 if sides == (0, 1) else a.naming + b.naming) + _SHARED_IDS * shared
    points += _ALIAS * (is_one_side or is_alias or (a.is_lists and b.is_lists))
    is_doubtful = a.is_key or b.is_key or b.is_category or a.number > b.number
    points += _MIXED_KINDS * (a.is_numbers != b.is_numbers and is_doubtful)
    # Many users may follow a few accounts, but a few values are more likely a category than the followers.
    points += _CATEGORY * a.is_category
    if witnesses.share_of_accounts and not b.is_numbers:  # a small number is some account's by chance
        points += _KNOWN_ACCOUNTS * witnesses.share_of_accounts(b.distinct)
    if shared == 1 and not a.is_numbers:
        points += _LABELLED_IDS * any(ids & b.distinct for ids in witnesses.labelled)
    return points


def _sharing(a: Sample, b: Sample) -> float:
    """From 0 to 1. Small numbers turn up in any column, so they count by how many of them are shared."""
    if b.number == a.number + 1 and _continues(a, b):
        return 1
    shared = a.distinct & b.distinct
    if not shared or not (a.is_numbers and b.is_numbers) or max(map(len, shared)) > 6:
        return float(bool(shared))
    if any(end.is_category or (end.naming < 1 and end.is_running_number) for end in (a, b)):
        return 0
    return len(shared) / len(a.distinct | b.distinct) * min(len(a.cells) / _ROWS_TO_TRUST, 1) ** 2


def _continues(a: Sample, b: Sample) -> bool:
    """Whether b's numbers start soon after a's end, as when items are numbered after the users."""
    if a.is_key or len(a.cells) < _ROWS_TO_TRUST or not all(map(str.isdecimal, a.distinct | b.distinct)):
        return False
    last = max(map(float, a.distinct), default=0)
    return not a.is_category and last < min(map(float, b.distinct), default=0) <= 3 * last


def _describe_one_user(a: Sample, b: Sample, witnesses: Witnesses) -> bool:
    """Whether the values go one to one and nobody stands on both sides, as with an id and its handle."""
    kinds = [{word for word in end.words if len(word) > 1 and word.isalpha()} for end in (a, b)]
    are_ends = kinds[0] == kinds[1] or any(sides_named(a.name, b.name)) or (kinds[0] | kinds[1]) & ITEM_WORDS
    are_known = witnesses.share_of_accounts and witnesses.share_of_accounts(b.distinct)
    is_one_to_one = len(a.distinct) > 2 and _spell_the_same(a, b) and not a.distinct & b.distinct
    return is_one_to_one and all(kinds) and not (are_ends or are_known)


def _could_mislead(best: Pair, other: Pair) -> bool:
    """Whether a near tie matters. It does not where both readings name the same users."""
    return not all(end.naming for end in best) and not all(map(_spell_the_same, best, other))


def _spell_the_same(a: Sample, b: Sample) -> bool:
    """Whether each value of one column always stands beside the same value of the other."""
    return len(set(zip(a.cells, b.cells, strict=True))) == len(a.distinct) == len(b.distinct)


def _shown(pair: Pair) -> str:
    edges = ", ".join(f"{a} → {b}" for a, b in zip(pair[0].cells[:2], pair[1].cells[:2], strict=True))
    return f"{pair[0]} and {pair[1]} ({edges:.80})"
