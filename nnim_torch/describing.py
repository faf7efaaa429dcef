"""``describe``: what sets some groups of users apart, by plain counts."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .graph import Network, network_of
from .inputs.groups import groups_by_id
from .options import check_integer
from .runtime.arrays import Array
from .runtime.sparse import CSR

if TYPE_CHECKING:
    import pandas as pd

LEAST_USERS = 5  # what fewer share is noise, and may point to a person
_SHOWN_IN_A_SHEET = 6


class Trait(NamedTuple):
    kind: str  # "account", "follower", "word" or "category"
    item: Any
    users: int
    share: float
    baseline: float
    lift: float


def describe(graph: Any, groups: Any, n: int = 10) -> "pd.DataFrame":
    """List what each group follows, writes or is more often than everyone.

    Args:
        graph: a :class:`Graph`, or what it takes. Words and categories come from its features.
        groups: a table of :func:`segments`, a Series from id to group, or a dict from a name to ids.
        n: how many of each kind to list for a group.

    Returns:
        The columns ``group``, ``kind`` (``"account"``, ``"word"`` or ``"category"``) and ``item``; how many
        of the group's ``users`` have it; their ``share``; the share of everyone, as the ``baseline``; and the
        one over the other, as the ``lift``. The most telling come first, which are common in the group and
        have a high lift. Nothing that fewer than five users share is listed.

    Example:
        >>> follows = [(user, 20 + user % 2) for user in range(20)]
        >>> describe(follows, {"odd": range(1, 20, 2)})[["item", "users", "share"]]
           item  users  share
        0    21     10    1.0
    """
    import pandas as pd

    check_integer("n", n, 1)
    network = network_of(graph)
    names, rows, side = groups_by_id(groups, network.nodes, "groups")
    everyone = np.array(network.nodes.rows_on(side))
    found = traits_of(network, side, rows, everyone, n)
    listed = [(name, *trait) for name, traits in zip(names, found, strict=True) for trait in traits]
    return pd.DataFrame(listed, columns=["group", *Trait._fields])


def traits_of(
    network: Network, side: str, groups: Sequence[Array], baseline: Array, n: int
) -> list[list[Trait]]:
    """Each group's ``n`` most telling traits of each kind. The ``groups`` and the ``baseline`` are rows."""
    found: list[list[Trait]] = [[] for _ in groups]
    starts = np.cumsum([0, *map(len, groups), len(baseline)])
    shape = len(groups) + 1, len(network.nodes)
    members = sp.csr_array(
        (np.ones(starts[-1], np.int32), np.concatenate([*groups, baseline]), starts), shape
    )
    for kind, holdings, items in _holdings(network, side):
        counts = members @ holdings
        usual = counts[[-1]].toarray()[0]
        for group, traits in enumerate(found):
            own = counts[[group]]
            columns, users = own.indices[own.data >= LEAST_USERS], own.data[own.data >= LEAST_USERS]
            shares, others = users / len(groups[group]), usual[columns] / len(baseline)
            # A trait's part in the divergence of the two. One more holder in the baseline discounts small
            # counts.
            telling = shares * np.log(shares / (others + 1 / len(baseline)))
            lifts = shares / np.where(others > 0, others, np.nan)
            traits += [
                Trait(kind, items[int(columns[i])], int(users[i]), shares[i], others[i], lifts[i])
                for i in np.lexsort([columns, -telling])[:n]
                if telling[i] > 0
            ]
    return found


def _holdings(network: Network, side: str) -> Iterator[tuple[str, Any, Sequence[Any]]]:
    """For each kind of trait: a 0/1 matrix (n, traits) of who has which, and what they are."""
    if network.nodes.has_two_sides and side == "followed":
        yield "follower", _as_flags(network.follows).T, network.node_ids
    else:
        yield "account", _as_flags(network.follows), network.node_ids
    encoding, features = network.features_on(side)
    if encoding is None or features is None:
        return
    tokens = [("word", name) for name in (encoding.counts.names if encoding.counts else ())]
    tokens += [("category", name) for part in encoding.categories for name in part.names]
    tokens += [("word", word) for part in encoding.texts for word in part.words]
    for kind in ("word", "category"):
        # A word is one trait, in whichever column of text it stands.
        columns = [column for column, token in enumerate(tokens) if token[0] == kind]
        if columns:
            items, merged = np.unique([tokens[column][1] for column in columns], return_inverse=True)
            merging = sp.csr_array(
                (np.ones(len(columns), np.int8), (columns, merged)), (len(tokens), len(items))
            )
            yield kind, _as_flags(features.tokens) @ merging > 0, items.tolist()


def _as_flags(matrix: CSR) -> Any:
    ones = np.ones(len(matrix.columns), dtype=np.int8)
    return sp.csr_array((ones, matrix.columns.numpy(), matrix.starts.numpy()), (matrix.height, matrix.width))


def telling_accounts(network: Network, rows: Sequence[int]) -> list[list[Any]]:
    """For each of those users, the accounts that say most about her: well known, but not to everyone."""
    followers = network.follows.column_counts().numpy()
    telling = np.log1p(followers) * np.log((len(network.nodes.followers) + 1) / np.maximum(followers, 1))
    found = []
    for row in rows:
        own = network.follows.take_rows(slice(row, row + 1))
        weights, columns = own.values_or_ones().numpy(), own.columns.numpy()
        scores = telling[columns] * np.log1p(weights / (np.median(weights) if len(weights) else 1))
        found.append(
            [
                network.node_ids[int(columns[i])]
                for i in np.argsort(-scores, kind="stable")[:_SHOWN_IN_A_SHEET]
            ]
        )
    return found
