"""The users to score: whom they follow among a model's accounts, and their features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..features.matrix import Features
from ..graph import Network
from ..runtime.arrays import examples
from ..runtime.device import CPU
from ..runtime.sparse import CSR
from ..runtime.warning import warn
from .accounts import Accounts


@dataclass(frozen=True)
class Queries:
    user_ids: list[Any]
    follows: CSR  # (users, the model's rows)
    features: Features | None = None

    @classmethod
    def of(
        cls, network: Network, nodes: int, accounts: Accounts, first_row: int = 0, only: Any = None
    ) -> "Queries":
        """The followers in ``network``, whose rows start at ``first_row``; or ``only`` some of them.

        Accounts that the model lacks are skipped, with a warning. ``nodes`` is the number of its rows.
        """
        ids = network.node_ids
        rows = (network.follows.row_counts() > 0).nonzero().squeeze(1)
        rows = rows[rows + first_row >= (network.nodes.followers.start)]
        if only is not None:
            rows = rows[
                torch.tensor([ids[row] in only for row in rows.tolist()], dtype=torch.bool, device=CPU)
            ]
        follows = network.follows.take_rows(rows)
        named = follows.column_counts().nonzero().squeeze(1)
        account_ids = [ids[column] for column in named.tolist()]
        found = accounts.rows_of(account_ids)
        if unknown := [account_ids[place] for place in np.flatnonzero(found < 0).tolist()]:
            hint = (
                f" It knows none of them.{accounts.hint_for(unknown)}" if len(unknown) == len(found) else ""
            )
            warn(
                f"{len(unknown):,} of the accounts followed are unknown to the model, and are skipped: "
                f"{examples(unknown[:4])}.{hint}"
            )
        new_number = torch.full((follows.width,), -1, dtype=torch.int32, device=CPU)
        new_number[named] = torch.from_numpy(found)
        return cls([ids[first_row + row] for row in rows.tolist()], follows.renumbered(new_number, nodes))

    def with_users(self, ids: Sequence[Any]) -> "Queries":
        """With those of ``ids`` that it lacks at the end. They follow nobody."""
        new = [user for user, row in zip(ids, Accounts(self.user_ids).rows_of(ids), strict=True) if row < 0]
        starts = torch.cat([self.follows.starts, self.follows.starts[-1:].repeat(len(new))])
        return Queries([*self.user_ids, *new], replace(self.follows, starts=starts))

    def with_features(self, ids: Sequence[Any], features: Features) -> "Queries":
        """``features`` has a row for each of ``ids``. Those who are not among the users are left out."""
        rows = torch.from_numpy(Accounts(self.user_ids).rows_of(ids)).long()
        present = (rows >= 0).nonzero().squeeze(1)
        return replace(self, features=features.take(present).placed(rows[present], len(self.user_ids)))

    def part(self, first: int, last: int) -> "Queries":
        rows = slice(first, last)
        return Queries(
            self.user_ids[rows], self.follows.take_rows(rows), self.features and self.features.take(rows)
        )
