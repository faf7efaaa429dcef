"""What every fit on one network starts from."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.reach import connected_to
from ..core.split import Split
from ..options import Options
from ..runtime.draws import UserDraws
from ..runtime.peers import ALONE, Peers
from ..runtime.sparse import CSR
from . import effort as efforts
from .effort import MOST_MEMBERS, TYPICAL_USERS, Effort
from .embeddings import Embeddings
from .landmarks import Basis, bases_for
from .room import require_room, require_room_for_edges
from .users import MOST_COPIED_EDGES, Users

_LEAST_TYPICAL = 50
_FEW_EDGES = 0.4  # of all. A copy of more would cost more than it saves
_LEAST_DEGREE = 1e-4
_FAMOUS = 0.5  # the degree gap of hubs, at least
_CRAWLED = 0.75  # of the follows. With half of the users labelled, about half of them lead into the core


class MembersEdges(NamedTuple):
    """One side of the members' edges, over just the accounts that they touch. Those are often few."""

    rows: CSR  # (members, this process's touched accounts). With all of those, each is of unit length
    columns: CSR  # its transpose
    row_of: Tensor  # (n,) int32: each account's place among all the touched ones, or -1

    @classmethod
    def of(cls, side: CSR, peers: Peers) -> "MembersEdges":
        is_touched = side.column_counts() > 0
        row_of = (is_touched.cumsum(0) * is_touched - 1).int()
        own = peers.own(is_touched).nonzero().squeeze(1) + peers.share(side.width).start
        rows = side.take_columns(own).with_rows_times(side.row_sums().clamp(min=_LEAST_DEGREE).rsqrt())
        return cls(rows, rows.transposed(), row_of)


@dataclass(frozen=True)
class TrainingData:
    """The network, its core and a sample of the other users. It holds no labels."""

    effort: Effort
    users: Users  # everyone that this process holds, with the weights as they came
    damped: Users  # the same, with the weights that labels travel by
    core: Tensor  # (|C|,) rows
    reached: Tensor  # (n,) bool: who has a path to the core or to other evidence, in either direction
    embeddings: Embeddings
    member_places: Tensor  # in the core, of those whom the regressions learn from, in random order
    members: Users  # those, embedded
    typical: Users  # a random sample of the users to be scored, embedded

    @classmethod
    def of(cls, split: Split, users: Users, effort: Effort, draws: UserDraws) -> "TrainingData":
        core = split.core
        sources = [core, *split.guess_sources.rows_to_guess(users.has_any_features)]
        reached = _reached_from(sources, users)
        # Before anyone is labelled, nobody is reached, and everyone is of interest.
        others = (reached | users.peers.gather(users.has_features) | (len(core) == 0)).index_fill_(
            0, core, False
        )
        if split.nodes.has_two_sides:
            others &= split.is_on_side
        others = others.nonzero().squeeze(1)
        sample = _typical_rows(others, split, draws)
        places = draws.places_among(core, MOST_MEMBERS)
        damped, typical = users.damped(per_user=False), users.at(sample)
        embeddings = Embeddings.fit(damped, typical, effort, draws)
        members, typical = embeddings(users.at(core[places])), embeddings(typical)
        return cls(effort, users, damped, core, reached, embeddings, places, members, typical)

    def with_core(self, core: Tensor, draws: UserDraws) -> "TrainingData":
        """With the same embeddings and typical users."""
        places = draws.places_among(core, MOST_MEMBERS)
        members = self.embeddings(self.users.at(core[places]))
        reached = _reached_from([core], self.users)
        return replace(self, core=core, reached=reached, member_places=places, members=members)

    @property
    def peers(self) -> Peers:
        return self.users.peers

    @cached_property
    def inverse_degree(self) -> Tensor:
        """(users, 1): the D⁻¹ of the transitions P = D⁻¹ (A + Aᵀ)."""
        return self.damped.degree.clamp(min=_LEAST_DEGREE).reciprocal()

    @cached_property
    def first_steps(self) -> list[Users]:
        """The edges into the core, and those into its contacts too, if they are few.

        The first steps of a walk from the core need no others.
        """
        steps: list[Users] = []
        everyone, is_reached = self.damped.contacts, self.is_core
        edges = torch.stack([side.row_counts() for side in everyone.sides.values()]).sum(0)
        few = min(_FEW_EDGES * float(self.peers.total(edges.sum())), MOST_COPIED_EDGES)
        while len(steps) < 2 and self.peers.total((edges * self.peers.own(is_reached)).sum()) < few:
            steps.append(everyone.with_edges(partial(CSR.keep_columns, is_kept=is_reached)))
            is_reached = is_reached | self.peers.gather(steps[-1].degree[:, 0] > 0)
        return steps

    @cached_property
    def members_edges(self) -> dict[str, MembersEdges]:
        members = self.damped.at(self.core[self.member_places])
        sides = {name: members.sides[name] for name in self.sides}
        return {name: MembersEdges.of(side, self.peers) for name, side in sides.items() if len(side.columns)}

    @cached_property
    def bases(self) -> dict[str, Basis]:
        count = self.effort.landmarks_among(len(self.members))
        return bases_for(self.members, count, self.has_famous_core) if count else {}

    @cached_property
    def degree_gap(self) -> Tensor:
        """(): the members' mean log degree, less that of typical users."""
        return self.members.degrees.log1p().mean() - self.typical.degrees.log1p().mean()

    @cached_property
    def has_famous_core(self) -> bool:
        """Whether its members are hubs. Nobody else then has contacts like theirs."""
        return bool(self.degree_gap >= _FAMOUS)

    @cached_property
    def is_crawled(self) -> bool:
        """Whether typical users follow hardly anyone but the core."""
        followed = self.typical.follows.columns
        return int(self.is_core[followed].sum()) > _CRAWLED * len(followed)

    @cached_property
    def is_scored(self) -> Tensor:
        """(n,) bool: those of whom something is known."""
        return self.reached | self.peers.gather(self.users.has_features)

    @cached_property
    def member_of(self) -> Tensor:
        """(|C|,) each core user's place among the members, if she is one."""
        places = torch.arange(len(self.member_places), device=self.core.device)
        return torch.zeros_like(self.core).index_copy_(0, self.member_places, places)

    @cached_property
    def is_core(self) -> Tensor:
        """(n,) bool."""
        return torch.zeros_like(self.reached).index_fill_(0, self.core, True)

    @cached_property
    def sides(self) -> list[str]:
        """Those that typical users have. After a crawl, for one, nobody outside the core has followers."""
        return [name for name, side in self.typical.sides.items() if len(side.columns)]


def _reached_from(sources: list[Tensor], users: Users) -> Tensor:
    """(n,) bool. The other side's features travel along the edges as labels do."""
    if users.other_features:
        sources = [*sources, users.other_features.is_given.nonzero().squeeze(1)]
    return connected_to(torch.cat(sources), [*users.sides.values()], users.peers)


def _typical_rows(others: Tensor, split: Split, draws: UserDraws) -> Tensor:
    """A sample of the ``others``. A handful cannot show what is usual, so core users fill it up."""
    if len(others) == 0:
        return split.core
    sample = draws.some_of(others, TYPICAL_USERS)
    # For lookalikes they are the contrast.
    if len(sample) >= _LEAST_TYPICAL or split.target.has_only_examples:
        return sample
    return torch.cat([sample, draws.some_of(split.core, _LEAST_TYPICAL - len(sample))])


def training_data(split: Split, options: Options, afterwards: int = 0) -> TrainingData:
    """It first makes sure that the whole run has room, and so many bytes ``afterwards``."""
    device, peers, own = split.core.device, split.peers, slice(split.own_rows.start, split.own_rows.stop)
    with peers.together():
        require_room_for_edges(split)
    features = split.features and split.features.take(own).to(device, options.progress)
    users = replace(
        Users.of(split.follows, features, peers), all_features=None if peers is ALONE else split.features
    )
    users = replace(
        users, other_features=split.other_features and split.other_features.to(device, options.progress)
    )
    if guesses := split.guess_sources.given:
        users = replace(users, guesses=guesses.labels.placed(guesses.rows, len(users)))
    edges = peers.count(len(split.follows.columns))
    budget = efforts.BUDGET if options.budget is None else options.budget
    effort = Effort.allowed(users.network_size, edges, split.sparse_labels.width, users.is_mutual, budget)
    if peers is not ALONE:  # ranks exchange only dense tables
        effort = replace(effort, kept_labels=None)
    with peers.together():
        require_room(split, effort, users, options.top, afterwards)
    return TrainingData.of(split, users, effort, split.draws(options.seed))
