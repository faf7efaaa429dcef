"""The columns by which a row of edges is no follow today, such as ``unfollowed_at`` or ``status``."""

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...runtime.warning import warn
from .cells import as_number
from .headers import word_set
from .samples import Sample

_NOT_IN_FORCE = re.compile(
    r"(?i)blocked|muted|unfollow(ed)?|unfriended|unsubscribed|deleted?|removed?|undo|ended|expired|cancell?ed"
    r"|inactive|pending|requested|rejected|declined"
)
_NEVER = re.compile(r"(?i)none|nat|never|infinity|(0000|0001|1970|9999)-.*")  # in place of a date
_IN_FORCE_WORDS = word_set("active accepted approved confirmed current")
_STATUS_WORDS = word_set("status state")
_FILLING_WORDS = word_set("is has was at on date time ts flag follow edge relationship friendship request")
_FEW_VALUES = 8


class State(NamedTuple):
    column: Sample
    ends_the_follow: Callable[[str], bool]  # of a cell


def states_in(columns: Sequence[Sample], origin: str, cure: str, is_quiet: bool = False) -> list[State]:
    """Among the ``columns`` that are not otherwise used. One that only may say so gets a warning."""
    states = []
    for column in columns:
        state = _state_of(column)
        values = sorted(column.distinct) if len(column.distinct) <= _FEW_VALUES else []
        has_ended_rows = any(map(_NOT_IN_FORCE.fullmatch, values))
        # Where every row has ended, as calls have, the column means something else.
        if state and not all(map(state.ends_the_follow, set(column.cells))):
            states.append(state)
        elif not is_quiet and len(set(column.cells)) > 1 and (state or has_ended_rows):
            doubt = f"{column} may say that some rows are no follows, yet all are read as follows."
            warn(f"{origin}: {doubt} {cure}")
    return states


def note_ended(count: int, states: Sequence[State], origin: str) -> None:
    if count:
        columns = " or ".join(str(state.column) for state in states)
        said = f"{count:,} rows are no follows by {columns}, and are left out."
        logging.getLogger(__name__).warning("%s: %s", origin, said)


def _state_of(column: Sample) -> State | None:
    words = (column.words - _FILLING_WORDS) or column.words
    if not words:
        return None
    if all(map(_NOT_IN_FORCE.fullmatch, words)) and "requested" not in words:
        return State(column, _is_set)
    if words <= _IN_FORCE_WORDS and not column.words & {"at", "on", "date", "time", "ts"}:
        return State(column, lambda cell: as_number(cell.strip()) == 0)
    if words <= _STATUS_WORDS:
        return State(column, lambda cell: bool(_NOT_IN_FORCE.fullmatch(cell.strip())))
    return None


def _is_set(cell: str) -> bool:
    """Whether it holds a yes or a date."""
    number = as_number(cell.strip())
    return not _NEVER.fullmatch(cell.strip()) if number is None else number > 0
