"""Who follows whom, and what is known of their interests."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ..arrays.edges import EdgeList
from ..inputs.arguments import Arguments
from ..inputs.edges.objects import to_edge_list
from ..inputs.layout import Layout
from ..options import SIDES, check_choice
from ..runtime.device import CPU
from ..runtime.memory import naming_the_cure
from ..runtime.privacy import Readers
from ..runtime.tensor_files import check_destination
from ..runtime.threads import fork_safe
from . import stored
from .assembly import assemble
from .network import Network

__all__ = ["Graph", "Network", "as_graph", "edges_and_labels", "graph_of", "network_of", "restricted"]


class Graph:
    """A follower network, checked and copied from the caller's objects.

    An edge (u, v) means that u follows v. Self-loops are dropped, and a repeated edge counts once.

    Args:
        edges: an integer tensor or array (2×m or m×2), a SciPy or torch sparse matrix, a table of pandas,
            Polars or Arrow, a graph of PyG, NetworkX or igraph, or a ``Graph``.
        labels: an n×d matrix in [0, 1] (a row of NaN is unknown), a vector of classes (-1 is unknown),
            a mapping or Series from node id to labels, a table by node id, or the name of a node attribute.
        directed: ``False`` makes every edge mutual.
        weights: by default a column or attribute ``weight``, or PyG's ``edge_weight``; ``False`` uses none.
            ``True`` takes any values of the object's own, or else counts the repeats. The name of a column
            or attribute, or a vector with a value per edge, also does. Repeats add up.
        bipartite: the two sides have separate ids, so that user 1 is not item 1. The followed side's
            rows come first.
        features: what else is known of each user, for ``nnim+``: a dense or sparse matrix with a row per
            node, or a table by node id whose columns are numbers, categories or text. By default PyG's ``x``;
            ``False`` uses none.
        random_sample: the ids of the labelled users who were drawn at random. They tell what holds for the
            unlabelled, so they give calibrated scores, intervals for shares and an honest ``evaluate``.
            Or a table of ``suggest``, or a list of them, which also says whom each sample was drawn from.
        edge_types: a type for each edge, such as follow or repost, or the name of a column or attribute.
            By default one that is called ``type`` or the like; ``False`` uses none. ``True`` takes those of
            a ``HeteroData``. Each type then gets the same total weight.
        numeric: the labels are one measurement, such as an age, with NaN where it is unknown. Scores are
            then those of its ranges, and :meth:`Result.estimates` gives each user's value.
        text_model: a sentence-transformers model, by name or folder, or ``"default"``. It turns the features'
            text into vectors. With ``None`` only the words are counted, and nothing is downloaded.
        topics: the labels' names, or a dict from each to a description. ``nnim+`` compares them with the
            users' text, and then needs no labels at all.
        guesses: labels from a rule or another model, in any form that ``labels`` takes. They are evidence,
            which the true labels weigh.
        names: a dict, a Series or a table by id, for people to read beside the ids. Nothing learns from it.
        label_side: in a bipartite graph, whether plain labels are of the ``"follower"`` or the ``"followed"``
            side. Labels, features, names, guesses and the sample may also be :class:`Sides`.

    Example:
        >>> Graph([(1, 0), (2, 0), (2, 3)], {0: ["jazz", "chess"], 3: "chess"})
        Graph(4 nodes, 3 edges, 2 labels, 2 labelled nodes)
    """

    def __init__(
        self,
        edges: Any,
        labels: Any = None,
        *,
        directed: bool = True,
        weights: Any = None,
        bipartite: bool = False,
        features: Any = None,
        random_sample: Any = None,
        label_side: str | None = None,
        names: Any = None,
        edge_types: Any = None,
        numeric: bool = False,
        text_model: Any = None,
        topics: Any = None,
        guesses: Any = None,
    ) -> None:
        given = Arguments(
            directed=directed,
            weights=weights,
            bipartite=bipartite,
            features=features,
            random_sample=random_sample,
            label_side=label_side,
            edge_types=edge_types,
            numeric=numeric,
            text_model=text_model,
            topics=topics,
            guesses=guesses,
            names=names,
        )
        self._network: Network = _network_from(edges, labels, given)

    @property
    def num_nodes(self) -> int:
        return len(self._network.node_ids)

    @property
    def num_edges(self) -> int:
        """Directed edges: a mutual pair counts twice."""
        return self._network.edge_count

    @property
    def node_ids(self) -> Sequence[Any]:
        """The id of each row."""
        return self._network.node_ids[:]

    @property
    def label_names(self) -> list[Any]:
        """The name of each column."""
        return list(self._network.labels.names)

    @property
    def random_sample(self) -> list[Any]:
        """The ids of the labelled users who were drawn at random among all users, or among the newcomers."""
        rows = (
            row
            for survey in self._network.surveys
            if survey.population is None
            for row in survey.rows.tolist()
        )
        return [self._network.node_ids[row] for row in sorted(set(rows))]

    @property
    def edge_index(self) -> Tensor:
        """A new (2, m) int64 tensor of row numbers: the followers above the accounts that they follow."""
        return torch.stack([self._network.follows.rows(), self._network.follows.columns]).long()

    @property
    def edge_weight(self) -> Tensor | None:
        """A new (m,) float32 tensor in the order of ``edge_index``, or None without weights."""
        values = self._network.follows.values
        return None if values is None else (values.double() * self._network.weight_unit).float()

    @property
    def labels(self) -> Tensor:
        """A new (n, d) float32 tensor, NaN in the rows that are unknown."""
        values = self._network.labels_of(torch.arange(self.num_nodes, device=CPU))
        return values.masked_fill_(~self._network.known[:, None], torch.nan)

    def save_edges(self, path: str | os.PathLike[str]) -> None:
        """Write the ids as text, and the edges, weights, types and sides; whole or not at all.

        :func:`read_graph` and every command take that file as the edges.
        """
        check_destination(path := Path(path).expanduser(), stored.FORMAT)
        with fork_safe():
            stored.write(self._network, path)

    def to_pyg(self) -> Any:
        """PyG ``Data`` with ``edge_index``, ``y`` (0 where unknown) and ``train_mask`` (who is known)."""
        from torch_geometric.data import Data

        data = Data(edge_index=self.edge_index, edge_weight=self.edge_weight, num_nodes=self.num_nodes)
        if self._network.labels.names:
            data.y, data.train_mask = self.labels.nan_to_num_(), self._network.known.clone()
        return data

    def __repr__(self) -> str:
        return (
            f"Graph({self.num_nodes:,} nodes, {self.num_edges:,} edges, {len(self.label_names):,} labels, "
            f"{int(self._network.known.sum()):,} labelled nodes)"
        )


def edges_and_labels(source: Any, labels: Any, layout: Layout | None = None) -> tuple[EdgeList, Any]:
    """The edges in ``source``, and ``labels``. A ``Graph`` brings its own labels, weights and sides along."""
    layout = layout or Layout()
    if not isinstance(source, Graph):
        return to_edge_list(source, layout), labels
    if layout.bipartite and not source._network.nodes.has_two_sides:
        raise ValueError("bipartite: this Graph has joined its two sides already. Make it from its edges.")
    edges, own = source._network.edges_and_labels()
    if edges.types and not all(isinstance(each, bool | None) for each in (layout.weights, layout.edge_types)):
        raise ValueError("graph: this Graph has mixed its types of edge already. Make it from its edges.")
    return to_edge_list(edges, layout), own if labels is None else labels


def as_graph(graph: Any, labels: Any = None) -> Graph:
    return graph if isinstance(graph, Graph) and labels is None else Graph(graph, labels)


def graph_of(network: Network) -> Graph:
    graph = Graph.__new__(Graph)
    graph._network = network
    return graph


def restricted(graph: Graph, readers: Readers) -> Graph:
    """The same ``graph``, from which nothing is written for others than those ``readers``."""
    graph._network = replace(graph._network, readers=graph._network.readers & readers)
    return graph


def network_of(graph: Any, labels: Any = None, device: torch.device = CPU) -> Network:
    """What the public functions make of their first two arguments. Many edges are sorted on ``device``."""
    is_ready = isinstance(graph, Graph) and labels is None
    return graph._network if is_ready else _network_from(graph, labels, Arguments(), device)


def _network_from(source: Any, labels: Any, given: Arguments, device: torch.device = CPU) -> Network:
    check_choice("label_side", given.label_side, (None, *SIDES))
    check_choice("numeric", given.numeric, (False, True))
    with fork_safe(), naming_the_cure(device):
        layout = Layout(
            directed=given.directed,
            weights=given.weights,
            bipartite=given.bipartite,
            edge_types=given.edge_types,
        )
        edges, labels = edges_and_labels(source, labels, layout)
        edges = replace(edges, mutual=edges.mutual or not given.directed)
        before = source._network if isinstance(source, Graph) else None
        network = assemble(edges, source, labels, given, before, device)
        network = replace(network, readers=before.readers) if before else network
    if network.edge_count == 0 and not edges.is_share:
        raise ValueError("graph: it has no edges, self-loops aside. Pass pairs of (follower, followed).")
    return network
