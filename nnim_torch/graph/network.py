"""A checked graph as the rest of the package sees it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..arrays.edges import EdgeList
from ..arrays.keys import keys_of
from ..arrays.labels import Labels
from ..arrays.nodes import Nodes, as_slice
from ..features.encoding import Encoding
from ..features.matrix import Features
from ..features.text_models import TextModel
from ..inputs.matching import listed_ids, rows_named, rows_of, written
from ..inputs.names import Names
from ..inputs.on_device import DeviceMatrix
from ..options import Sides
from ..runtime.arrays import Array, is_on_a_gpu
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.privacy import EVERYONE, Readers
from ..runtime.sparse import CSR
from ..shares import Survey
from .adjacency import to_adjacency
from .edge_types import Layers


@dataclass(frozen=True)
class Network:
    """What a :class:`Graph` holds. Nothing changes it."""

    adjacency: CSR  # (n, n): row u holds whom u follows. It is on the device where it was sorted
    labels: Labels
    nodes: Nodes
    weight_unit: float = 1.0  # what a value of 1 in ``follows`` stands for
    features: Features | None = None  # of the labelled side, with a row for every node
    encoding: Encoding | None = None  # which made them
    other_features: Features | None = None  # these two are the same for the other side
    other_encoding: Encoding | None = None
    surveys: Sequence[Survey] = ()
    names: Names | None = None
    leak: str | None = None  # why the labelled users may be easier to predict than the others
    left_out: str | None = None  # a sentence on the features that plainly made them so
    layers: Layers | None = None  # where the edges have types
    guesses: Labels | None = None  # with the labels' columns
    topics: Mapping[Any, str] = field(default_factory=dict)  # some of the labels, each with a description
    read_with: Mapping[str, Any] | None = None  # the options by which its edges were read from a table
    checksum: str | None = None  # of the stored file whose edges it has
    readers: Readers = EVERYONE  # of the files that it was read from

    @classmethod
    def of(
        cls, edges: EdgeList, labels: Labels, labels_followers: bool = False, device: torch.device = CPU
    ) -> "Network":
        """``labels`` has a row for each node on its side."""
        nodes, read_with = Nodes.of(edges, labels_followers), edges.read_with
        if nodes.has_two_sides:
            labels = labels.placed(np.arange(len(labels.known)) + nodes.labelled.start, len(nodes))
        stored: Network | None = edges.stored
        if stored and stored.fits(edges):
            layers = stored.layers and stored.layers.enlarged(len(nodes))
            return replace(
                stored,
                adjacency=stored.follows.enlarged(len(nodes)),
                layers=layers,
                labels=labels,
                nodes=nodes,
            )
        if stored:
            pairs = stored.edges_and_labels()[0]
            edges = replace(pairs, mutual=pairs.mutual or edges.mutual)
        if nodes.has_two_sides:
            followers = edges.followers if is_on_a_gpu(edges.followers) else edges.followers.astype(np.int64)
            edges = replace(edges, followers=followers + nodes.followers.start)
        if layers := edges.types and Layers.of(edges, len(nodes)):
            follows, weight_unit = layers.mixed(layers.balancing_weights, len(nodes), device)
        else:
            follows, weight_unit = to_adjacency(edges, len(nodes), device)
        return cls(follows, labels, nodes, weight_unit, layers=layers, read_with=read_with)

    @property
    def node_ids(self) -> Sequence[Any]:
        return self.nodes.ids

    def fits(self, edges: EdgeList) -> bool:
        """Whether its matrix serves for a stored file's ``edges``, to which features may have added users."""
        has_more_accounts = self.nodes.has_two_sides and len(edges.node_ids) > len(self.nodes.accounts)
        return not edges.mutual and not has_more_accounts

    @cached_property
    def follows(self) -> CSR:
        """The adjacency matrix on the CPU."""
        return self.adjacency.to(CPU)

    @cached_property
    def keys(self) -> Array:
        """(n,) uint64. A follower's is not that of an account with the same id."""
        sides = (
            [self.nodes.accounts, self.nodes.followers] if self.nodes.has_two_sides else [self.nodes.accounts]
        )
        keys = [
            keys_of(written(self.nodes.ids_in(rows))) + np.uint64(side) for side, rows in enumerate(sides)
        ]
        return np.concatenate(keys)

    @property
    def edge_count(self) -> int:
        return len(self.adjacency.columns)

    @property
    def is_weighted(self) -> bool:
        """Whether the edges came with weights, beside those of their types."""
        matrices = self.layers.matrices if self.layers else [self.adjacency]
        return any(matrix.values is not None for matrix in matrices)

    def edges_and_labels(self) -> tuple[EdgeList, Any]:
        """What :meth:`of` makes this network of."""
        if self.layers:
            edges = replace(self.layers.edges(), node_ids=self.nodes.account_ids)
        else:
            values = self.follows.values
            weights = None if values is None else values.double().numpy() * self.weight_unit
            followers, followed = self.follows.rows().numpy(), self.follows.columns.numpy()
            edges = EdgeList(followers, followed, self.nodes.account_ids, weights=weights)
        edges = replace(edges, side_names=self.nodes.side_names, read_with=self.read_with)
        if not self.nodes.has_two_sides:
            return edges, self.labels
        first = self.nodes.followers.start
        forward = edges.followers >= first
        edges = replace(
            edges.keep(forward),
            mutual=not forward.all(),
            follower_ids=self.nodes.ids_in(self.nodes.followers),
        )
        own = self.labels_on(self.nodes.label_side)
        labels = Sides(own, self.labels_on("followed")) if self.labels_both_sides else own
        return replace(edges, followers=edges.followers - first), labels

    @property
    def labels_both_sides(self) -> bool:
        """The followers are then the labelled side, and the accounts' labels stand beside theirs."""
        return self.nodes.labels_followers and bool(self.labels.known[as_slice(self.nodes.accounts)].any())

    def labels_on(self, side: str) -> Labels:
        """With a row for each of that side's nodes, and with its own sample."""
        rows = self.nodes.rows_on(side)
        labels = self.labels.take(as_slice(rows))
        if side == self.nodes.label_side:
            return labels
        sampled = [survey.rows - rows.start for survey in self.surveys if survey.rows[0] in rows]
        drawn = np.isin(np.arange(len(rows)), np.concatenate(sampled)) if sampled else None
        return replace(labels, drawn=drawn, draws=(), caveat=None)

    def features_on(self, side: str) -> tuple[Encoding | None, Features | None]:
        if self.nodes.has_two_sides and side != self.nodes.label_side:
            return self.other_encoding, self.other_features
        return self.encoding, self.features

    @property
    def all_features(self) -> list[Features]:
        """Of each side that has any, the followers' first."""
        found = [self.features, self.other_features]
        return [each for each in (found if self.nodes.labels_followers else found[::-1]) if each]

    def accounts_named(self, ids: Any, argument: str) -> list[int]:
        """The rows of some accounts, or of one. Each must have a follower."""
        ids = listed_ids(ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids], argument)
        rows: list[int] = rows_of(ids, self.nodes.account_ids, argument).tolist()
        counts = self.follows.column_counts()[rows].tolist()
        if not rows or 0 in counts:
            lack = f"nobody follows {ids[counts.index(0)]!r}" if rows else "it names nobody"
            raise ValueError(f"{argument}: {lack}. Name accounts that have followers.")
        return rows

    def rows_named(self, users: Any, argument: str) -> Tensor:
        """The rows of some ``users`` on that side, who are given by id or by a boolean mask."""
        return torch.from_numpy(rows_named(users, self.node_ids, self.nodes.labelled, argument))

    @property
    def candidates(self) -> Tensor:
        """(n,) bool: who may be in a core. Without any labels, every account may."""
        if self.labels.known.any():
            return self.known
        return torch.arange(len(self.node_ids), device=CPU) < len(self.nodes.account_ids)

    @property
    def known(self) -> Tensor:
        """(n,) bool: who has labels."""
        return torch.from_numpy(self.labels.known)

    @property
    def caveat(self) -> str | None:
        """Why figures from the labelled users may not hold for the others."""
        return " ".join(filter(None, (self.labels.caveat, self.leak))) or None

    def followers_of(self, accounts: Sequence[int]) -> CSR:
        """(len(accounts), n): the followers of each of those rows."""
        distinct, places = torch.tensor(accounts, dtype=torch.int64, device=CPU).unique(return_inverse=True)
        return self.follows.with_values(None).take_columns(distinct).transposed().take_rows(places)

    def followers_by_text(self, account: str) -> Array:
        """The rows of the followers of the account whose id is so written, if there is one."""
        rows = [row for row, user in enumerate(self.nodes.account_ids) if str(user) == account]
        return self.followers_of(rows).columns.numpy().astype(np.int64)

    @property
    def is_open(self) -> Tensor:
        """(n,) bool, new: those on the labelled side whom no labeller has looked at."""
        is_open = self.labels.is_open
        is_open[: self.nodes.labelled.start] = is_open[self.nodes.labelled.stop :] = False
        return torch.from_numpy(is_open)

    @property
    def text_model(self) -> TextModel | None:
        """That reads either side's text."""
        encodings = [each for each in (self.encoding, self.other_encoding) if each and each.text_model]
        return encodings[0].text_model if encodings else None

    @property
    def has_only_examples(self) -> bool:
        """Whether all labelled users have the same labels, as in a list of buyers."""
        counts = self.labels.values.sum(0)
        return bool(counts.any() and np.isin(counts, (0, self.labels.known.sum())).all())

    def sparse_labels_of(self, rows: Tensor) -> CSR:
        """(len(rows), d), on the device of ``rows``."""
        if isinstance(self.labels.values, DeviceMatrix):
            return self.labels.values.take_rows(rows).to(rows.device)
        return CSR.from_scipy(self.labels.values[rows.numpy(force=True)]).to(rows.device)

    def labels_of(self, rows: Tensor) -> Tensor:
        """(len(rows), d) float32, on the device of ``rows``."""
        d = len(self.labels.names)
        require(4 * len(rows) * d, CPU, f"labels: {len(rows):,} rows of {d:,} labels", "Keep fewer labels.")
        return torch.from_numpy(self.labels.values[rows.numpy(force=True)].toarray()).to(rows.device)

    @property
    def guess_sources(self) -> list[str]:
        """The arguments by which some users' labels are guessed."""
        given = {"topics": bool(self.topics), "guesses": self.guesses is not None}
        return [name for name in given if given[name]]

    def require_labels(self) -> None:
        if self.guess_sources and not self.labels.known.any():
            raise ValueError(
                "labels: the graph has only guesses or topics. Of the methods, only nnim+ can start from "
                "those, and nothing can be tested without labels. suggest(graph, 150, "
                "random=50) says whose to collect."
            )
        if not self.labels.names or not self.labels.known.any():
            raise ValueError(
                "labels: the graph has no labels, so there is nothing to predict from. Pass the interests of "
                "some users. suggest(graph, 300) says whose to collect; for nnim, select_core(graph) does."
            )
