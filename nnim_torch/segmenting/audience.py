"""Whom to divide, and all that is known of them apart from labels."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ..arrays.nodes import as_slice
from ..features.matrix import Features
from ..graph.network import Network
from ..plus.users import Users
from ..runtime.arrays import Array
from ..runtime.draws import UserDraws
from ..runtime.progress import progress_bar
from .alike import Pairs
from .division import SAMPLED_USERS, Division, Previous, divide
from .space import SMOOTHING_STEPS, Space


@dataclass(frozen=True)
class Audience:
    users: Users  # everyone, with damped weights
    features: list[Features]  # of either side
    is_in: Tensor  # (n,) bool
    keys: Array  # (n,)

    @classmethod
    def of(
        cls, network: Network, side: str, followers_of: Any, device: torch.device, progress: bool | str
    ) -> "Audience":
        is_in = torch.zeros_like(network.known)
        if followers_of is None:
            is_in[as_slice(network.nodes.rows_on(side))] = True
        else:
            is_in[network.followers_of(network.accounts_named([followers_of], "followers_of")).columns] = True
        features = [own.to(device, progress) for own in network.all_features]
        return cls(
            Users.of(network.adjacency.to(device)).damped(per_user=False),
            features,
            is_in.to(device),
            network.keys,
        )

    @property
    def known_rows(self) -> Tensor:
        """Of those who have an edge or a feature."""
        is_known = torch.stack([self.users.degree[:, 0] > 0, *(each.is_given for each in self.features)]).any(
            0
        )
        return (self.is_in & is_known).nonzero().squeeze(1)

    def divided(
        self, count: int | None, seed: int, progress: bool | str, previous: Previous | None = None
    ) -> Division:
        draws, rows = UserDraws(seed, self.is_in.device, self.keys), self.known_rows
        if len(rows) < (count or 1):
            raise ValueError(
                f"count: {len(rows):,} users have an edge or a feature, which is too few for "
                f"{f'{count:,} segments. Ask for fewer' if count else 'any segment'}."
            )
        steps = SMOOTHING_STEPS * (1 + len(self.features)) + 1
        with progress_bar(progress, "Finding segments", total=steps, unit=" steps") as bar:
            space = Space.of(self.users, self.features, draws, bar.update)
            pairs = partial(Pairs.among, self.is_in, self.users, draws)
            division = divide(space, rows, draws.some_of(rows, SAMPLED_USERS), count, pairs, previous, seed)
            bar.update()
        return division
