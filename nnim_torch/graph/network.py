"""A checked graph as the rest of the package sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..arrays.text_ids import joined, part_of
from ..features.encoding import Encoding
from ..features.matrix import Features
from ..inputs.matching import rows_named
from ..inputs.names import Names
from ..inputs.on_device import DeviceMatrix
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
    node_ids: Sequence[Any]
    weight_unit: float = 1.0  # what a value of 1 in ``follows`` stands for
    accounts: int | None = None  # of a bipartite graph: the followed side's size. Its rows come first
    labels_followers: bool = False  # of a bipartite graph: whether the labels are on the followers' side
    features: Features | None = None  # everyone's
    encoding: Encoding | None = None  # which made them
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
        node_ids, accounts = edges.node_ids, None
        stored: Network | None = edges.stored
        read_with = edges.read_with
        if stored and not stored.fits(edges):
            pairs = stored.edges_and_labels()[0]
            pairs = replace(pairs, node_ids=edges.node_ids, follower_ids=edges.follower_ids)
            edges, stored = replace(pairs, mutual=pairs.mutual or edges.mutual), None
        if edges.follower_ids is not None:
            accounts, node_ids = len(node_ids), joined(node_ids, edges.follower_ids)
            followers = edges.followers if is_on_a_gpu(edges.followers) else edges.followers.astype(np.int64)
            edges = replace(edges, followers=followers + accounts)
            labels = labels.placed(np.arange(len(labels.known)) + accounts * labels_followers, len(node_ids))
        if stored:
            follows = stored.follows.enlarged(len(node_ids))
            layers = stored.layers and stored.layers.enlarged(len(node_ids))
            return replace(
                stored,
                adjacency=follows,
                layers=layers,
                labels=labels,
                node_ids=node_ids,
                labels_followers=labels_followers,
            )
        n, layers = len(node_ids), edges.types and Layers.of(edges, len(node_ids))
        follows, weight_unit = (
            layers.mixed(layers.balancing_weights, n, device) if layers else to_adjacency(edges, n, device)
        )
        return cls(
            follows,
            labels,
            node_ids,
            weight_unit,
            accounts,
            labels_followers,
            layers=layers,
            read_with=read_with,
        )

    def fits(self, edges: EdgeList) -> bool:
        """Whether its matrix serves for a stored file's ``edges``, to which features may have added users."""
        return not edges.mutual and self.accounts in (None, len(edges.node_ids))

    @cached_property
    def follows(self) -> CSR:
        """The adjacency matrix on the CPU."""
        return self.adjacency.to(CPU)

    @property
    def edge_count(self) -> int:
        return len(self.adjacency.columns)

    @property
    def is_weighted(self) -> bool:
        """Whether the edges came with weights, beside those of their types."""
        matrices = self.layers.matrices if self.layers else [self.adjacency]
        return any(matrix.values is not None for matrix in matrices)

    def edges_and_labels(self) -> tuple[EdgeList, Labels]:
        """What :meth:`of` makes this network of."""
        if self.layers:
            edges = replace(self.layers.edges(), node_ids=self.account_ids)
        else:
            values = self.follows.values
            weights = None if values is None else values.double().numpy() * self.weight_unit
            followers, followed = self.follows.rows().numpy(), self.follows.columns.numpy()
            edges = EdgeList(followers, followed, self.account_ids, weights=weights)
        edges = replace(edges, read_with=self.read_with)
        if (first := self.accounts) is None:
            return edges, self.labels
        forward = edges.followers >= first
        edges = replace(
            edges.keep(forward),
            mutual=not forward.all(),
            follower_ids=part_of(self.node_ids, range(first, len(self.node_ids))),
        )
        labels = self.labels.take(slice(self.side.start, self.side.stop))
        return replace(edges, followers=edges.followers - first), labels

    @property
    def account_ids(self) -> Sequence[Any]:
        """The ids of those who can be followed: all, or a bipartite graph's followed side."""
        return self.node_ids if self.accounts is None else part_of(self.node_ids, range(self.accounts))

    @property
    def side(self) -> range:
        """The rows that labels, cores and features concern: all, or one side of a bipartite graph."""
        if self.accounts is None:
            return range(len(self.node_ids))
        return range(self.accounts, len(self.node_ids)) if self.labels_followers else range(self.accounts)

    @property
    def side_ids(self) -> Sequence[Any]:
        return self.node_ids if self.accounts is None else part_of(self.node_ids, self.side)

    def rows_named(self, users: Any, argument: str) -> Tensor:
        """The rows of some ``users`` on that side, who are given by id or by a boolean mask."""
        return torch.from_numpy(rows_named(users, self.node_ids, self.side, argument))

    @property
    def sides(self) -> Array | None:
        """(n,) "followed" or "follower", for a bipartite graph."""
        if self.accounts is None:
            return None
        sizes = [self.accounts, len(self.node_ids) - self.accounts]
        return np.array(["followed", "follower"], dtype=object).repeat(sizes)

    @property
    def candidates(self) -> Tensor:
        """(n,) bool: who may be in a core. Without any labels, every account may."""
        if self.labels.known.any():
            return self.known
        return torch.arange(len(self.node_ids), device=CPU) < len(self.account_ids)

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
        rows = [row for row, user in enumerate(self.account_ids) if str(user) == account]
        return self.followers_of(rows).columns.numpy().astype(np.int64)

    def require_labelled_followers(self, argument: str) -> None:
        if self.accounts is not None and not self.labels_followers:
            raise ValueError(
                f"{argument}: this graph's labels are of the followed side, so its followers have none. "
                "Pass label_side='follower' (--label-side follower), with the followers' labels."
            )

    @property
    def is_open(self) -> Tensor:
        """(n,) bool, new: those on the labels' side whom no labeller has looked at."""
        is_open = self.labels.is_open
        is_open[: self.side.start] = is_open[self.side.stop :] = False
        return torch.from_numpy(is_open)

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
    def has_guesses(self) -> bool:
        return self.guesses is not None or bool(self.topics)

    def require_labels(self) -> None:
        if self.has_guesses and not self.labels.known.any():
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
