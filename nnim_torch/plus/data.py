"""What every fit on one network starts from."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from ..core.reach import connected_to
from ..core.split import Split
from ..options import Options
from ..runtime.device import RandomState
from .effort import MOST_MEMBERS, TYPICAL_USERS, Effort
from .embeddings import Embeddings
from .room import require_room, require_room_for_edges
from .users import Users

_LEAST_TYPICAL = 50


@dataclass(frozen=True)
class TrainingData:
    """The network, its core and a sample of the other users. It holds no labels."""

    effort: Effort
    users: Users  # everyone, with the weights as they came
    core: Tensor  # (|C|,) rows
    reached: Tensor  # (n,) bool: who has a path to the core, the edges' direction aside
    embeddings: Embeddings
    member_places: Tensor  # in the core, of those whom the regressions learn from, in random order
    members: Users  # those, embedded
    typical: Users  # a random sample of the users to be scored, embedded

    @classmethod
    def of(cls, split: Split, users: Users, effort: Effort, random_state: RandomState) -> "TrainingData":
        core, reached = split.core, connected_to(split.core, [*users.sides.values()])
        # Before anyone is labelled, nobody is reached, and everyone is of interest.
        others = (reached | users.has_features | (len(core) == 0)).index_fill_(0, core, False)
        # With labels on the followed side of a bipartite graph, its followers are to be scored too.
        others = others & split.is_on_side if split.side and split.side.start else others
        others = others.nonzero().squeeze(1)
        sample = _typical_rows(others, split, random_state)
        places = random_state.choose(MOST_MEMBERS, len(core))
        embeddings = Embeddings.fit(users, users.take(sample), effort, random_state)
        members, typical = (embeddings(users.take(rows)) for rows in (core[places], sample))
        return cls(effort, users, core, reached, embeddings, places, members, typical)

    @cached_property
    def damped(self) -> Users:
        """Everyone, with the weights that labels travel by."""
        return self.users.damped(per_user=False)

    @cached_property
    def transitions(self) -> Users:
        """P = D⁻¹ (A + Aᵀ), a side at a time."""
        share = self.damped.degree[:, 0].reciprocal()
        return self.damped.with_edges(lambda side: side.with_rows_times(share))

    @cached_property
    def transitions_into_core(self) -> Users:
        """The core's columns of P."""
        return self.transitions.with_edges(lambda side: side.take_columns(self.core))

    @cached_property
    def is_scored(self) -> Tensor:
        """(n,) bool: those of whom something is known."""
        return self.reached | self.users.has_features

    @cached_property
    def is_core(self) -> Tensor:
        """(n,) bool."""
        return torch.zeros_like(self.reached).index_fill_(0, self.core, True)

    @cached_property
    def sides(self) -> list[str]:
        """Those that typical users have. After a crawl, for one, nobody outside the core has followers."""
        return [name for name, side in self.typical.sides.items() if len(side.columns)]


def _typical_rows(others: Tensor, split: Split, random_state: RandomState) -> Tensor:
    """A sample of the ``others``. A handful cannot show what is usual, so core users fill it up."""
    if len(others) == 0:
        return split.core
    sample = others[random_state.choose(TYPICAL_USERS, len(others))]
    if len(sample) >= _LEAST_TYPICAL or split.has_only_examples:  # for lookalikes they are the contrast
        return sample
    return torch.cat([sample, split.core[random_state.choose(_LEAST_TYPICAL - len(sample), len(split.core))]])


def training_data(split: Split, options: Options, afterwards: int = 0) -> TrainingData:
    """It first makes sure that the whole run has room, and so many bytes ``afterwards``."""
    device = split.core.device
    require_room_for_edges(split)
    users = Users.of(split.follows, split.features and split.features.to(device))
    effort = Effort.allowed(split.follows, split.sparse_labels.width, users.is_mutual)
    require_room(split, effort, len(users.sides), options.top, afterwards)
    return TrainingData.of(split, users, effort, RandomState(options.seed, device))
