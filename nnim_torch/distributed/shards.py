"""Dealing the users, and the edges that leave them, to the ranks."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..graph import Network, edges_and_labels
from ..graph.adjacency import to_adjacency
from ..graph.edges import EdgeList
from ..graph.label_objects import to_labels
from ..graph.labels import rows_of
from ..runtime.arrays import Array
from .ranks import Ranks


def deal(source: Any, labels: Any, ranks: Ranks) -> Network:
    """From whichever edges each rank was given, all ids and labels, and the edges of its own users."""
    with ranks.together():
        edges, labels = edges_and_labels(source, labels)
    edges = _common_numbering(edges.on_host(), ranks)
    with ranks.together():
        known = to_labels(labels, source, edges)
        if edges.open_ended:  # the labels may name more nodes than the edges do
            edges = replace(edges, node_ids=range(len(known.known)))
        nodes = Network.of(edges.keep(slice(0)), known)
    if not _same_everywhere(
        [known.names, known.known, *(getattr(known.values, part) for part in ("indptr", "indices", "data"))],
        ranks,
    ):
        raise ValueError("labels: they differ between the ranks. Give every rank all the labels.")

    n = len(nodes.node_ids)
    ends = [edges.followers + (nodes.accounts or 0), edges.followed]
    if any(ranks.objects(edges.weights is not None)):  # a weight travels as two more int32
        weights = np.ones(len(edges.followers)) if edges.weights is None else edges.weights
        ends += [*np.ascontiguousarray(weights).view(np.int32).reshape(-1, 2).T]
    table = np.stack(ends, axis=1, dtype=np.int32, casting="unsafe")
    if edges.mutual:
        table = np.concatenate([table, table[:, [1, 0, 2, 3][: len(ends)]]])
    del edges, ends
    owner = table[:, 0] // max(ranks.share_size(n), 1)
    sent = torch.from_numpy(np.concatenate([table[owner == rank] for rank in range(ranks.size)]))
    counts = np.bincount(owner, minlength=ranks.size).tolist()
    del table, owner
    table = ranks.exchange(sent.to(ranks.device), counts)[0].numpy(force=True)
    del sent
    arrived = table[:, 2:].copy().view(np.float64)[:, 0] if table.shape[1] > 2 else None
    # Each rank scales its weights by its own largest, which does no harm: a user's edges are all here.
    follows, _ = to_adjacency(EdgeList(table[:, 0], table[:, 1], range(n), weights=arrived), n)
    if ranks.total(torch.tensor(len(follows.columns), device=ranks.device)) == 0:
        raise ValueError(
            "graph: no rank has an edge, self-loops aside. Pass at least one pair (follower, followed)."
        )
    rows = ranks.share(n)
    return replace(nodes, adjacency=follows.take_rows(slice(rows.start, rows.stop)))


def _common_numbering(edges: EdgeList, ranks: Ranks) -> EdgeList:
    """The same edges, among the nodes that any rank knows."""
    if len(set(ranks.objects(edges.follower_ids is None))) > 1:
        raise ValueError("graph: it is bipartite on some ranks only. Make it so on all, or on none.")
    node_ids, row = _pooled(edges.node_ids, ranks)
    follower_ids, follower_row = (
        (None, row) if edges.follower_ids is None else _pooled(edges.follower_ids, ranks)
    )
    return replace(
        edges,
        followers=edges.followers if follower_row is None else follower_row[edges.followers],
        followed=edges.followed if row is None else row[edges.followed],
        node_ids=node_ids,
        follower_ids=follower_ids,
        open_ended=edges.open_ended and row is None,
    )


def _pooled(ids: Sequence[Any], ranks: Ranks) -> tuple[Sequence[Any], Array | None]:
    """All ranks' ids, and the new row of each of this rank's; None where they keep their rows."""
    if _same_everywhere([ids], ranks):
        return ids, None
    everyones = ranks.objects(ids)
    if all(isinstance(each, range) for each in everyones):
        return max(everyones, key=len), None
    pooled = list(dict.fromkeys(node for each in everyones for node in each))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        pooled = sorted(pooled)
    return pooled, rows_of(ids, pooled, "graph")


def _same_everywhere(values: list[Any], ranks: Ranks) -> bool:
    digest = hashlib.sha256()
    for value in values:
        digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return len(set(ranks.objects(digest.digest()))) == 1
