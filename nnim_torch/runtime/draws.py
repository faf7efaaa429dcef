"""Random draws that hang on a user's key and the seed alone. One more user then changes nobody else's."""

import numpy as np
import torch
from torch import Tensor

from .arrays import Array
from .device import RandomState

_STEP = np.uint64(0x9E3779B97F4A7C15)


class UserDraws(RandomState):
    def __init__(self, seed: int, device: torch.device, keys: Array) -> None:
        """``keys`` (n,) uint64 has a different number for each user."""
        super().__init__(seed, device)
        self._keys = _mixed(keys + _mixed(np.array([seed], dtype=np.uint64)))
        self._turns = torch.from_numpy(self._keys.view(np.int64)).to(device)

    def places_among(self, rows: Tensor, count: int) -> Tensor:
        """The places, in those users' ``rows``, of at most ``count`` of them, in random order."""
        return self._turns.index_select(0, rows).topk(min(count, len(rows))).indices

    def some_of(self, rows: Tensor, count: int) -> Tensor:
        return rows[self.places_among(rows, count)]

    def for_pairs(self, first: Tensor, second: Tensor, count: int) -> Tensor:
        """For each pair of rows, one of so many numbers from 0 on. It is the same either way round."""
        return (self._turns.index_select(0, first) ^ self._turns.index_select(0, second)) % count

    def noise_for(self, rows: slice, columns: int) -> Tensor:
        """(users, columns) int8, uniform around 0. Each draw fills eight cells."""
        steps = np.arange(1, 1 - (-columns // 8), dtype=np.uint64) * _STEP
        cells = _mixed(self._keys[rows, None] + steps).view(np.int8) | 1
        return torch.from_numpy(cells[:, :columns]).to(self._device)


def _mixed(numbers: Array) -> Array:
    """The last step of SplitMix64 (Steele et al., 2014), after which each bit depends on all."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    mixed: Array = numbers ^ (numbers >> np.uint64(31))
    return mixed
