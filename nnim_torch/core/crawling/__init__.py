"""Finding the most followed accounts of a network that can only be asked about one account at a time."""

import heapq
import logging
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from ...graph import Graph
from ...options import check_choice, check_integer
from ...runtime.arrays import examples
from ...runtime.progress import progress_bar
from .answers import Spellings, ask, plain_items
from .collected import Collected
from .journal import Journal, Visit


def crawl(
    seeds: Iterable[Any],
    following: Callable[[Any], Iterable[tuple[Any, int]]],
    followers: Callable[[Any], Iterable[Any]],
    size: int,
    *,
    state: str | os.PathLike[str] | None = None,
    progress: bool | str = "auto",
    max_followers: int | None = None,
    skip: type[Exception] | Iterable[type[Exception]] = (),
) -> Graph:
    """Visit ``size`` accounts: the seeds, and then always the most followed one seen so far.

    Each visit calls the two functions once. Nothing else is contacted. Crawl about three times the
    accounts that you can label, and let :func:`select_core` choose among them.

    Args:
        seeds: the ids to start from. Ordinary accounts will do.
        following: from an id, the accounts that it follows, as pairs of (id, number of followers).
        followers: from an id, the ids of its followers.
        state: a file that records each visit. After any interruption, the same call goes on from it.
        max_followers: read no more than so many followers of one account. This flattens the counts that
            :func:`select_core` ranks by.
        skip: the exception classes that mean that an account is private or gone. Such an account is
            recorded, does not count toward ``size``, and is not asked for again.

    Returns:
        The edges into the accounts visited. They are fewer than ``size`` only if no more were seen.

    Example:
        >>> follows = {"ann": ["bob"], "cat": ["bob"], "bob": []}
        >>> def fans(account):
        ...     return [user for user in follows if account in follows[user]]
        >>> crawl(["ann"], lambda user: [(each, len(fans(each))) for each in follows[user]], fans, size=2)
        Graph(3 nodes, 2 edges, 0 labels, 0 labelled nodes)
    """
    check_integer("size", size, 1)
    check_choice("progress", progress, ("auto", True, False))
    if max_followers is not None:
        check_integer("max_followers", max_followers, 1)
    skip = tuple(skip) if isinstance(skip, Iterable) else (skip,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in skip):
        raise ValueError(f"skip: got {skip!r}. Pass exception classes, such as skip=(NotFound, Forbidden).")
    seeds = [seeds] if isinstance(seeds, str | int) else list(dict.fromkeys(plain_items(seeds)))
    if not seeds:
        raise ValueError("seeds: pass at least one account to start from.")

    def visit_of(account: Any) -> Visit:
        try:
            return ask(account, following, followers, max_followers)
        except skip:
            return Visit.skipped(account)
        except Exception as error:
            error.add_note(
                f"The crawl stopped at the account {account!r}. If such an error means that an account is "
                "private or gone, pass its class as skip=."
            )
            raise

    frontier, collected, spellings, skipped = _Frontier(seeds), Collected(), Spellings(), []
    with (
        Journal(None if state is None else Path(state).expanduser(), seeds) as journal,
        progress_bar(progress, "Crawling", total=size, unit=" accounts") as bar,
    ):
        recorded = journal.recorded()
        while len(collected.accounts) < size:
            if visit := next(recorded, None):
                spellings.add(visit, is_checked=False)
            elif visit := next(map(visit_of, frontier.unvisited()), None):
                spellings.add(visit, is_checked=True)
                journal.record(visit)
            else:
                break
            if visit.is_skipped:
                skipped.append(visit.account)
                frontier.add(visit, iter(()))
            else:
                collected.add(visit.account, list(visit.followers[:max_followers]))
                frontier.add(visit, collected.followers_of(len(collected.accounts) - 1))
                bar.update()
    if skipped:
        logging.getLogger(__name__).warning(
            "%s accounts were private or gone: %s.", f"{len(skipped):,}", examples(skipped)
        )
    del frontier, visit
    return collected.as_graph()


class _Frontier:
    """The accounts seen and not visited: seeds first, then by followers, then in the order of being seen."""

    def __init__(self, seeds: list[Any]) -> None:
        self._turns = count()
        self._heap = [(-math.inf, next(self._turns), seed) for seed in seeds]
        self._fame: dict[Any, float] = {}
        self._visited: set[Any] = set()
        self._followers = deque[Iterator[Any]]()

    def add(self, visit: Visit, followers: Iterator[Any]) -> None:
        self._visited.add(visit.account)
        for account, fame in visit.following:
            if fame > self._fame.get(account, -1):
                self._fame[account] = fame
                heapq.heappush(self._heap, (-fame, next(self._turns), account))
        self._followers.append(followers)

    def unvisited(self) -> Iterator[Any]:
        """The best first. At a dead end it turns to a follower, whose own count is unknown."""
        while self._heap:
            if (account := heapq.heappop(self._heap)[2]) not in self._visited:
                yield account
        while self._followers:
            for user in self._followers[0]:
                if user not in self._visited:
                    yield user
            self._followers.popleft()
