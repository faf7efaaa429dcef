"""Whether there are segments at all. Any graph can be cut up, even a random one."""

from dataclasses import replace
from functools import partial

import torch

from ..runtime.draws import UserDraws
from ..runtime.sparse import CSR
from .alike import Pairs, by_chance, modularity, pair_shares
from .audience import Audience

HIDDEN_PARTS = 5  # one of so many parts of the edges is hidden
# Of the way from chance to full agreement. Random graphs come to 0.00, and fifteen real ones to 0.25 or more.
_LEAST_KAPPA = 0.05
_STANDARD_ERRORS = 3


def are_clear(audience: Audience, count: int, seed: int, progress: bool | str) -> bool:
    """Whether so many segments, when found without some of the edges, foretell where those edges lead."""
    draws = UserDraws(seed, audience.is_in.device, audience.keys)
    seen, hidden = (audience.users.with_edges(partial(_part, draws, each)) for each in (False, True))
    without = replace(audience, users=seen)
    if not 1 < count <= len(without.known_rows):
        return False
    division = without.divided(count, seed, progress)
    segment_of = torch.full_like(audience.is_in, -1, dtype=torch.int64)
    segment_of[division.rows] = division.segments
    pairs = Pairs.among(segment_of >= 0, seen, draws, hidden)
    shares = pair_shares(segment_of[pairs.first], segment_of[pairs.second], count)
    chance = by_chance(shares)
    error = (chance * (1 - chance) / max(len(pairs.first.unique()), 1)) ** 0.5
    return bool(modularity(shares) > max(_LEAST_KAPPA * (1 - chance), _STANDARD_ERRORS * error))


def _part(draws: UserDraws, is_hidden: bool, edges: CSR) -> CSR:
    """An edge and its reverse are in the same part."""

    def of_block(rows: slice) -> CSR:
        block = edges.take_rows(rows)
        parts = draws.for_pairs(block.rows() + rows.start, block.columns, HIDDEN_PARTS)
        return block.keep((parts == 0) == is_hidden)

    return CSR.stacked([*map(of_block, edges.blocks(1 << 24))])
