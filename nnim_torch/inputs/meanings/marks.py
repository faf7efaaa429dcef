"""The marks that programs and labellers write for a label that is unknown."""

import logging
import re
from collections.abc import Collection

from ...features.cells import MISSING

_MARKS = MISSING | {"NA", "na", "Null", "NAN", "?"}
_MINUS_ONE = frozenset({"-1", "-1.0", "-1,0"})
_SIGNS = _MINUS_ONE | {"1", "+1", "1.0", "1,0"}
_OF_AN_ACCOUNT = r"(?i)((account|profile|user) (is )?)?({})( account| profile| user)?"
_CANNOT_TELL = re.compile(
    _OF_AN_ACCOUNT.format(
        r"\?+|unknown|unsure|unclear|uncertain|undetermined|unlabell?ed|not (sure|clear|known|found)"
        r"|no (idea|info|data|bio)|(can ?not|can.?t|couldn.?t) (tell|say)|(do ?not|don.?t) know|idk|dunno"
        r"|skip(ped)?|tbd|todo|n\.a\.?|unbekannt|unklar|inconnu"
    )
)
# Why a labeller could not look. Beside its opposite, or beside one other label, such a word is a class.
_CLOSED = re.compile(_OF_AN_ACCOUNT.format("private|protected|locked|deleted|suspended|unavailable"))
_OPEN = re.compile(r"(?i).*\b(public|open|active|available|normal|government|state|non.?profit)\b.*")


def unknown_marks(values: Collection[str]) -> set[str]:
    """Those of a column's distinct ``values`` that say "unknown".

    Beside 1 alone, or on a scale, -1 is a class.
    """
    marks = {value for value in values if value in _MARKS or _CANNOT_TELL.fullmatch(value)}
    others = set(values) - marks
    closed = set(filter(_CLOSED.fullmatch, others))
    if closed and len(others - closed) > 1 and not any(map(_OPEN.fullmatch, others)):
        marks |= closed
    are_signs = others <= _SIGNS and bool(others - _MINUS_ONE)
    is_a_scale = any(re.fullmatch(r"-[2-5]([.,]0)?", value) for value in others)  # -9 is another such mark
    return marks if are_signs or is_a_scale else marks | (others & _MINUS_ONE)


def says_cannot_tell(mark: str) -> bool:
    """Whether someone has looked at this user already."""
    return bool(_CANNOT_TELL.fullmatch(mark) or _CLOSED.fullmatch(mark))


def note_marks(marks: Collection[str]) -> None:
    """Say which marks in an object were taken for unknown, since ``NA`` may be North America."""
    if said := sorted(set(marks) - {""}):
        cure = "To keep it as a label, put it in a list."
        logging.getLogger(__name__).warning("labels: %s means unknown. %s", ", ".join(map(repr, said)), cure)
