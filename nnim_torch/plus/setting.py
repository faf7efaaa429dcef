"""What all fits on one network have in common."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..core.reach import connected_to
from ..runtime.device import RandomState
from ..runtime.sparse import CSR
from .contacts import Contacts
from .positions import COORDINATES, Position, Positions
from .targets import SUMMARIES, Targets

_TYPICAL_USERS = 3_000
_MOST_MEMBERS = 20_000
_LARGE = 3.6e7  # the work at which only one line of components travels
_MOST_LINES = 20
_SLOW_STEP = 4e8  # work × components, past which walks are cut short


@dataclass(frozen=True)
class Effort:
    """How much of each computation a network's size allows. Small networks get all of it."""

    components: int  # of the labels, that travel along the edges
    factors: int
    spectral_steps: int
    walk_steps: int
    link_steps: int

    @classmethod
    def allowed(cls, follows: CSR, labels: int) -> "Effort":
        work = 2 * len(follows.columns) + 24 * follows.height  # to move one column one step
        # With the summaries and the mass, a table's rows are whole cache lines of 16 floats.
        lines = min(max(int((_LARGE / work) ** 1.6), 1), _MOST_LINES)
        components = 16 * lines - SUMMARIES - 1
        if lines <= 4:
            return cls(components, 32, 4, 8, 3)
        is_slow = work * min(components, labels) > _SLOW_STEP
        return cls(components, 64, 10, 8, 3) if is_slow else cls(components, 64, 10, 24, 8)

    def bytes_needed(self, follows: CSR, labels: int, scores: int) -> int:
        """About the most that is held at once, with so many ``labels``, and so many bytes of ``scores``."""
        columns = min(self.components, labels) + SUMMARIES + 1
        tables = 4 * (COORDINATES + 2 * self.factors + 8 * columns)
        building = 4 * max(4 * COORDINATES, COORDINATES + 2 * self.factors + 12 * columns)
        per_edge = 24 if follows.values is None else 56
        return per_edge * len(follows.columns) + max(
            follows.height * building, follows.height * tables + scores
        )


@dataclass(frozen=True)
class Setting:
    """The edges, the core and its labels, and a sample of the users whose labels are wanted."""

    effort: Effort
    contacts: Contacts  # everyone's, with the weights as they came
    everyone: Contacts  # the same, damped
    core: Tensor
    core_place: Tensor  # (n,) int32: each account's place in the core, or -1
    into_core: Contacts  # (n, |C|)
    reached: Tensor  # (n,) bool: who has a path to the core, the edges' direction aside
    targets: Targets
    positions: Positions
    member_places: Tensor  # in the core, of those that regressions learn from, in random order
    members: Contacts
    member_position: Position
    typical: Contacts
    typical_position: Position

    @classmethod
    def of(
        cls, follows: CSR, core: Tensor, labels: CSR, effort: Effort, random_state: RandomState
    ) -> "Setting":
        contacts = Contacts.of(follows)
        everyone = contacts.damped(per_user=False)
        core_place = torch.full((follows.width,), -1, dtype=torch.int32, device=core.device)
        core_place[core] = torch.arange(len(core), dtype=torch.int32, device=core.device)
        into_core = Contacts.from_sides([side.renumbered(core_place, len(core)) for side in everyone.sides])
        reached = connected_to(core, contacts.sides)
        others = (reached & (core_place < 0)).nonzero().squeeze(1)
        sample = others[random_state.choose(_TYPICAL_USERS, len(others))] if len(others) else core
        places = random_state.choose(_MOST_MEMBERS, len(core))
        members, typical = (contacts.take(rows).damped(per_user=True) for rows in (core[places], sample))
        positions = Positions.of(everyone, typical, effort.factors, effort.spectral_steps, random_state)
        targets = Targets.of(labels, effort.components, random_state)
        return cls(
            *(effort, contacts, everyone, core, core_place, into_core, reached, targets, positions),
            *(places, members, positions(members), typical, positions(typical)),
        )
