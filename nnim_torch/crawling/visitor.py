"""Visiting accounts, and telling one that is gone from a service that has stopped answering."""

from collections.abc import Callable, Iterable
from typing import Any

from ..runtime.arrays import examples
from .answers import ask
from .journal import Journal, Visit

Skip = type[Exception] | Iterable[type[Exception]] | Callable[[Exception], bool]

_LONG_RUN = 5  # of skipped accounts, after which the service is in doubt


class Visitor:
    """An expired token can fail just as a gone account does. So a skip is recorded only once the service
    has answered again."""

    def __init__(
        self, following: Callable[[Any], Any], followers: Callable[[Any], Any], cap: int | None, skip: Skip
    ) -> None:
        self._following = following
        self._followers = followers
        self._cap = cap
        self._means_gone = _as_test(skip)
        self.last_answered: Visit | None = None
        self._in_doubt: list[Visit] = []

    def visit(self, account: Any) -> Visit:
        try:
            return ask(account, self._following, self._followers, self._cap)
        except Exception as error:
            if self._means_gone(error):
                return Visit.skipped(account)
            error.add_note(
                f"The crawl stopped at the account {account!r}. If such an error means that an account is "
                "private or gone, pass its class as skip=."
            )
            raise

    def record(self, visit: Visit, journal: Journal) -> None:
        self._in_doubt.append(visit)
        if not visit.is_skipped:
            self._flush(journal)
        elif len(self._in_doubt) >= _LONG_RUN:
            self.settle(journal)

    def settle(self, journal: Journal) -> None:
        """Ask again for the last account that answered. If that fails too, the skips were none."""
        if not self._in_doubt or self.last_answered is None:
            return
        try:
            ask(self.last_answered.account, self._following, self._followers, 1)
        except Exception as error:
            raise RuntimeError(
                f"The crawl stopped: {examples([visit.account for visit in self._in_doubt])} failed in a row "
                f"as skip= allows, but so does {self.last_answered.account!r}, which answered before. Has a "
                "token expired? None of them is recorded as gone, so mend the cause and call crawl again."
            ) from error
        self._flush(journal)

    def _flush(self, journal: Journal) -> None:
        for visit in self._in_doubt:
            journal.record(visit)
        self._in_doubt = []


def _as_test(skip: Any) -> Callable[[Exception], bool]:
    if callable(skip) and not isinstance(skip, type):
        return lambda error: bool(skip(error))
    kinds = tuple(skip) if isinstance(skip, Iterable) else (skip,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise ValueError(
            f"skip: got {skip!r}. Pass exception classes, such as skip=(NotFound, Forbidden), or a function "
            "from an exception to True or False."
        )
    return lambda error: isinstance(error, kinds)
