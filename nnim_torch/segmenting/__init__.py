"""``segments``: the groups of users who follow alike. No label goes in."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ..graph import Network, network_of
from ..inputs.groups import groups_by_id
from ..options import SIDES, Options, check_choice, is_integer
from ..runtime.device import plain_arithmetic, resolve_device
from .audience import Audience
from .division import Division, Previous

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["as_table", "check_count", "previous_in", "segments"]

MOST_SEGMENTS = 1_000


def segments(
    graph: Any,
    count: int | str = "auto",
    *,
    side: str = "follower",
    followers_of: Any = None,
    previous: Any = None,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Divide the users into groups that follow alike, by the edges with weights and types, and features.

    Any graph can be divided, even a random one. :func:`report` tests whether the segments are clear, and
    :func:`describe` says what sets them apart.

    Args:
        graph: a :class:`Graph`, or what it takes. Its labels are not used.
        count: how many, from 1 to 1,000. ``"auto"`` chooses at most 30, or takes the ``previous`` count.
        side: with two sides, ``"follower"`` or ``"followed"``.
        followers_of: divide only this account's followers.
        previous: an earlier table. Its segments carry over, under whatever names they now have.

    Returns:
        A row for each user, by id. ``segment`` is ``"1"`` for the largest, and so on, and is missing for a
        user of whom nothing is known. ``typicality``, from 0 to 1, is her nearness to her segment's centre.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> sorted(segments(synthetic(500), 3).segment.dropna().unique())
        ['1', '2', '3']
    """
    Options("nnim+", seed=seed, progress=progress)
    wanted, device = check_count(count, side, followers_of), resolve_device(device)
    network = network_of(graph, device=device)
    earlier = previous_in(previous, network, side, device)
    with plain_arithmetic(device, network.edge_count):
        audience = Audience.of(network, side, followers_of, device, progress)
        return as_table(audience.divided(wanted, seed, progress, earlier), audience, network, side)


def check_count(count: Any, side: str, followers_of: Any) -> int | None:
    """The ``count``, or None for "auto". It checks whom to divide too."""
    check_choice("side", side, SIDES)
    if followers_of is not None and side != "follower":
        raise ValueError("followers_of: it divides followers. Leave it out, or leave out side.")
    if isinstance(count, str) and count == "auto":
        return None
    if not is_integer(count) or not 1 <= count <= MOST_SEGMENTS:
        raise ValueError(f"count: got {count!r}. Pass 'auto', or a whole number from 1 to {MOST_SEGMENTS:,}.")
    return int(count)


def previous_in(table: Any, network: Network, side: str, device: torch.device) -> Previous | None:
    if table is None:
        return None
    groups = groups_by_id(table, network.nodes, "previous", side, may_lack=True)
    if len(groups.names) > MOST_SEGMENTS:
        raise ValueError(
            f"previous: it has {len(groups.names):,} segments, and {MOST_SEGMENTS:,} is the most."
        )
    order = np.argsort([-len(rows) for rows in groups.rows], kind="stable").tolist()
    segment_of = np.full(len(network.nodes), -1)
    for place, group in enumerate(order):
        segment_of[groups.rows[group]] = place
    return Previous([groups.names[group] for group in order], torch.from_numpy(segment_of).to(device))


def as_table(division: Division, audience: Audience, network: Network, side: str) -> "pd.DataFrame":
    import pandas as pd

    rows = audience.is_in.nonzero().squeeze(1).numpy(force=True)
    places = np.searchsorted(rows, division.rows.numpy(force=True))
    names, typicality = np.full(len(rows), None, dtype=object), np.full(len(rows), np.nan, dtype=np.float32)
    names[places] = np.fromiter(division.names, dtype=object)[division.segments.numpy(force=True)]
    typicality[places] = division.typicality.numpy(force=True)
    ids = pd.Index(network.node_ids, name="id", tupleize_cols=False)[rows]
    table = pd.DataFrame({"segment": names, "typicality": typicality}, index=ids.infer_objects())
    if network.nodes.has_two_sides:
        table.attrs["side"] = side  # so that other functions know whose ids these are
    return table
