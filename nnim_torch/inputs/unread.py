"""Naming all that a reading leaves out."""

import logging

from ..runtime.warning import warn
from ..tables.table import Table


def account_for_the_rest(table: Table) -> None:
    """Once its rows have been read."""
    for unread in table.unread():
        note_unread(table.origin, *unread)
    for tab in table.other_tabs:
        cure = "If it counts, copy its rows to the tab that is read, or save it as a file of its own."
        note_unread(
            table.origin, tab.description.removeprefix("xlsx, "), cure if is_more_than_a_cover(tab) else ""
        )


def note_unread(origin: str, what: str, cure: str = "") -> None:
    """There is a ``cure`` only where it could hold labels or change the edges, and that gets a warning."""
    if cure:
        warn(f"{origin}: not reading {what}. {cure}")
    else:
        logging.getLogger(__name__).info("%s: not reading %s.", origin, what)


def is_more_than_a_cover(tab: Table) -> bool:
    return any(sum(map(bool, cells)) > 1 and not cells[0].endswith(":") for _, cells in tab.lines)
