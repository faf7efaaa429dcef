"""Choosing the core by Bucketed Greedy Maximum Coverage (BGMC)."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad, threshold

from ..graph import network_of
from ..options import check_integer, check_number
from ..runtime.arrays import Array
from ..runtime.device import CPU
from ..runtime.peers import ALONE, Peers
from ..runtime.sparse import CSR
from ..runtime.speedup import kernels, sped_up
from ..runtime.warning import warn

_BAR = 0.5  # lower means fewer passes over all edges, but more leaders in each step
_STEPS_A_WAIT = 4  # dropping the edges that no longer count makes the host wait for a GPU

EXPONENT, GAMMA, MIN_DEGREE = 0.7, 2.0, 4


def select_core(
    graph: Any,
    size: int | None = None,
    *,
    exponent: float = EXPONENT,
    gamma: float = GAMMA,
    min_degree: int = MIN_DEGREE,
) -> Array:
    """Choose a few accounts that most users follow, and return their node ids, the best first.

    Candidates are the users with known labels, or everyone in a graph without labels. The core is
    smaller than its budget where nobody else would add coverage.

    Args:
        graph: a :class:`Graph`, or anything that it takes.
        size: the budget K; by default ⌊n^exponent⌋.
        gamma: candidates are sorted by followers and tried in buckets that end at ⌈γK⌉, ⌈γ²K⌉, ….
        min_degree: only users who follow at least so many accounts count as coverage (the paper's τ).

    Example:
        >>> select_core([(1, 0), (2, 0), (3, 0), (3, 4), (5, 4)], min_degree=1).tolist()
        [0, 4]
    """
    network = network_of(graph)
    with sped_up(CPU, network.edge_count):
        rows, _ = bgmc(network.follows, network.candidates, size, exponent, gamma, min_degree)
    if len(rows) == 0:
        warn(
            f"The core is empty: no candidate has a follower who follows {min_degree} accounts or more. "
            "Lower min_degree, or check that the edges are not reversed."
        )
    return ids_of(rows, network.node_ids)


def ids_of(rows: Tensor, node_ids: Any) -> Array:
    """The ids in ``rows``: an int64 array where they are plain integers, else an array of objects."""
    ids = [node_ids[row] for row in rows.tolist()]
    plain = all(type(node) is int and abs(node) < 2**63 for node in ids)
    return np.fromiter(ids, dtype=np.int64 if plain else object, count=len(ids))


def bgmc(
    follows: CSR,
    known: Tensor,
    size: int | None = None,
    exponent: float = EXPONENT,
    gamma: float = GAMMA,
    min_degree: int = MIN_DEGREE,
    peers: Peers = ALONE,
) -> tuple[Tensor, Tensor]:
    """The core's rows in the order of choice, and how many users each adds to the coverage.

    Args:
        follows: (followers, n), whom each follower follows.
        known: (n,) bool, the candidates; if there are none, everyone is one.
    """
    check_number("exponent", exponent, 0, 1)
    check_number("gamma", gamma, 1)
    check_integer("min_degree", min_degree, 0)
    if gamma == 1:
        raise ValueError("gamma: with 1 the buckets never grow. Pass a number above 1.")
    if size is not None:
        check_integer("size", size, 1)
    # The nudge keeps 1024^0.7 from rounding down to 127.
    budget = min(math.floor(follows.width**exponent + 1e-9) if size is None else int(size), follows.width)

    in_degree = peers.total(follows.column_counts())
    candidates = ((in_degree > 0) & (known | ~known.any())).nonzero().squeeze(1)
    # Among equals, runs of 64 rows are taken in a scattered order. On a lattice, each account would
    # otherwise have to wait for the one before it.
    scattered = (candidates >> 6) * 40503 % 65536
    order = (scattered - (in_degree.index_select(0, candidates) << 16)).argsort(stable=True)
    candidates = candidates.index_select(0, order)
    uncovered = follows.row_counts() >= min_degree
    core = gains = candidates[:0]
    first, cut = 0, float(budget)
    while len(core) < budget and first < len(candidates) and peers.total(uncovered.sum()) > 0:
        cut = max(min(cut * gamma, len(candidates)), first + 1)
        bucket = candidates[first : math.ceil(cut)]
        into_bucket = follows.take_columns(bucket)
        if peers is not ALONE and kernels("sparse") and _is_few(into_bucket, follows, peers):
            chosen, added = _greedy_on_each(into_bucket, uncovered, budget - len(core), peers)
        else:
            chosen, added = _greedy(into_bucket, uncovered, budget - len(core), peers)
        core, gains = torch.cat([core, bucket[chosen]]), torch.cat([gains, added])
        first += len(bucket)
    return core, gains


def _is_few(into_bucket: CSR, follows: CSR, peers: Peers) -> bool:
    """Whether all those edges together are no more than each process holds anyway."""
    return not peers.count(peers.count(len(into_bucket.columns)) > len(follows.columns))


def _greedy_on_each(follows: CSR, uncovered: Tensor, budget: int, peers: Peers) -> tuple[Tensor, Tensor]:
    """Each process chooses alone from all the edges, which is faster than to agree on every step."""
    starts = pad(peers.gather(follows.row_counts()).cumsum(0), (1, 0))
    everyones = peers.gather(uncovered)
    found = _greedy(CSR(starts, peers.gather(follows.columns), follows.width), everyones, budget, ALONE)
    uncovered.copy_(peers.own(everyones))
    return found


def _greedy(follows: CSR, uncovered: Tensor, budget: int, peers: Peers) -> tuple[Tensor, Tensor]:
    """Greedy maximum coverage over the columns of ``follows``; ties go left. Updates ``uncovered``.

    It gives what choosing one account at a time gives, in far fewer steps. An account that outranks
    every rival for each of its uncovered followers keeps them until its turn, so all such accounts
    are chosen at once. Only the leaders, whose gain is above a falling bar, need to be compared.
    """
    width = follows.width
    tie_break = torch.arange(width - 1, -1, -1, device=follows.device)
    if peers is ALONE and (fast := kernels("sparse")):
        followers, found = follows.with_values(None).transposed(), tie_break.new_empty(2, min(budget, width))
        heap = (followers.row_counts() * width + tie_break).sort(descending=True).values
        count = fast.greedy(
            *(each.numpy() for each in (followers.starts, followers.columns, uncovered, heap, *found))
        )
        return found[0, :count], found[1, :count]

    final_rank = torch.zeros_like(tie_break)  # above 0 for the chosen
    claims = (~uncovered).long()  # 0 for a user who is still to be covered
    best_offer = torch.zeros_like(claims)
    edges = follows.rows(), follows.columns

    def by_account(accounts: Tensor, counts: Tensor) -> Tensor:
        return peers.total(torch.zeros_like(tie_break).index_add_(0, accounts, counts))

    while True:
        edges = _where(edges, claims.index_select(0, edges[0]) == 0)
        gain = by_account(edges[1], tie_break.new_ones(1).expand_as(edges[1]))
        highest, taken = torch.stack([gain.max(), final_rank.count_nonzero()]).tolist()
        if highest == 0 or taken >= budget:
            break
        bar = int(highest * _BAR)
        users, accounts = (ends.long() for ends in _where(edges, (gain > bar).index_select(0, edges[1])))
        while peers.count(len(users)):
            is_open = torch.ones_like(users)  # masks are of 0 and 1 here, so that they can be summed
            for _ in range(_STEPS_A_WAIT):
                # 0 for all but the leaders; and then, for all but the winners.
                rank = threshold(tie_break.add(gain, alpha=width), (bar + 1) * width - 1, 0)
                offer = rank.index_select(0, accounts).mul_(is_open)
                best_offer.scatter_reduce_(0, users, offer, "amax", include_self=False)
                outranked = by_account(accounts, best_offer.index_select(0, users).gt_(offer))
                final_rank += rank.mul_(outranked == 0)
                claims.index_add_(0, users, rank.index_select(0, accounts))
                is_open = claims.index_select(0, users).eq_(0)
                gain = by_account(accounts, is_open)
            users, accounts = _where((users, accounts), is_open * (gain > bar).index_select(0, accounts))

    uncovered.copy_(claims == 0)
    ranks, chosen = final_rank.topk(min(budget, taken))
    return chosen, ranks // width


def _where(edges: tuple[Tensor, Tensor], kept: Tensor) -> tuple[Tensor, Tensor]:
    places = kept.nonzero().squeeze(1)
    return edges[0].index_select(0, places), edges[1].index_select(0, places)
