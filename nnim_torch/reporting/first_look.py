"""What a report shows without any label: the segments, and what some accounts' followers follow."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from ..audiences import most_followed
from ..describing import Trait, traits_of
from ..graph import Network
from ..options import Options
from ..runtime.arrays import Array
from ..runtime.device import RandomState
from ..segmenting.audience import Audience
from ..segmenting.clarity import are_clear
from ..segmenting.division import Division
from .map import Map, map_of

LARGEST_ACCOUNTS = 10
_TRAITS, _TYPICAL_MEMBERS = 8, 3


class Asked(NamedTuple):
    """The rows of the accounts that the arguments of ``report`` name. The last two have at most one."""

    accounts: list[int]
    rival: list[int]
    divided: list[int]


class Segment(NamedTuple):
    name: str
    size: int
    traits: list[Trait]
    typical: list[Any]  # ids


class Followers(NamedTuple):
    account: Any
    size: int
    traits: list[Trait]


@dataclass(frozen=True)
class FirstLook:
    divided: Any  # the account whose followers are divided; or None for all
    rival: Any  # the account whose followers are the baseline of the ``audiences``; or None for all
    size: int  # of those who were to be divided
    segments: list[Segment]  # none unless they are clear
    audiences: list[Followers]
    map: Map | None


def look_at(network: Network, asked: Asked, options: Options, device: torch.device) -> FirstLook:
    divided, rival = (network.node_ids[rows[0]] if rows else None for rows in (asked.divided, asked.rival))
    audience = Audience.of(network, "follower", divided, device, options.progress)
    segments, its_map = [], None
    if len(audience.known_rows) > 1:
        division = audience.divided(None, options.seed, options.progress)
        its_map = map_of(division, RandomState(options.seed, device))
        if are_clear(audience, len(division.names), options.seed, options.progress):
            segments = _segments(network, division)
    return FirstLook(divided, rival, int(audience.is_in.sum()), segments, _audiences(network, asked), its_map)


def _segments(network: Network, division: Division) -> list[Segment]:
    rows, segments, typicality = (
        each.numpy(force=True) for each in (division.rows, division.segments, division.typicality)
    )
    places = [np.flatnonzero(segments == segment) for segment in range(len(division.names))]
    follows = network.follows.row_counts().numpy()[rows]

    def typical(own: Array) -> list[Any]:
        # One who follows a single account may lie at the very centre, and shows little.
        active = own[follows[own] >= np.median(follows[own])]
        best = active[np.argsort(-typicality[active], kind="stable")[:_TYPICAL_MEMBERS]]
        return [network.node_ids[row] for row in rows[best].tolist()]

    traits = traits_of(network, "follower", [rows[own] for own in places], rows, _TRAITS)
    return [*map(Segment, division.names, map(len, places), traits, map(typical, places))]


def _audiences(network: Network, asked: Asked) -> list[Followers]:
    accounts = [*dict.fromkeys([*asked.divided, *asked.accounts])]
    if asked.rival and not accounts:
        accounts = [row for row in most_followed(network, LARGEST_ACCOUNTS) if row not in asked.rival]
    if not accounts:
        return []
    followers = network.followers_of([*accounts, *asked.rival])
    groups = np.split(followers.columns.numpy(), followers.starts[1:-1].numpy())
    baseline = groups.pop() if asked.rival else np.array(network.nodes.followers)
    found = []
    for row, group, traits in zip(
        accounts, groups, traits_of(network, "follower", groups, baseline, _TRAITS + 1), strict=True
    ):
        own = ("account", network.node_ids[row])  # which they all follow
        found.append(Followers(own[1], len(group), [trait for trait in traits if trait[:2] != own]))
    return found
