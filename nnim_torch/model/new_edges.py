"""The edges of the users whom a model is to score.

Where they can be read in two ways, its accounts decide.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..arrays.edges import EdgeList
from ..graph import Graph, Network, edges_and_labels
from ..inputs.edges.objects import from_named_rows
from ..inputs.labels.objects import to_labels
from ..inputs.layout import Layout
from ..inputs.meanings.ends import Witnesses
from ..runtime.arrays import examples, is_sparse
from ..runtime.warning import warn
from .accounts import Accounts


def network_of_new_edges(
    source: Any, weights: Any, accounts: Accounts, is_bipartite: bool, types: Any = None
) -> Network:
    """The edges in ``source``, among only the nodes that they name."""
    if (rows := _as_rows(source, weights is True, accounts)) is not None:  # a new id may be any number
        source = (
            from_named_rows(rows, weights is True)
            if rows
            else EdgeList(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), [])
        )
    is_rectangular = is_sparse(source) and source.shape[0] != source.shape[-1]
    two_sided = (is_bipartite or is_rectangular) and not isinstance(source, Graph)
    layout = Layout(
        weights=weights, bipartite=two_sided, edge_types=types, witnesses=Witnesses(accounts.share_known)
    )
    edges = edges_and_labels(source, None, layout)[0].on_host()
    if edges.follower_ids is None and len(edges.node_ids) > 2 * len(edges.followers):
        nodes, ends = np.unique(np.concatenate([edges.followers, edges.followed]), return_inverse=True)
        ids = [edges.node_ids[node] for node in nodes.tolist()]
        edges = replace(
            edges, followers=ends[: len(ends) // 2], followed=ends[len(ends) // 2 :], node_ids=ids
        )
    edges = replace(edges, open_ended=False)
    return Network.of(edges, to_labels(None, None, edges))


def with_type_weights(network: Network, weights: dict[str, float] | None) -> Network:
    """With its types of edge mixed by a model's ``weights``, and not by their totals among these users."""
    if network.layers and weights:
        return replace(network, adjacency=network.layers.mixed(weights, len(network.node_ids))[0])
    if network.layers:
        raise ValueError(
            "edge_types: this model was fitted without any. Pass edge_types=False, or fit it anew."
        )
    if weights and len(weights) > 1 and network.edge_count:
        warn(
            f"edge_types: this model was fitted with the types {examples(weights, 12)}, and these edges have "
            "none, so all of them count alike. Pass edge_types (--edge-types)."
        )
    return network


def no_edges() -> Network:
    return network_of_new_edges(None, None, Accounts([]), is_bipartite=False)


def _as_rows(source: Any, has_weights: bool, accounts: Accounts) -> list[tuple[Any, ...]] | None:
    """An edge a row, for plain Python objects and for a 2×2 array.

    None for whatever ``Graph`` reads better.
    """
    if source is None:
        return []
    if isinstance(source, Mapping):
        return [edge for user, follows in source.items() for edge in _edges_of(user, follows, has_weights)]
    if isinstance(source, np.ndarray | torch.Tensor) and source.shape == (2, 2) and not is_sparse(source):
        source = source.tolist()
    if not isinstance(source, list | tuple) or not all(isinstance(row, list | tuple) for row in source):
        return None
    by_row = [tuple(row) for row in source]
    if len(source) not in (2, 2 + has_weights) or (isinstance(source, list) and isinstance(source[0], tuple)):
        return by_row
    if len({len(row) for row in source}) > 1:
        return None
    by_column = list(zip(*source, strict=True))
    if len(source[0]) not in (2, 2 + has_weights):
        return by_column
    return _likelier(by_row, by_column, accounts)


def _likelier(
    by_row: list[tuple[Any, ...]], by_column: list[tuple[Any, ...]], accounts: Accounts
) -> list[tuple[Any, ...]]:
    """For a tiny table. ``Graph``'s reading holds unless the model's accounts rule it out."""
    is_numbers = not any(isinstance(cell, str) for row in by_row for cell in row)
    usual, other = (by_column, by_row) if is_numbers and len(by_row) == 2 else (by_row, by_column)

    def share_known(edges: list[tuple[Any, ...]]) -> float:
        """An edge to oneself is none."""
        known = accounts.rows_of([edge[1] for edge in edges]) >= 0
        return float(np.mean(known & np.array([edge[0] != edge[1] for edge in edges])))

    is_ruled_out = (accounts.rows_of([edge[1] for edge in usual]) < 0).any()
    if is_ruled_out and share_known(other) > share_known(usual):
        return other
    if any(edge[0] == edge[1] for edge in usual) and not any(edge[0] == edge[1] for edge in other):
        warn(
            f"edges: this table is read as the edges {usual}, one of which is a self-loop. For an edge a "
            "row, pass a list of tuples, or a dict from each user to her follows."
        )
    return usual


def _edges_of(user: Any, follows: Any, has_weights: bool) -> list[tuple[Any, ...]]:
    if isinstance(follows, Mapping):
        return [(user, account, weight)[: 2 + has_weights] for account, weight in follows.items()]
    follows = follows.tolist() if hasattr(follows, "tolist") else follows
    if isinstance(follows, str) or not isinstance(follows, Iterable):
        raise ValueError(
            f"edges: the follows of {user!r} are {follows!r}. Pass a list of the accounts that she follows."
        )
    return [(user, account) for account in follows]
