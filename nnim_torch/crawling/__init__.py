"""Finding the most followed accounts of a network that can only be asked about one account at a time."""

import heapq
import logging
import math
import os
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from ..graph import Graph
from ..options import check_choice, check_integer
from ..runtime.arrays import examples
from ..runtime.progress import progress_bar
from ..runtime.warning import warn
from .answers import Spellings, plain_items
from .collected import Collected
from .journal import Journal, Visit
from .visitor import Skip, Visitor


def crawl(
    seeds: Iterable[Any],
    following: Callable[[Any], Iterable[tuple[Any, int]]],
    followers: Callable[[Any], Iterable[Any]],
    size: int,
    *,
    state: str | os.PathLike[str] | None = None,
    progress: bool | str = "auto",
    max_followers: int | None = None,
    skip: Skip = (),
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
        skip: the exception classes that mean that an account is private or gone, or a function that says
            so of an exception. Such an account does not count toward ``size``, and is not asked for again.
            After five in a row, the last account that answered is asked again. If it fails too, the crawl
            stops, and none of the five is recorded.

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
    visitor = Visitor(following, followers, max_followers, skip)
    seeds = [seeds] if isinstance(seeds, str | int) else list(dict.fromkeys(plain_items(seeds)))
    if not seeds:
        raise ValueError("seeds: pass at least one account to start from.")

    frontier, collected, spellings, skipped = _Frontier(seeds), Collected(), Spellings(), []
    short = Counter[int]()
    with (
        Journal(None if state is None else Path(state).expanduser(), seeds) as journal,
        progress_bar(progress, "Crawling", total=size, unit=" accounts") as bar,
    ):
        recorded = journal.recorded()
        while len(collected.accounts) < size:
            if visit := next(recorded, None):
                spellings.add(visit, is_checked=False)
                _refuse_a_lifted_cap(visit, max_followers, state)
                if visit.cap is None and len(visit.followers) < frontier.fame.get(visit.account, 0):
                    short[len(visit.followers)] += 1
            elif visit := next(map(visitor.visit, frontier.unvisited()), None):
                spellings.add(visit, is_checked=True)
                visitor.record(visit, journal)
            else:
                visitor.settle(journal)
                break
            if visit.is_skipped:
                skipped.append(visit.account)
                frontier.add(visit, iter(()))
            else:
                collected.add(visit.account, list(visit.followers[:max_followers]))
                frontier.add(visit, collected.followers_of(len(collected.accounts) - 1))
                visitor.last_answered = visit
                bar.update()
    if skipped:
        logging.getLogger(__name__).warning(
            "%s accounts were private or gone: %s.", f"{len(skipped):,}", examples(skipped)
        )
    _warn_of_an_unrecorded_cap(short, max_followers)
    del frontier, visit, visitor
    return collected.as_graph()


def _refuse_a_lifted_cap(visit: Visit, cap: int | None, state: Any) -> None:
    if visit.cap is not None and (cap is None or cap > visit.cap):
        raise ValueError(
            f"max_followers: in {state}, the followers of {visit.account!r} were cut at {visit.cap:,}. Pass "
            f"max_followers={visit.cap} again, or crawl anew with another state."
        )


def _warn_of_an_unrecorded_cap(short: Counter[int], cap: int | None) -> None:
    """``short`` counts the recorded accounts that gave fewer followers than they have, by how many."""
    if (longest := max(short, default=0)) > 1 and short[longest] > 2 and longest < (cap or math.inf):
        warn(
            f"{short[longest]:,} accounts gave just {longest:,} followers, and have more. The service, or an "
            "earlier crawl's max_followers, may have cut them."
        )


class _Frontier:
    """The accounts seen and not visited: seeds first, then by followers, then in the order of being seen."""

    def __init__(self, seeds: list[Any]) -> None:
        self._turns = count()
        self._heap = [(-math.inf, next(self._turns), seed) for seed in seeds]
        self.fame: dict[Any, float] = {}
        self._visited: set[Any] = set()
        self._followers = deque[Iterator[Any]]()

    def add(self, visit: Visit, followers: Iterator[Any]) -> None:
        self._visited.add(visit.account)
        for account, fame in visit.following:
            if fame > self.fame.get(account, -1):
                self.fame[account] = fame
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
