"""How much of a network a core reaches."""

from typing import TYPE_CHECKING, Any

from ..graph import network_of
from ..options import check_integer
from .selection import EXPONENT, GAMMA, MIN_DEGREE, bgmc, ids_of
from .split import core_rows

if TYPE_CHECKING:
    import pandas as pd


def coverage(graph: Any, core: Any = "auto", *, min_degree: int = MIN_DEGREE) -> dict[str, float]:
    """The last three rows of the paper's table, and the coverage that BGMC maximises, in percent.

    Returns:
        ``coverage``: the share of all nodes that are in the core or follow it.
        ``engaged_coverage``: of the users who follow at least ``min_degree`` accounts, those who follow it.
        ``core_share``: the core's share of all nodes.
        ``bipartite_edge_share``: the share of edges that run from the periphery into the core.

    Example:
        >>> coverage([(1, 0), (2, 0), (3, 0), (4, 3)], [0])["coverage"]
        80.0
    """
    check_integer("min_degree", min_degree, 0)
    network = network_of(graph)
    rows = core_rows(core, network.follows, network.known, network)
    into_core = network.follows.take_columns(rows).row_counts()
    engaged = network.follows.row_counts() >= min_degree
    edges = network.edge_count
    return {
        "coverage": float(100 * (into_core > 0).index_fill_(0, rows, True).double().mean()),
        "engaged_coverage": float(100 * (into_core[engaged] > 0).double().mean()),
        "core_share": 100 * len(rows) / network.follows.width,
        "bipartite_edge_share": 100 * int(into_core.index_fill(0, rows, 0).sum()) / edges,
    }


def coverage_curve(
    graph: Any,
    size: int | None = None,
    *,
    exponent: float = EXPONENT,
    gamma: float = GAMMA,
    min_degree: int = MIN_DEGREE,
) -> "pd.DataFrame":
    """What each account that :func:`select_core` chooses with these arguments adds to the coverage.

    Returns:
        A table indexed by ``core_size``, with the account's ``id``, its ``followers``, the users that
        it ``adds``, and the ``engaged_coverage`` so far in percent.

    Example:
        >>> coverage_curve([(1, 0), (2, 0), (3, 0), (4, 3)], min_degree=1).engaged_coverage.tolist()
        [75.0, 100.0]
    """
    import pandas as pd

    network = network_of(graph)
    rows, gains = bgmc(network.follows, network.candidates, size, exponent, gamma, min_degree)
    engaged = int((network.follows.row_counts() >= min_degree).sum())
    columns = {
        "id": ids_of(rows, network.node_ids),
        "followers": network.follows.column_counts()[rows].numpy(),
        "adds": gains.numpy(),
        "engaged_coverage": 100 * gains.cumsum(0).numpy() / max(engaged, 1),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(rows) + 1, name="core_size"))
