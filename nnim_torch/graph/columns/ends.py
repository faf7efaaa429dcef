"""Which two columns of a table hold the edges: by their names, checked against their content.

Files and DataFrames are judged alike, on their first rows as text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations

from ...runtime.arrays import examples
from .headers import ATTRIBUTE_WORDS, ID_WORDS, ITEM_WORDS, WEIGHT_WORDS, names_an_id, side_named, words_in

SAMPLE_ROWS = 20_000
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_DATE = re.compile(r"(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?:\d\d(:\d\d)?)([ T].*)?")
_UNIX_TIME = re.compile(r"(1\d|9)\d{8}(\d{3})?(\.\d+)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d*[1-9]\d*")
_FEW = 8  # distinct values
_ROWS_TO_TELL = 6


class AmbiguousError(ValueError):
    """Two readings remain. Whoever catches it adds the option that decides."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The first cells of a column, trimmed."""

    number: int  # from 0
    name: str  # "" without a header
    cells: Sequence[str]

    def __str__(self) -> str:
        return repr(self.name or f"column {self.number + 1}")

    @cached_property
    def words(self) -> set[str]:
        return set(words_in(self.name))

    @cached_property
    def distinct(self) -> set[str]:
        """Its values; of a cell like ``['ann', 'bob']``, the entries."""
        values = set(self.cells) - {""}
        lists = {cell for cell in values if cell[0] == "[" and cell[-1] == "]"}
        return (values - lists) | {entry for cell in lists for entry in re.findall(r"[^\s,\[\]'\"]+", cell)}

    def mostly(self, form: re.Pattern[str], share: float = 0.9) -> bool:
        cells = [cell for cell in self.cells[:: 1 + len(self.cells) // 500] if cell]
        return bool(cells) and sum(bool(form.fullmatch(cell)) for cell in cells) >= share * len(cells)

    @cached_property
    def is_numbers(self) -> bool:
        return self.mostly(NUMBER)

    @property
    def is_key(self) -> bool:
        """Whether every row has a value of its own."""
        return len(self.distinct) == len(self.cells) >= _ROWS_TO_TELL

    @cached_property
    def is_running_number(self) -> bool:
        """Whether it counts the rows, perhaps with gaps where rows were deleted."""
        if not self.is_key or not all(cell.isdecimal() and len(cell) < 19 for cell in self.cells):
            return False
        steps = [after - before for before, after in pairwise(map(int, self.cells))]
        return min(steps) > 0 and steps.count(1) >= len(steps) / 2

    @cached_property
    def naming(self) -> float:
        """How plainly its name means users: 2 with their side, 1 without, ½ for just "id"."""
        if side_named(self.name) is not None:
            return 2
        return names_an_id(self.name, ITEM_WORDS) * (0.5 if self.words in ({"id"}, {"name"}) else 1)

    def is_dates(self, others: Sequence["Sample"]) -> bool:
        # Ids can be as large as Unix times, but then those of another column are too.
        alone = not self.naming and not any(
            other.mostly(_UNIX_TIME, 0.1) for other in others if other is not self
        )
        return self.mostly(_DATE) or (self.mostly(_UNIX_TIME, 1) and len(others) > 2 and alone)


Pair = tuple[Sample, Sample]


def choose_ends(
    columns: Sequence[Sample], source: Sample | None = None, target: Sample | None = None, strict: bool = True
) -> Pair:
    """The followers' column and the followed accounts'. Unless ``strict``, no doubt is raised."""
    if source and target:
        return source, target
    undated = [column for column in columns if column in (source, target) or not column.is_dates(columns)]
    usable = [column for column in undated if column in (source, target) or not _is_attribute(column)]
    if len(undated) < 2 and strict:
        dates = " and ".join(str(column) for column in columns if column not in undated)
        raise AmbiguousError(f"edges need two columns of ids, but {dates} holds dates.")
    are_values = all(c.is_numbers and c.words & WEIGHT_WORDS for c in undated if c not in usable)
    if strict and are_values and len(usable) == 1 and not (usable[0].is_numbers or source or target):
        raise AmbiguousError(f"edges need two columns of ids, but beside {usable[0]} there are only values.")
    usable = next(some for some in (usable, undated, list(columns)) if len(some) > 1)
    pairs = sorted(_pairs(usable[:40], source, target), key=lambda pair: -_naming(pair))
    pairs.sort(key=_is_alias)
    try:
        return _past_a_key(pairs) or _by_shared_ids(pairs)
    except AmbiguousError:
        if strict:
            raise
        return pairs[0]


def are_numbered_apart(follower: Sample, followed: Sample) -> bool:
    """Whether these are users and items that go by numbers, as in ``user_id, movie_id``."""
    if not (follower.is_numbers and followed.is_numbers):
        return False
    kinds = [
        {w for w in column.words - ID_WORDS if len(w) > 1 and w.isalpha()} for column in (follower, followed)
    ]
    if kinds[0] == kinds[1] or not (follower.name and followed.name):
        return False
    if kinds[0] & ITEM_WORDS != kinds[1] & ITEM_WORDS:
        return True
    # Of a kind that we have no word for: nobody follows herself, but user 7 may well like item 7.
    is_other_kind = all("id" in end.words and side_named(end.name) is None for end in (follower, followed))
    return is_other_kind and any(a == b for a, b in zip(follower.cells, followed.cells, strict=True))


def _is_attribute(column: Sample) -> bool:
    named = (
        column.naming < 1
        and bool(column.words & ATTRIBUTE_WORDS)
        and not column.words & (ID_WORDS - {"id", "name"})
    )
    return named or not column.distinct or (not column.naming and column.mostly(_FRACTION, 0.5))


def _pairs(columns: Sequence[Sample], source: Sample | None, target: Sample | None) -> list[Pair]:
    """The readings that the options and the names allow. Other things equal, the follower is first."""
    columns = list(dict.fromkeys([*columns, *filter(None, (source, target))]))
    if source or target:
        return [(source or other, target or other) for other in columns if other not in (source, target)]
    sides = {column: side_named(column.name) for column in columns}
    if any("object" in column.words for column in columns):  # a triple: subject, predicate, object
        sides |= {column: 0 for column in columns if "subject" in column.words}

    def is_allowed(a: Sample, b: Sample) -> bool:
        if sides[a] != sides[b]:
            return sides[a] != 1 and sides[b] != 0
        ends = [words_in(column.name)[-1:] for column in (a, b)]
        is_numbered = (
            sorted(ends) in ([["0"], ["1"]], [["1"], ["2"]], [["a"], ["b"]]) and a.naming and b.naming
        )
        return ends[0] < ends[1] if is_numbered else a.number < b.number

    pairs = [(a, b) for a, b in permutations(columns, 2) if is_allowed(a, b)]
    return [(a, b) for a, b in pairs if sides[a] is None or sides[a] != sides[b]] or pairs


def _naming(pair: Pair) -> float:
    return pair[0].naming + pair[1].naming


def _is_alias(pair: Pair) -> bool:
    """Whether the two columns say the same thing twice, as an id and its name do."""
    a, b = pair
    return (
        1 < len(a.distinct) == len(b.distinct) == len(set(zip(a.cells, b.cells, strict=True))) < len(a.cells)
    )


def _overlap(pair: Pair) -> float:
    """The share of their ids that both columns have."""
    return len(pair[0].distinct & pair[1].distinct) / max(len(pair[0].distinct | pair[1].distinct), 1)


def _past_a_key(pairs: list[Pair]) -> Pair | None:
    """Another reading, if the likeliest takes a row's number or key for a user."""
    first = pairs[0]
    keys = [column for column in first if column.is_key and column.naming < 1]
    if len(keys) != 1:
        return None
    key, partner = keys[0], first[first[0] is keys[0]]
    others = [pair for pair in pairs if key not in pair and (partner in pair or not partner.naming)]
    if not others or (_overlap(first) > 0 and not key.is_running_number):
        return None
    other = next((pair for pair in others if _overlap(pair) > 0), others[0])
    new = other[other[0] is partner]
    different_edges = len({(a, b) for a, b in zip(other[0].cells, other[1].cells, strict=True) if a != b})
    is_varied = different_edges >= 0.8 * len(key.cells) and len(new.distinct) >= 0.2 * len(partner.distinct)
    if new.naming or (_overlap(other) > 0 and (not new.is_numbers or is_varied)):
        return other
    is_follower = len(new.distinct) <= _FEW or len(partner.distinct) > len(key.cells) / 2
    if key.is_running_number and not is_follower:
        raise AmbiguousError(f"{key} could hold the followers, or only number the rows.")
    return None


def _by_shared_ids(pairs: list[Pair]) -> Pair:
    """The likeliest reading, unless its columns have no id in common and another's have."""
    first = pairs[0]
    for other in filter(_overlap, pairs[1:]):
        dropped, new = (
            [column for column in a if column not in b] for a, b in ((first, other), (other, first))
        )
        is_category = all(len(column.distinct) <= _FEW for column in dropped)
        if _overlap(first) == 0 and all(column.naming >= 1 for column in other):
            is_mixed = first[0].is_numbers != first[1].is_numbers
            if _naming(other) >= _naming(first) or is_mixed or (is_category and _overlap(other) > 0.2):
                return other
        if any(column.naming for column in dropped):
            continue
        if _overlap(first) == 0 and not any(column.is_numbers for column in new):
            return other
        # Small numbers are in any column, so they are weak evidence.
        if (
            _overlap(other) >= 0.5 > 2 * _overlap(first)
            and min(len(column.distinct) for column in new) > _FEW
        ):
            if not any(column.is_numbers for column in dropped):
                return other
            raise AmbiguousError(
                f"the edges could be in {first[0]} and {first[1]}, or in {other[0]} and {other[1]}."
            )
        if len(dropped[0].distinct) == 1 and not dropped[0].is_numbers and len(new[0].distinct) > _FEW:
            raise AmbiguousError(
                f"{dropped[0]} always holds {examples(dropped[0].distinct)}, which may be no account."
            )
    return first
