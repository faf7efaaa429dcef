"""Held-out core users, made to look like the periphery."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.device import RandomState
from ..runtime.sparse import CSR

_MOST_COPIES = 16
_MOST_CELLS = 1 << 22  # stand-ins × labels


@dataclass(frozen=True)
class StandIns:
    """Copies of core users, each with only as many contacts as a random periphery user has.

    The core is far better connected than the periphery. A model judged on it as it is would trust
    evidence that no follower has.
    """

    contacts: CSR  # (stand-ins, n)
    member: Tensor  # (stand-ins,) whom in the core each one copies
    weight: float  # of one stand-in, such that a core user counts once

    @classmethod
    def of(cls, split: Split, contacts: CSR, random_state: RandomState) -> "StandIns":
        size, d = split.labels.shape
        member = (
            random_state.choose(min(_MOST_COPIES * size, max(_MOST_CELLS // d, 1000)), _MOST_COPIES * size)
            % size
        )
        models = split.periphery[random_state.integers(len(split.periphery), len(member))]
        in_core = torch.zeros(contacts.width, dtype=torch.bool, device=contacts.device).index_fill_(
            0, split.core, True
        )
        own, wanted = contacts.take_rows(split.core), contacts.take_rows(models)
        # Contacts inside and outside the core are thinned apart, since only the first have labels.
        kept = [
            _thin(
                own.keep(kind[own.columns]),
                member,
                wanted.keep(kind[wanted.columns]).row_counts(),
                random_state,
            )
            for kind in (in_core, ~in_core)
        ]
        rows, order = torch.cat([rows for rows, _ in kept]).sort(stable=True)
        columns = torch.cat([columns for _, columns in kept])[order]
        thinned = CSR.from_sorted(rows, columns, len(member), contacts.width)
        usable = thinned.row_counts().nonzero().squeeze(1)
        member = member[usable]
        return cls(thinned.take_rows(usable), member, max(len(member.unique()), 1) / max(len(member), 1))


def _thin(lists: CSR, member: Tensor, wanted: Tensor, random_state: RandomState) -> tuple[Tensor, Tensor]:
    """Up to ``wanted[i]`` evenly spaced entries of the row ``member[i]``, as (i, entry) pairs."""
    available = lists.row_counts()[member]
    counts = wanted.minimum(available)
    row = torch.repeat_interleave(counts)
    turn = torch.arange(len(row), device=row.device) - (counts.cumsum(0) - counts)[row]
    phase = random_state.integers(2**31, len(member))[row] % available[row]
    return row, lists.columns[lists.starts[member][row] + (turn * available[row] + phase) // counts[row]]
