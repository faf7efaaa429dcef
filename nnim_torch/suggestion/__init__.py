"""``suggest``: whom to label next."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from ..arrays.draws import GROUP_COLUMNS, Group
from ..core.split import Split
from ..graph import Network, network_of
from ..options import SIDES, Options, check_choice, check_integer
from ..runtime.device import CPU, RandomState, plain_arithmetic, resolve_device
from ..runtime.memory import Workspace
from ..runtime.peers import ALONE, Peers
from .choice import choose
from .groups import group_of

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["about", "suggest", "suggested"]

_SAMPLE_STREAM = 0x5A17


def suggest(
    graph: Any,
    size: int,
    *,
    random: int | None = None,
    among: Any = None,
    followers_of: Any = None,
    since: Any = None,
    side: str | None = None,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Choose the unlabelled users whose labels would teach ``nnim+`` the most, given the labels so far.

    It leaves out those whom a labeller has marked with ``?``, or has skipped in a sheet.

    Args:
        graph: a :class:`Graph`, or what it takes. Its labels and features are used, if it has any.
        size: how many users to list.
        random: how many of those to draw at random instead. By default a third. Once labelled, they are the
            graph's ``random_sample``, which alone can show how far the answers hold.
        among: the ids of those who may be chosen, such as the users with a public profile. The random
            ones are drawn from everyone all the same.
        followers_of: choose and draw only among the followers of this account.
        since: an older ``Graph``, or its file. Choose and draw only among the users whom that lacks.
        side: with two sides, ``"follower"`` or ``"followed"``. By default the labelled one. The table
            then has a column ``side``.

    Returns:
        A table with ``id`` and ``drawn``. The ``"random"`` rows come first, in the order drawn, and then
        the ``"chosen"`` ones, the most useful first. The columns ``order``, ``group`` and ``group_size`` say
        how they were drawn, so pass the whole table as ``random_sample``.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> suggest(synthetic(500).edge_index, 3).drawn.tolist()
        ['random', 'chosen', 'chosen']
    """
    options, device = Options("nnim+", seed=seed, progress=progress, top=1), resolve_device(device)
    network = about(network_of(graph, device=device), "follower" if followers_of is not None else side)
    with plain_arithmetic(device, network.edge_count):
        return suggested(
            network, size, random, among, group_of(network, followers_of, since), options, device
        )


def suggested(
    network: Network,
    size: int,
    random: int | None,
    among: Any,
    whom: tuple[Group, Tensor],
    options: Options,
    device: torch.device,
    peers: Peers = ALONE,
) -> "pd.DataFrame":
    """The table of :func:`suggest`. ``whom`` is the group, and who is in it."""
    import pandas as pd

    check_integer("size", size, 1)
    random = size // 3 if random is None else random
    check_integer("random", random, 0)
    if random > size:
        raise ValueError(
            f"random: got {random:,}, which is more than the size, {size:,}. It is a part of the size."
        )
    group, is_in = whom
    rows = _suggested_rows(network, network.is_open & is_in, size, random, among, options, device, peers)
    ids = pd.Index([network.node_ids[row] for row in rows.tolist()], tupleize_cols=False)
    described = dict(zip(GROUP_COLUMNS, (range(1, size + 1), str(group), group.size), strict=True))
    table = pd.DataFrame(
        {"id": ids, "drawn": ["random"] * random + ["chosen"] * (size - random), **described}
    )
    return table.assign(side=network.nodes.label_side) if network.nodes.has_two_sides else table


def about(network: Network, side: str | None) -> Network:
    """With that as its labelled side, though the labels so far may be of the other."""
    check_choice("side", side, (None, *SIDES))
    if side is None or not network.nodes.has_two_sides or side == network.nodes.label_side:
        return network
    return replace(
        network,
        nodes=network.nodes.about(side),
        labels=replace(network.labels, drawn=None, draws=()),
        surveys=(),
        features=network.other_features,
        encoding=network.other_encoding,
        other_features=network.features,
        other_encoding=network.encoding,
    )


def _suggested_rows(
    network: Network,
    is_open: Tensor,
    size: int,
    random: int,
    among: Any,
    options: Options,
    device: torch.device,
    peers: Peers,
) -> Tensor:
    """The random rows and then the chosen ones, on the CPU."""
    is_candidate = is_open.clone()
    if among is not None:
        is_candidate &= torch.zeros_like(is_open).index_fill_(0, network.rows_named(among, "among"), True)
    if (count := int(is_open.sum())) < size:
        raise ValueError(f"size: got {size:,}, but only {count:,} users have no labels yet. Ask for fewer.")
    if (count := int(is_candidate.sum())) < size - random:
        raise ValueError(
            f"among: only {count:,} of its users have no labels yet, and {size - random:,} are to be chosen. "
            "Ask for fewer."
        )

    chosen = torch.empty(0, dtype=torch.int64, device=CPU)
    if size > random:
        split = Split.around(
            network.known.nonzero().squeeze(1).to(device), network.adjacency.to(device), network, peers
        )
        chosen = (
            Workspace(device, may_retry=peers is ALONE)
            .retrying(
                lambda: choose(split, is_candidate.to(device), is_open.to(device), size - random, options)
            )
            .cpu()
        )
    rest = is_open.index_fill_(0, chosen, False).nonzero().squeeze(1)
    # A stream of its own, since a sample must owe nothing to the draws that the choice rested on.
    return torch.cat(
        [rest[RandomState(options.seed ^ _SAMPLE_STREAM, CPU).choose(random, len(rest))], chosen]
    )
