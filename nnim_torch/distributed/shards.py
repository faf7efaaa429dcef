"""Dealing the users, and the edges that leave them, to the ranks."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..arrays.nodes import as_slice
from ..arrays.text_ids import TextIds
from ..graph import Graph, Network, edges_and_labels, network_of
from ..graph.adjacency import LEAST_WEIGHT, to_adjacency
from ..graph.surveys import with_surveys
from ..inputs.edges.objects import pyg_nodes
from ..inputs.edges.reading import Share
from ..inputs.features.objects import given_features
from ..inputs.labels.objects import to_labels
from ..inputs.matching import rows_of
from ..options import Sides
from ..runtime.arrays import Array, is_a
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from .matrices import sent_to_their_owners
from .ranks import Ranks

_CONVERT = "Store the graph with nnim convert --edge-types, and give every rank that file."
_POOL = "Or let all types count alike, with --no-edge-types."


def share_of(ranks: Ranks) -> Share:
    """This rank's, of the rows of a file of edges."""

    def pool(own: Any) -> Any:
        """Most ids are in every rank's share, so each rank in turn sends only those that are new."""
        pooled = own[:0]
        for rank in range(ranks.size):
            new = own.filter(pc.invert(pc.is_in(own, value_set=pooled))) if rank == ranks.rank else None
            pooled = pa.concat_arrays([pooled, ranks.object_of(rank, new)])
        return pooled

    return Share(ranks.rank, ranks.size, pool)


def deal(source: Any, labels: Any, ranks: Ranks) -> Network:
    """From whichever edges each rank was given: all ids, labels and features, and its own users' edges."""
    with ranks.together():
        has_x = given_features(None, (), pyg_nodes(source, of_followers=False))
        if labels is None and (has_x or is_a(source, "torch_geometric.data", "HeteroData")):
            source = Graph(source)  # which finds PyG's x, and the side of its y
        if isinstance(labels, Sides):
            source, labels = Graph(source, labels, bipartite=True), None
        given = network_of(source) if isinstance(source, Graph) else None
        _refuse_what_is_not_spread(given)
    checksums = set(ranks.objects(given.checksum if given and labels is None else None))
    if given and len(checksums) == 1 and None not in checksums:  # each rank has the whole stored graph
        own = ranks.share(len(given.node_ids))
        mapped = given.follows.take_rows(slice(own.start, own.stop))
        values = None if mapped.values is None else mapped.values.clone()
        copy = CSR(mapped.starts.clone(), mapped.columns.clone(), mapped.width, values)
        return _checked(replace(given, adjacency=copy), ranks)
    with ranks.together():
        before, labels = edges_and_labels(source, labels)
        if before.types:
            raise ValueError(
                f"edge_types: a rank's share does not show the types' totals. {_CONVERT} {_POOL}"
            )
    edges, account_rows, follower_rows = _common_numbering(before.on_host(), ranks)
    with ranks.together():
        of_followers = bool(given and given.nodes.labels_followers)
        rows = follower_rows if of_followers else account_rows
        if isinstance(labels, Labels) and len(ids := edges.ids_on_side(of_followers)) >= len(labels.known):
            labels = labels.placed(np.arange(len(labels.known)) if rows is None else rows, len(ids))
        known = to_labels(labels, source, edges, of_followers)
        if edges.open_ended:  # the labels may name more nodes than the edges do
            edges = replace(edges, node_ids=range(len(known.known)))
        network = with_surveys(Network.of(edges.keep(slice(0)), known, of_followers))
        if given is not None:
            network = _with_features_of(given, network, rows)
    network = _checked(network, ranks)
    followers = (
        edges.followers + network.nodes.followers.start if network.nodes.has_two_sides else edges.followers
    )
    share = to_adjacency(replace(edges, followers=followers), len(network.node_ids))
    del before, edges, followers
    return replace(network, adjacency=_own_rows(*share, ranks))


def _refuse_what_is_not_spread(network: Network | None) -> None:
    if network is None:
        return
    used = {
        "numeric": network.labels.numbers is not None,
        "labels: those of both sides": network.labels_both_sides,
        "features: those of the side without labels": network.other_features is not None,
        **dict.fromkeys(network.guess_sources, True),
        "text_model": bool(network.encoding and network.encoding.text_model),
        "random_sample: one among an account's followers": any(d.group.account for d in network.labels.draws),
    }
    if refused := [name for name in used if used[name]]:
        raise ValueError(f"{refused[0]}: this is not spread over ranks. Use one process.")


def _with_features_of(given: Network, network: Network, rows: Array | None) -> Network:
    """``rows`` are the new places, on the labels' side, of those of the ``given`` network."""
    network = replace(network, names=given.names, encoding=given.encoding, leak=given.leak)
    if given.features is None or (rows is None and given.nodes.labelled == network.nodes.labelled):
        return replace(network, features=given.features)
    features = given.features.take(as_slice(given.nodes.labelled))
    places = network.nodes.labelled.start + (np.arange(len(given.nodes.labelled)) if rows is None else rows)
    return replace(network, features=features.placed(torch.from_numpy(places), len(network.node_ids)))


def _checked(network: Network, ranks: Ranks) -> Network:
    labels, features = network.labels, network.features
    parts = {
        "labels": [
            labels.names,
            labels.known,
            labels.values.indptr,
            labels.values.indices,
            labels.values.data,
        ],
        "random_sample": [labels.drawn],
        "features": [each.numpy() for each in (features.numbers, features.tokens.columns, features.is_given)]
        if features
        else [],
    }
    for name, values in parts.items():
        if not _same_everywhere(values, ranks):
            raise ValueError(f"{name}: they differ between the ranks. Give every rank all of them.")
    return network


def _own_rows(share: CSR, unit: float, ranks: Ranks) -> CSR:
    """This rank's users' rows of the sum of all ranks' matrices. A value of 1 stands for ``unit``."""
    if not ranks.count(len(share.columns)):
        raise ValueError(
            "graph: no rank has an edge, self-loops aside. Pass at least one pair (follower, followed)."
        )
    if ranks.count(share.values is not None):
        largest = max(ranks.objects(unit))
        share = share.with_values((share.values_or_ones() * (unit / largest)).clamp_(min=LEAST_WEIGHT))
    runs, own = sent_to_their_owners(share.to(ranks.device), ranks).to(CPU), ranks.share(share.width)
    followers = runs.rows().remainder_(max(len(own), 1)).add_(own.start)
    weights = None if runs.values is None else runs.values.double().numpy()
    follows, unit = to_adjacency(
        EdgeList(followers.numpy(), runs.columns.numpy(), (), weights=weights), share.width
    )
    if follows.values is not None:
        follows.values.mul_(unit / max(ranks.objects(unit))).clamp_(min=LEAST_WEIGHT)
    return follows.take_rows(slice(own.start, own.stop))


def _common_numbering(edges: EdgeList, ranks: Ranks) -> tuple[EdgeList, Array | None, Array | None]:
    """The same edges, among the nodes that any rank knows; and the new rows of each side, as ``_pooled``."""
    if len(set(ranks.objects(edges.follower_ids is None))) > 1:
        raise ValueError("graph: it is bipartite on some ranks only. Make it so on all, or on none.")
    node_ids, row = _pooled(edges.node_ids, ranks)
    follower_ids, follower_row = (
        (None, row) if edges.follower_ids is None else _pooled(edges.follower_ids, ranks)
    )
    edges = replace(
        edges,
        followers=edges.followers if follower_row is None else follower_row[edges.followers],
        followed=edges.followed if row is None else row[edges.followed],
        node_ids=node_ids,
        follower_ids=follower_ids,
        open_ended=edges.open_ended and row is None,
    )
    return edges, row, follower_row


def _pooled(ids: Sequence[Any], ranks: Ranks) -> tuple[Sequence[Any], Array | None]:
    """All ranks' ids, and the new row of each of this rank's; None where they keep their rows."""
    if _same_everywhere(ids.buffers() if isinstance(ids, TextIds) else [ids], ranks):
        return ids, None
    everyones = ranks.objects(ids)
    if all(isinstance(each, range) for each in everyones):
        return max(everyones, key=len), None
    pooled = list(dict.fromkeys(node for each in everyones for node in each))
    with suppress(TypeError):  # ids of mixed kinds stay in order of appearance
        pooled = sorted(pooled)
    return pooled, rows_of(ids, pooled, "graph")


def _same_everywhere(values: Sequence[Any], ranks: Ranks) -> bool:
    digest = hashlib.sha256()
    for value in values:
        digest.update(
            np.ascontiguousarray(value).data if isinstance(value, np.ndarray) else repr(value).encode()
        )
    return len(set(ranks.objects(digest.digest()))) == 1
