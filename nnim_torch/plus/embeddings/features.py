"""A user's own features, and those of the accounts around her."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...features.matrix import Features
from ...features.vectors import Vectors
from ...runtime.draws import UserDraws
from ...runtime.memory import empty_matrix
from ...runtime.threads import for_each, slices
from ..effort import Effort
from ..users import Users
from .eigenvectors import TINY, leading_subspace

_OF_FEATURES = ("own features", "near features", "far features")
OF_WORDS = ("own words", "near words", "far words")
NAMES = (*_OF_FEATURES, *OF_WORDS)

_SAMPLED_USERS = 30_000  # on whom the components are found
_STEPS = 4  # of subspace iteration
_ROWS_AT_ONCE = 1 << 13
FEW_NUMBERS = 32  # up to so many, each also gets steps, since its effect need not be a straight line
_KNOTS = (-1.0, 1.0, 3)  # in standard deviations: the first, the last, how many
_STEEPNESS = 2.0
# Features often outnumber the core, so they need a stronger least penalty. Shorter rows give it.
_LENGTH = 0.6
_LEAST_LENGTH = 1e-2  # so that the rounding of equal vectors is not blown up


@dataclass(frozen=True)
class Reduction:
    """From features to X: the leading components of the numbers, of the tokens and of the vectors."""

    number_axes: Tensor  # (p, or 4 p with steps; width), scaled so that a row has about unit length
    token_axes: Tensor  # (q, width)
    token_mean: Tensor  # (width,) what all texts have in common
    vector_axes: Tensor | None = None  # (v, width), scaled likewise
    vector_mean: Tensor | None = None  # (columns, v / columns)

    @classmethod
    def fit(cls, sample: Features, width: int, draws: UserDraws) -> "Reduction":
        numbers, tokens, by_token = _with_steps(sample.numbers), sample.tokens, sample.tokens.transposed()
        number_axes = _leading_axes(lambda axes: numbers.T @ (numbers @ axes), numbers.shape[1], width, draws)
        length = (numbers @ number_axes).square().sum(1).mean().sqrt()
        token_axes = _leading_axes(
            lambda axes: by_token.times(tokens.times(axes)), tokens.width, width, draws
        )
        token_mean = normalize(tokens.times(token_axes)).mean(0) if tokens.width else numbers.new_zeros(0)
        reduction = cls(number_axes / length.clamp(min=TINY), token_axes, token_mean)
        if sample.vectors is None:
            return reduction
        mean = sample.vectors.dense().sum(0) / sample.vectors.is_given.sum(0).clamp(min=1)[:, None]
        vectors = _centred(sample.vectors, mean)
        gram = vectors.T @ vectors
        axes = _leading_axes(lambda axes: gram @ axes, len(gram), width, draws)
        length = ((axes * (gram @ axes)).sum() / sample.vectors.is_given.any(1).sum().clamp(min=1)).sqrt()
        return replace(reduction, vector_axes=axes / length.clamp(min=_LEAST_LENGTH), vector_mean=mean)

    def __call__(self, features: Features) -> Tensor:
        parts = [_with_steps(features.numbers) @ self.number_axes * features.is_given[:, None]]
        if len(self.token_axes):
            has_tokens = features.tokens.row_counts()[:, None] > 0
            parts.append(
                normalize(normalize(features.tokens.times(self.token_axes)) - self.token_mean) * has_tokens
            )
        if self.vector_axes is not None and self.vector_mean is not None:
            none = parts[0].new_zeros(len(parts[0]), self.vector_axes.shape[1])
            parts.append(
                _centred(features.vectors, self.vector_mean) @ self.vector_axes if features.vectors else none
            )
        return torch.cat(parts, 1)


@dataclass(frozen=True)
class FeatureEmbedding:
    """Her row of X, and the directions of her rows of ÂX and Â²X, where Â sums over a user and her contacts.

    An account counts with 1 / √(1 + degree), since a hub says less of each of her followers.
    """

    reduction: Reduction
    tables: Tensor  # (n, 2 width): each account's first two vectors, times its weight
    # Beside a text's vectors, the tokens have so many columns of their own, the first. The blend then weighs
    # the two by held-out users, since either may be useless.
    words: int = 0

    def __call__(self, users: Users) -> dict[str, Tensor]:
        assert users.features is not None
        own, weight = _words_first(self.reduction, users.features, self.words), _weight(users)
        one_step, two_steps = users.sum_of(self.tables).float().chunk(2, dim=1)
        near = _directions(torch.addcmul(one_step, weight, own), self.words)
        far = _directions(torch.addcmul(two_steps, weight, near), self.words)
        blocks = {_OF_FEATURES: slice(self.words, None)} | (
            {OF_WORDS: slice(self.words)} if self.words else {}
        )
        return {
            name: _LENGTH * vectors[:, columns]
            for names, columns in blocks.items()
            for name, vectors in zip(names, (own, near, far), strict=True)
        }


def fit(everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> FeatureEmbedding | None:
    if (features := everyone.features) is None:
        return None
    given = everyone.peers.gather(features.is_given).nonzero().squeeze(1)
    sample = everyone.features_at(draws.some_of(given, _SAMPLED_USERS))
    assert sample is not None
    found = vars(Reduction.fit(sample, effort.feature_width, draws))
    agreed: Any = {
        name: part if part is None else everyone.peers.broadcast(part) for name, part in found.items()
    }
    reduction = Reduction(**agreed)

    n, width, weight = len(everyone), reduction(sample.take(slice(0, 1))).shape[1], _weight(everyone)
    dtype = effort.dtype_for(everyone.network_size * width)
    own, tables = (empty_matrix(n, columns, weight.device, dtype) for columns in (width, 2 * width))
    runs, words = slices(n, _ROWS_AT_ONCE), reduction.token_axes.shape[1] if features.vectors else 0
    for_each(
        lambda rows: own[rows].copy_(_words_first(reduction, features.take(rows), words).mul_(weight[rows])),
        runs,
    )
    sums = everyone.contacts.sum_of(own)

    def fill(rows: slice) -> None:
        near = _directions(sums[rows].float() + own[rows], words)
        tables[rows, :width], tables[rows, width:] = own[rows], near * weight[rows]

    for_each(fill, runs)
    return FeatureEmbedding(reduction, tables, words)


def _words_first(reduction: Reduction, features: Features, words: int) -> Tensor:
    """X, with its columns of the tokens, which are so many ``words``, moved to the front."""
    if not words:
        return reduction(features)
    numbers, tokens, vectors = reduction(features).tensor_split(
        [first := reduction.number_axes.shape[1], first + words], 1
    )
    return torch.cat([tokens, numbers, vectors], 1)


def _directions(vectors: Tensor, words: int) -> Tensor:
    """With unit length in the first so many columns, and in the rest."""
    if not words:
        return normalize(vectors)
    return torch.cat([normalize(vectors[:, :words]), normalize(vectors[:, words:])], 1)


def _centred(vectors: Vectors, mean: Tensor) -> Tensor:
    """(users, v), side by side."""
    return vectors.dense().addcmul_(vectors.is_given[..., None].float(), mean, value=-1).flatten(1)


def _weight(users: Users) -> Tensor:
    return (1 + users.degree).rsqrt()


def _with_steps(numbers: Tensor) -> Tensor:
    if numbers.shape[1] > FEW_NUMBERS:
        return numbers
    knots = torch.linspace(*_KNOTS, dtype=numbers.dtype, device=numbers.device)
    return torch.cat([numbers, (numbers[..., None] - knots).mul_(_STEEPNESS).tanh_().flatten(1)], 1)


def _leading_axes(
    gram_times: Callable[[Tensor], Tensor], columns: int, width: int, draws: UserDraws
) -> Tensor:
    """(columns, at most width): the leading eigenvectors of a Gram matrix, or every column as it is."""
    start = draws.uniform(columns, min(columns, width)) - 0.5
    if columns <= width:
        return torch.eye(columns, dtype=start.dtype, device=start.device)
    return leading_subspace(lambda axes, _: gram_times(axes), start, torch.ones_like(start[:, :1]), _STEPS)
