"""Finding the most followed accounts of a network that can only be asked about one account at a time."""

import heapq
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count, islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...graph import Graph
from ...graph.edges import EdgeList
from ...options import check_choice, check_integer
from ...runtime.progress import progress_bar
from .journal import Journal, Visit


def crawl(
    seeds: Iterable[Any],
    following: Callable[[Any], Iterable[tuple[Any, int]]],
    followers: Callable[[Any], Iterable[Any]],
    size: int,
    *,
    state: str | os.PathLike[str] | None = None,
    progress: bool | str = "auto",
) -> Graph:
    """Visit ``size`` accounts: the seeds, and then always the most followed one seen so far.

    Each visit calls the two functions once. Nothing else is contacted. Crawl about three times the
    accounts that you can label, and let :func:`select_core` choose among them.

    Args:
        seeds: the ids to start from. Ordinary accounts will do.
        following: from an id, the accounts that it follows, as pairs of (id, number of followers).
        followers: from an id, the ids of its followers.
        state: a file that records each visit. After any interruption, the same call goes on from it.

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
    seeds = [seeds] if isinstance(seeds, str | int) else list(dict.fromkeys(_items(seeds)))
    if not seeds:
        raise ValueError("seeds: pass at least one account to start from.")
    frontier, visits = _Frontier(seeds), list[Visit]()
    with (
        Journal(None if state is None else Path(state).expanduser(), seeds) as journal,
        progress_bar(progress, "Crawling", total=size, unit=" accounts") as bar,
    ):
        recorded = islice(journal.visits, size)
        while len(visits) < size and (
            visit := next(recorded, None) or _next_visit(frontier, following, followers)
        ):
            if len(visits) >= len(journal.visits):
                journal.record(visit)
            frontier.add(visit)
            visits.append(visit)
            bar.update()
    return _graph_of(visits)


class _Frontier:
    """The accounts seen and not visited: seeds first, then by followers, then in the order of being seen."""

    def __init__(self, seeds: list[Any]) -> None:
        self._turns = count()
        self._heap = [(-np.inf, next(self._turns), seed) for seed in seeds]
        self._visited: set[Any] = set()
        self._followers: list[Iterator[Any]] = []

    def add(self, visit: Visit) -> None:
        self._visited.add(visit.account)
        for account, fame in visit.following:
            heapq.heappush(self._heap, (-fame, next(self._turns), account))
        self._followers.append(iter(visit.followers))

    def best(self) -> list[Any]:
        """The next account, or none. At a dead end it is a follower, whose own count is unknown."""
        while self._heap:
            if (account := heapq.heappop(self._heap)[2]) not in self._visited:
                return [account]
        return list(
            islice((user for users in self._followers for user in users if user not in self._visited), 1)
        )


def _next_visit(
    frontier: _Frontier, following: Callable[[Any], Any], followers: Callable[[Any], Any]
) -> Visit | None:
    for account in frontier.best():
        pairs = [_checked_pair(pair, account) for pair in _items(following(account))]
        return Visit(account, pairs, _items(followers(account)))
    return None


def _items(values: Any) -> list[Any]:
    listed = values.tolist() if hasattr(values, "tolist") else values
    return [item.item() if isinstance(item, np.generic) else item for item in listed]


def _checked_pair(pair: Any, account: Any) -> tuple[Any, float]:
    with suppress(TypeError, ValueError):
        followed, fame = _items(pair)
        if not isinstance(pair, str) and isinstance(fame, Real) and float(fame) >= 0:
            return followed, float(fame)
    raise ValueError(
        f"following: for {account!r} it gave {pair!r}. Yield pairs of (id, number of followers)."
    )


def _graph_of(visits: list[Visit]) -> Graph:
    ids = list(dict.fromkeys(node for visit in visits for node in (visit.account, *visit.followers)))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        ids = sorted(ids)
    row_of = {node: row for row, node in enumerate(ids)}
    users = np.fromiter((row_of[user] for visit in visits for user in visit.followers), dtype=np.int64)
    accounts = np.repeat(
        [row_of[visit.account] for visit in visits], [len(visit.followers) for visit in visits]
    )
    if (users == accounts).all():
        raise ValueError("followers: none of the accounts visited has any. Check it, or raise size.")
    return Graph(EdgeList(users, accounts, ids))
