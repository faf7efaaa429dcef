"""The users to score, and whom they follow among a model's accounts."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..graph import Graph, Network, edges_and_labels
from ..graph.edge_objects import from_named_rows
from ..graph.label_objects import to_labels
from ..runtime.arrays import examples, is_sparse
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from .accounts import Accounts

_EVERYONE = object()


def network_of_queries(source: Any, weights: Any, is_bipartite: bool) -> Network:
    """The edges in ``source``, among only the nodes that they name."""
    if isinstance(source, list) and source and isinstance(source[0], tuple):  # a new id may be any number
        source = from_named_rows(source, weights is True)
    is_rectangular = is_sparse(source) and source.shape[0] != source.shape[-1]
    two_sided = (is_bipartite or is_rectangular) and not isinstance(source, Graph)
    edges = edges_and_labels(source, None, weights, two_sided)[0]
    if edges.follower_ids is None and len(edges.node_ids) > 2 * len(edges.followers):
        nodes, ends = np.unique(np.concatenate([edges.followers, edges.followed]), return_inverse=True)
        ids = [edges.node_ids[node] for node in nodes.tolist()]
        edges = replace(
            edges, followers=ends[: len(ends) // 2], followed=ends[len(ends) // 2 :], node_ids=ids
        )
    edges = replace(edges, open_ended=False)
    return Network.of(edges, to_labels(None, None, edges))


@dataclass(frozen=True)
class Queries:
    user_ids: list[Any]
    follows: CSR  # (users, the model's rows)
    unknown: list[Any]  # the accounts that they follow and the model lacks

    @classmethod
    def of(
        cls, network: Network, accounts: Accounts, nodes: int, only: Any = _EVERYONE, first_row: int = 0
    ) -> "Queries":
        """All the followers in ``network``, whose rows start at ``first_row``; or ``only`` one."""
        ids = network.node_ids
        rows = (network.follows.row_counts() > 0).nonzero().squeeze(1)
        rows = rows[rows + first_row >= (network.accounts or 0)]
        user_ids = [ids[first_row + row] for row in rows.tolist()]
        if only is not _EVERYONE:
            if only not in user_ids:
                raise ValueError(
                    f"user: {only!r} follows nobody in these edges. Their followers are {examples(user_ids)}."
                )
            rows, user_ids = rows[user_ids.index(only), None], [only]
        follows = network.follows.take_rows(rows)
        named = follows.column_counts().nonzero().squeeze(1)
        account_ids = [ids[column] for column in named.tolist()]
        found = accounts.rows_of(account_ids)
        new_number = torch.full((follows.width,), -1, dtype=torch.int32, device=CPU)
        new_number[named] = torch.from_numpy(found)
        unknown = [account_ids[place] for place in np.flatnonzero(found < 0).tolist()]
        return cls(user_ids, follows.renumbered(new_number, nodes), unknown)

    def part(self, first: int, last: int) -> "Queries":
        return Queries(self.user_ids[first:last], self.follows.take_rows(slice(first, last)), [])

    def warn_of_unknown(self) -> None:
        if self.unknown:
            warnings.warn(
                f"{len(self.unknown):,} of the accounts followed are unknown to the model, and are skipped: "
                f"{examples(self.unknown[:4])}.",
                stacklevel=3,
            )
