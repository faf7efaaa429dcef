"""What the other columns of a table say of its edges: weight, sign, direction and type."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...runtime.arrays import examples
from ...runtime.warning import warn
from .ends import AmbiguousError
from .headers import SIGN_WORDS, TYPE_WORDS, WEIGHT_WORDS
from .samples import NUMBER, Pair, Sample

_KIND_WORDS, _EDGE_WORDS = TYPE_WORDS | {"direction"}, {"edge", "link", "event"}
_NO_WEIGHT_WORDS = {"time", "timestamp", "ts", "year", "since", "id", "index"}
_MUTUAL = {"undirected", "mutual"}
_BACKWARD = re.compile(r"followers?|fans?|subscribers?|(is.)?followed.by|in|incoming|inbound", re.IGNORECASE)
_FORWARD = re.compile(r"(?i)follow(s|ings?|ees?|ed)?|friends?|subscri(ptions?|bed)|out|outgoing|outbound")
_HOSTILE = re.compile(r"(?i)block|mute|unfollow|unfriend|unsubscribe|distrust|dislike|foe|enemy|negative")
_FEW_VALUES = 8
MOST_TYPES = 100


@dataclass(frozen=True)
class Attributes:
    """The columns that matter, beside the two ends."""

    weight: Sample | None  # what ``weights=True`` means
    sign: Sample | None  # where a negative number says that the row is no follow
    direction: Sample | None  # Gephi's: Directed or Undirected
    type: Sample | None

    @classmethod
    def among(cls, columns: Sequence[Sample], ends: Pair) -> "Attributes":
        others = [column for column in columns if column not in ends and column.distinct]
        numbers = [c for c in others if c.mostly(NUMBER, 0.5) and not c.is_dates(columns) and not c.naming]
        after = [c for c in numbers if c.number > max(end.number for end in ends) or not c.is_running_number]
        third = [c for c in after if not c.words & _NO_WEIGHT_WORDS]
        weights = [c for c in others if c.words & {"weight", "weights"}]
        weights += [c for c in numbers if c.words & WEIGHT_WORDS]
        signs = [c for c in others if c.words & SIGN_WORDS and (c in numbers or c.distinct <= {"+", "-"})]
        # Of several, the one that shows a negative value; else the first, which may show one further down.
        signs.sort(key=lambda column: not any(cell.startswith("-") for cell in column.distinct))
        directions = [c for c in others if {cell.lower() for cell in c.distinct} <= {"directed", *_MUTUAL}]
        types = [c for c in others if c.words & _KIND_WORDS and c.words - _KIND_WORDS <= _EDGE_WORDS]
        few = [c for c in others if len(c.distinct) <= _FEW_VALUES]
        types += [c for c in few if not c.name and any(map(_HOSTILE.match, c.distinct))]
        types += [c for c in few if any(_BACKWARD.fullmatch(cell) for cell in c.distinct if len(cell) > 2)]
        unnamed = [c for c in third[:1] if not c.name]
        found = weights + third, signs + unnamed, directions, [c for c in types if c not in directions]
        return cls(*(next(iter(each), None) for each in found))

    @property
    def called_weight(self) -> Sample | None:
        """The column that weights the edges unless the user says otherwise."""
        column = self.weight
        is_called_so = column and column.words - _EDGE_WORDS in ({"weight"}, {"weights"})
        return column if column and is_called_so and column.mostly(NUMBER, 0.5) else None

    @property
    def called_type(self) -> Sample | None:
        """Likewise, the column of types."""
        column = self.type
        return column if column and column.words & TYPE_WORDS and len(column.distinct) <= MOST_TYPES else None


def is_mutual(cell: str) -> bool:
    return cell.strip().lower() in _MUTUAL


def is_hostile(kind: str) -> bool:
    """Whether a type of edge such as ``blocks`` is plainly no follow."""
    return bool(_HOSTILE.match(kind))


def is_negative(cell: str) -> bool:
    return bool(re.fullmatch(r"[-−]([0.,]*[1-9].*)?", cell.strip()))


def check_direction(column: Sample, types: Sequence[str], origin: str, cure: str) -> None:
    """Where all rows are of one type, and that says that the second end follows the first."""
    if len(types := sorted(set(types) - {""})) != 1:
        return
    problem = f"{origin}: {column} says {types[0]!r} in every row"
    if _BACKWARD.fullmatch(types[0]) and types[0].lower().endswith("by"):
        raise AmbiguousError(f"{problem}, so the edges run in the reverse direction. {cure}")
    if _BACKWARD.fullmatch(types[0]):
        warn(f"{problem}, so the edges may run in the reverse direction. {cure}")
    elif is_hostile(types[0]):
        warn(f"{problem}, yet all are read as follows.")


def check_all_are_follows(types: Sequence[str], origin: str, cure: str) -> None:
    problem = f"{origin} has edges of the {'types' if len(types) > 1 else 'type'}: {examples(types, 6)}."
    if any(map(_HOSTILE.match, types)):
        raise AmbiguousError(f"{problem} Not all are follows. {cure}")
    if any(map(_BACKWARD.fullmatch, types)) and any(_FORWARD.fullmatch(each) for each in types):
        raise AmbiguousError(
            f"{problem} Some run in the reverse direction. Swap those rows' two ends. {cure}"
        )


def note_negative(count: int, column: Sample, origin: str) -> None:
    """Without a header, the column may hold anything, so that is a warning."""
    said = f"{origin}: {count:,} rows are negative in {column}, so no follows, and are left out."
    if count and column.name:
        logging.getLogger(__name__).warning(said)
    elif count:
        warn(said)
