"""Dealing the users, and the edges that leave them, to the ranks."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..graph import Network, edges_and_labels, network_of
from ..graph.edges import EdgeList, to_adjacency
from ..graph.label_objects import to_labels
from ..graph.labels import rows_of
from ..runtime.sparse import CSR
from .ranks import Ranks


def deal(source: Any, labels: Any, ranks: Ranks) -> Network:
    """From whichever edges each rank was given, all ids and labels, and the edges of its own users."""
    with ranks.together():
        edges, labels = edges_and_labels(source, labels)
    edges = _common_numbering(edges, ranks)
    with ranks.together():
        known = to_labels(labels, source, edges)
        no_edges = replace(edges, followers=edges.followers[:0], followed=edges.followed[:0], is_share=True)
        nodes = network_of(no_edges, known)
    if not _same_everywhere(
        [known.names, known.known, *(getattr(known.values, part) for part in ("indptr", "indices", "data"))],
        ranks,
    ):
        raise ValueError("labels: they differ between the ranks. Give every rank all the labels.")

    n, ends = len(nodes.node_ids), [edges.followers, edges.followed]
    del edges
    pairs = torch.from_numpy(np.stack(ends, axis=1, dtype=np.int32, casting="unsafe"))
    if no_edges.mutual:
        pairs = torch.cat([pairs, pairs.flip(1)])
    owner = pairs[:, 0].numpy() // max(ranks.share_size(n), 1)
    pairs = torch.cat([pairs[torch.from_numpy(owner == rank)] for rank in range(ranks.size)])
    mine = ranks.exchange(pairs.to(ranks.device), np.bincount(owner, minlength=ranks.size).tolist())[0]
    del pairs, owner
    followers, followed = mine.numpy(force=True).T
    follows = to_adjacency(EdgeList(followers, followed, range(n)), n, mutual=False)
    if ranks.total(torch.tensor(len(follows.columns), device=ranks.device)) == 0:
        raise ValueError(
            "graph: no rank has an edge, self-loops aside. Pass at least one pair (follower, followed)."
        )
    rows = ranks.share(n)
    return replace(nodes, follows=CSR(follows.starts[rows.start : rows.stop + 1], follows.columns, n))


def _common_numbering(edges: EdgeList, ranks: Ranks) -> EdgeList:
    """The same edges, among the nodes that any rank knows."""
    if _same_everywhere([edges.node_ids], ranks):
        return edges
    everyones = ranks.objects(edges.node_ids)
    if all(isinstance(ids, range) for ids in everyones):
        return replace(edges, node_ids=max(everyones, key=len))
    node_ids = list(dict.fromkeys(node for ids in everyones for node in ids))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        node_ids = sorted(node_ids)
    row = rows_of(edges.node_ids, node_ids, "graph")
    return EdgeList(row[edges.followers], row[edges.followed], node_ids, edges.mutual)


def _same_everywhere(values: list[Any], ranks: Ranks) -> bool:
    digest = hashlib.sha256()
    for value in values:
        digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return len(set(ranks.objects(digest.digest()))) == 1
