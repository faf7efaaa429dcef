"""Where users are divided: the community embedding and the features, smoothed along the edges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..features.matrix import Features
from ..plus.effort import BUDGET, COORDINATES, Effort
from ..plus.embeddings.community import spectral_coordinates
from ..plus.embeddings.eigenvectors import TINY, principal_axes
from ..plus.embeddings.features import Reduction
from ..plus.users import Users
from ..runtime.draws import UserDraws
from ..runtime.memory import require
from ..runtime.threads import by_rows, slices
from .alike import Pairs

SMOOTHING_STEPS = 10
_FROM_CONTACTS = 0.9  # in each step. The rest is her own start
_SAMPLED_NODES = 30_000  # on whom the features' components are found
_ROWS_AT_ONCE = 1 << 14
# A component of the features counts fully if it correlates so much between users who are near each other.
_FULL_CORRELATION, _STANDARD_ERRORS = 0.05, 3


@dataclass(frozen=True)
class Space:
    tables: list[Tensor]  # (n, width) each: one for the edges, and one for each side's features

    @classmethod
    def of(
        cls,
        users: Users,
        features: Sequence[Features],
        draws: UserDraws,
        step_done: Callable[[], object],
    ) -> "Space":
        """``users`` is everyone, with damped weights."""
        n, contacts = len(users), users.contacts
        effort = Effort.allowed(n, len(users.follows.columns), 0, users.is_mutual, BUDGET)
        dtype = effort.dtype_for(n * COORDINATES)
        size = 3 * dtype.itemsize * n * COORDINATES * (4 if features else 1)
        require(
            size,
            users.degree.device,
            f"graph: segments of {n:,} users",
            "Try device='cpu', or a larger machine.",
        )
        directions = contacts.sum_of(spectral_coordinates(contacts, effort, draws))
        by_rows(lambda rows: rows.copy_(normalize(rows.float())), directions)
        tables = [_smoothed(directions, contacts, step_done)]
        for each in features:
            tables.append(_smoothed(_components(each, users, dtype, draws), contacts, step_done))
        return cls(tables)

    def at(self, rows: Tensor) -> Tensor:
        """(rows, all widths), in which each table counts alike."""
        return torch.cat([normalize(table[rows].float()) for table in self.tables], 1)


def _smoothed(start: Tensor, contacts: Users, step_done: Callable[[], object]) -> Tensor:
    scale = _FROM_CONTACTS / contacts.degree.clamp(min=1e-9)
    vectors, spare = start.clone(), torch.empty_like(start)
    for _ in range(SMOOTHING_STEPS):
        vectors, spare = contacts.sum_of(vectors, spare, scale), vectors
        by_rows(lambda rows, own: rows.add_(own, alpha=1 - _FROM_CONTACTS), vectors, start)
        step_done()
    return vectors


def _components(features: Features, users: Users, dtype: torch.dtype, draws: UserDraws) -> Tensor:
    """(n, width).

    Those that have nothing to do with the edges are left out, or they would cut segments up.
    """
    given = features.is_given.nonzero().squeeze(1)
    sample = features.take(draws.some_of(given, _SAMPLED_NODES))
    reduction = Reduction.fit(sample, COORDINATES, draws)
    reduced = normalize(reduction(sample))
    mean = reduced.mean(0)
    axes = principal_axes(reduced - mean)

    def components(rows: Tensor | slice) -> Tensor:
        some = features.take(rows)
        return (normalize(reduction(some)) - mean) @ axes * some.is_given[:, None]

    def weights_by(pairs: Pairs) -> Tensor:
        if not len(pairs.first):
            return torch.zeros_like(mean)
        first, second = (some - some.mean(0) for some in map(components, pairs))
        correlations = (first * second).sum(0) / (first.norm(dim=0) * second.norm(dim=0) + TINY)
        # A pair that is drawn again adds nothing to the evidence.
        keys = torch.minimum(*pairs) * len(users) + torch.maximum(*pairs)
        repeats = keys.unique(return_counts=True)[1].float()
        chance = _STANDARD_ERRORS * repeats.norm() / repeats.sum()
        return torch.clamp((correlations - chance) / _FULL_CORRELATION, 0, 1)

    is_given = features.is_given
    near = Pairs.among(is_given, users, draws), Pairs.linked(is_given, users, draws)
    can_judge = any(len(pairs.first) for pairs in near)
    weights = torch.maximum(*map(weights_by, near)) if can_judge else torch.ones_like(mean)
    return torch.cat([(components(rows) * weights).to(dtype) for rows in slices(len(users), _ROWS_AT_ONCE)])
