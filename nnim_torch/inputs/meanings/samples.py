"""What the first cells of a column look like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from .headers import ATTRIBUTE_WORDS, ID_WORDS, ITEM_WORDS, names_an_id, side_named, words_in

SAMPLE_ROWS = 20_000
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_DATE = re.compile(r"(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?:\d\d(:\d\d)?)([ T].*)?")
_UNIX_TIME = re.compile(r"(1\d|9)\d{8}(\d{3})?(\.\d+)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d*[1-9]\d*")
_FLAG = re.compile("true|false|yes|no", re.IGNORECASE)
_RELATION = re.compile("follows|likes|knows|friends?|cites|trusts|mentions", re.IGNORECASE)
_LIST = re.compile(r"\[.*\]|.+[;|].+")
_FEW = 8
_ROWS_TO_TELL = 6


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
        lists = set(filter(_LIST.fullmatch, values)) if self.is_lists else set()
        return (values - lists) | {entry for cell in lists for entry in re.findall(r"[^\s,;|\[\]'\"]+", cell)}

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
        alone = not self.naming and not any(c.mostly(_UNIX_TIME, 0.1) for c in others if c is not self)
        return self.mostly(_DATE) or (self.mostly(_UNIX_TIME, 1) and len(others) > 2 and alone)

    @cached_property
    def is_values(self) -> bool:
        """Whether its name or its cells describe a row, and name no user."""
        if self.naming < 1 and self.words & ATTRIBUTE_WORDS and not self.words & (ID_WORDS - {"id", "name"}):
            return True
        is_a_verb = len(self.distinct) == 1 and self.mostly(_RELATION, 1)  # ann, FOLLOWS, bob
        are_values = is_a_verb or self.mostly(_FRACTION, 0.5)
        return not self.distinct or self.is_flags or (are_values and not self.naming)

    @property
    def is_category(self) -> bool:
        """Whether a few values repeat, as a rating's do, and its name does not say that they are users."""
        return self.naming < 1 and len(self.distinct) <= min(_FEW, len(self.cells) / 3 - 1)

    @cached_property
    def is_flags(self) -> bool:
        return self.mostly(_FLAG, 1)

    @cached_property
    def is_lists(self) -> bool:
        return self.mostly(_LIST, 0.3)


Pair = tuple[Sample, Sample]
