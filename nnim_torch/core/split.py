"""Splitting a graph's users into the core, the periphery and the unreached."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..arrays.nodes import Nodes
from ..features.matrix import Features
from ..graph import Network
from ..inputs.matching import listed_ids
from ..options import check_integer, is_integer
from ..runtime.arrays import Array, examples
from ..runtime.best import ScoreMatrix
from ..runtime.draws import UserDraws
from ..runtime.memory import require
from ..runtime.peers import ALONE, Peers
from ..runtime.sparse import CSR
from ..runtime.speedup import kernels
from .guesses import GuessSources
from .selection import bgmc
from .target import Target

LEAST_CORE = 10  # to hold anyone out

_BYTES_PER_EDGE, _BYTES_WITH_KERNELS = 28, 12

ONLY_EXAMPLES = (
    "Everyone in the core has the same labels, and nobody in it lacks them, so nnim scores everyone alike."
)


class Sample(NamedTuple):
    """Who in the core was drawn at random. The masks are (|C|,)."""

    of_everyone: Tensor  # those who together stand for all users
    of_any_group: Tensor  # those too, and the ones who stand for an account's followers
    has_usual_features: bool  # if not, their scores say nothing of the others'


@dataclass(frozen=True)
class Split:
    """All that a method may know. The core's labels are the only ones in it.

    Where several processes share a run, the two matrices have only the rows of this process's users.
    """

    follows: CSR  # (n, n) every edge
    follows_core: CSR  # (n, |C|) the edges into the core
    core: Tensor  # (|C|,) rows
    periphery: Tensor  # (|U|,) rows, ascending
    target: Target
    nodes: Nodes
    peers: Peers = ALONE
    features: Features | None = None  # everyone's, on the CPU
    sample: Sample | None = None
    other_features: Features | None = None  # of the side that is not the labelled one
    guess_sources: GuessSources = field(default_factory=GuessSources)
    keys: Callable[[], Array] | None = None  # of the users' ids, which only some methods need

    @classmethod
    def around(cls, core: Tensor, follows: CSR, network: Network, peers: Peers = ALONE) -> "Split":
        follows_core = follows.take_columns(core)
        follows_someone = peers.gather(follows_core.row_counts()) > 0
        periphery = follows_someone.index_fill_(0, core, False).nonzero().squeeze(1)
        rows, drawn = core.numpy(force=True), network.labels.drawn
        is_surveyed = np.isin(rows, np.concatenate([rows[:0], *(each.rows for each in network.surveys)]))
        masks = np.stack([is_surveyed & (False if drawn is None else drawn[rows]), is_surveyed])
        of_everyone, of_any_group = torch.from_numpy(masks).to(core.device)
        sample = Sample(of_everyone, of_any_group, network.leak is None)
        target, sources = Target.of(network, core), GuessSources.of(network, core.device)
        return cls(
            follows,
            follows_core,
            core,
            periphery,
            target,
            network.nodes,
            peers,
            network.features,
            sample,
            network.other_features,
            sources,
            lambda: network.keys,
        )

    def draws(self, seed: int) -> UserDraws:
        keys = self.keys() if self.keys else np.arange(self.follows.width, dtype=np.uint64)
        return UserDraws(seed, self.core.device, keys)

    def is_among(self, rows: range) -> Tensor:
        """(n,) bool."""
        everyone = torch.arange(self.follows.width, device=self.core.device)
        return (everyone >= rows.start) & (everyone < rows.stop)

    @property
    def is_on_side(self) -> Tensor:
        """(n,) bool: those whom labels concern."""
        return self.is_among(self.nodes.labelled)

    @property
    def sparse_labels(self) -> CSR:
        """(|C|, d)."""
        return self.target.classes

    @property
    def is_unchecked(self) -> bool:
        """Whether it has guesses or topics, and too few labels to tell how good those are."""
        return bool(self.guess_sources) and (len(self.core) < LEAST_CORE or self.target.has_only_examples)

    @cached_property
    def knows_the_other_side(self) -> bool:
        """Whether anyone on the side that is not the labelled one has labels or guesses."""
        guesses = self.guess_sources.given
        rows = torch.cat([self.core, guesses.rows]) if guesses else self.core
        return self.nodes.has_two_sides and not bool(self.is_on_side[rows].all())

    @cached_property
    def labels(self) -> Tensor:
        """(|C|, d)."""
        size, d = self.sparse_labels.height, self.sparse_labels.width
        require(
            4 * size * d, self.core.device, f"labels: {size:,} rows of {d:,} labels", "Keep fewer labels."
        )
        return self.sparse_labels.to_dense()

    @property
    def mean(self) -> Tensor:
        """(d,) of the core's labels: the constant prediction."""
        return self.target.mean

    @cached_property
    def labelled_sums(self) -> Tensor:
        """(sides, d) float64: the sum of the core's labels on each of ``nodes.by_side``."""
        if not self.nodes.has_two_sides:
            return len(self.core) * self.mean.double()[None]
        is_on = torch.stack([self.is_among(rows)[self.core] for rows in self.nodes.by_side], 1).float()
        return self.sparse_labels.transposed().times(is_on).T.double()

    def require_periphery(self) -> None:
        if len(self.periphery) == 0 and self.nodes.labels_followers:
            raise ValueError(
                "core: the labels are of the followers, whom nobody follows, and this method scores only "
                "those who "
                "follow the core. Use nnim+."
            )
        if len(self.periphery) == 0:
            raise ValueError(
                "core: nobody outside the core follows anyone in it. Are the edges reversed? An edge (u, v) "
                "means that u follows v: swap the two columns, make the edges mutual, or choose another core."
            )

    @property
    def own_rows(self) -> range:
        """This process's users."""
        return self.peers.share(self.follows.width)

    def is_own(self, rows: Tensor) -> Tensor:
        return (rows >= self.own_rows.start) & (rows < self.own_rows.stop)

    def local(self, rows: Tensor) -> Tensor:
        """Those ``rows`` that are this process's, counted from its first."""
        return rows.masked_select(self.is_own(rows)) - self.own_rows.start

    def only_edges_into_core(self) -> "Split":
        in_core = torch.zeros(self.follows.width, dtype=torch.bool, device=self.core.device)
        in_core[self.core] = True
        return replace(self, follows=self.follows.keep(in_core.index_select(0, self.follows.columns)))

    def followed_means(self) -> Tensor:
        """(|U|, d): the mean labels of the core accounts that each periphery user follows."""
        self.require_periphery()
        return self.follows_core.take_rows(self.periphery).mean_of(self.labels)


def split_network(
    network: Network,
    core: Any,
    device: torch.device,
    peers: Peers = ALONE,
    scores_kept: int | None = None,
    uses_guesses: bool = False,
) -> Split:
    """Find the core that the argument ``core`` asks for, and who follows it.

    First it makes sure of room for the scores: all of them, or ``scores_kept`` a user. For a method that
    ``uses_guesses``, those may stand in for the labels, and the core is then empty.
    """
    has_only_guesses = uses_guesses and network.guess_sources and not network.labels.known.any()
    with peers.together():
        if not (has_only_guesses and isinstance(core, str) and core == "auto"):
            network.require_labels()
        require_room_for_scores(network.adjacency.height, len(network.labels.names), scores_kept, device)
        edges, is_chosen = network.edge_count, is_integer(core) or bool(network.labels.known.all())
        with_kernels = _BYTES_WITH_KERNELS if is_chosen else 0
        bytes_per_edge = with_kernels if kernels("sparse") else _BYTES_PER_EDGE
        require(
            edges * bytes_per_edge,
            device,
            f"graph: choosing a core among {edges:,} edges",
            "Try device='cpu', or more machines.",
        )
    follows = network.adjacency.to(device)
    if has_only_guesses:
        return Split.around(follows.starts[:0], follows, network, peers)
    rows = core_rows(core, follows, network.known.to(device), network, peers)
    return Split.around(rows, follows, network, peers)


def require_room_for_scores(n: int, d: int, top: int | None, device: torch.device) -> None:
    size = ScoreMatrix.bytes_needed(n, d, top)
    if top is not None:
        return require(size, device, f"top: {top:,} scores for each of {n:,} nodes", "Lower it.")
    others = "use device='cpu', or spread" if device.type == "cuda" else "or spread"
    cure = f"Keep only each user's best labels with top=10 (--top 10), {others} the run over machines."
    require(size, device, f"labels: scores for {n:,} nodes × {d:,} labels", cure)


def core_rows(core: Any, follows: CSR, known: Tensor, network: Network, peers: Peers = ALONE) -> Tensor:
    """The core's rows, from node ids, a budget or ``"auto"``. Without any labels, anyone may be in it."""
    automatic = isinstance(core, str) and core == "auto"
    if automatic and known.any() and not known.all():
        return known.nonzero().squeeze(1)
    if automatic or is_integer(core):
        if not automatic:
            check_integer("core", core, 1)
        size = None if automatic else core
        rows, _ = bgmc(follows, known, size, peers=peers)
        # In a thin network nobody who follows τ accounts may be in reach; then every follower counts.
        return rows if len(rows) else bgmc(follows, known, size, min_degree=1, peers=peers)[0]

    ids = core.tolist() if hasattr(core, "tolist") else core
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise ValueError(f"core: got {core!r}. Pass 'auto', a number of accounts, or a list of node ids.")
    if not (ids := listed_ids(ids, "core")):
        raise ValueError("core: pass a flat list of at least one node id.")
    rows = network.rows_named(ids, "core").to(known.device)
    if known.any() and (unlabelled := [ids[i] for i in (~known[rows]).nonzero().flatten().tolist()]):
        raise ValueError(
            f"core: {len(unlabelled):,} of its nodes have no labels: {examples(unlabelled)}. "
            "Give them labels, or leave them out of the core."
        )
    return rows
