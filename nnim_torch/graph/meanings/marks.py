"""The marks that programs write for a label that is unknown."""

import logging
from collections.abc import Collection

from .headers import word_set

_MARKS = word_set(r"NA na N/A n/a #N/A <NA> NULL Null null NaN NAN nan None \N . ?") | {""}
CANNOT_TELL = "?"  # someone has looked at this user already
_MINUS_ONE = frozenset({"-1", "-1.0", "-1,0"})
_SIGNS = _MINUS_ONE | {"1", "+1", "1.0", "1,0"}


def unknown_marks(values: Collection[str]) -> set[str]:
    """Those of a column's distinct ``values`` that say "unknown". Beside 1 alone, -1 is a class."""
    others = set(values) - _MARKS
    are_signs = others <= _SIGNS and bool(others - _MINUS_ONE)
    return (set(values) & _MARKS) | (set() if are_signs else others & _MINUS_ONE)


def note_marks(marks: Collection[str]) -> None:
    """Say which marks in an object were taken for unknown, since ``NA`` may be North America."""
    if said := sorted(set(marks) - {""}):
        cure = "To keep it as a label, put it in a list."
        logging.getLogger(__name__).warning("labels: %s means unknown. %s", ", ".join(map(repr, said)), cure)
