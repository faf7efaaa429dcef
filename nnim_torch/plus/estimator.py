"""A user's number: the mean of two estimates, which err in different ways.

One is the expected value under her scores for the ranges. The other is a ridge regression on all her
embeddings at once, which sees the differences within a range too. See ``means.Scale`` for x and t.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ..core.split import LEAST_CORE, Sample, Split
from ..core.target import Measurement
from ..means import Scale
from ..shares import LEAST_SAMPLE, SampleScores
from .data import TrainingData
from .record import Record
from .users import Users

_EVIDENCE_STEPS = 8
_SLOPE_VARIANCE, _IMAGINED_SLOPES = 0.3, 0.3  # the prior of each embedding's penalty, and its weight
_NOISE = 0.5  # the share of the variance that one imagined user leaves unexplained
_LEAST_SPREAD = 0.2  # of the core's, since scores may be sure and wrong


@dataclass(frozen=True)
class Estimator:
    scale: Scale
    moments: Tensor  # (ranges, 3) the core's mean x, t and t² in each
    slopes: dict[str, Tensor]  # (width,) for each embedding, of t
    intercept: float
    limits: Tensor  # (2,) the core's least and greatest t, beyond which no trend is carried
    smearing: Tensor  # (2,) the means of cosh and sinh of the regression's errors, which turn its t into x
    least_spread: float
    errors: Tensor  # (held-out users,) of t, in spreads
    is_checked: bool  # whether those users were drawn at random

    def __call__(self, embedded: Users, scores: Tensor) -> Tensor:
        """(users, 3): the expected x; and the centre and the spread of t."""
        terms = [embedded.embedded[name] @ slopes for name, slopes in self.slopes.items()]
        return self.joined(scores, torch.stack(terms).sum(0) + self.intercept)

    def joined(self, scores: Tensor, regression: Tensor) -> Tensor:
        by_scores, t = self.of_scores(scores), regression.clamp(*self.limits)
        x = t.sinh() * self.smearing[0] + t.cosh() * self.smearing[1]
        by_scores[:, :2].lerp_(torch.stack([x.clamp(*self.limits.sinh()), t], 1), 0.5)
        return by_scores

    def of_scores(self, scores: Tensor) -> Tensor:
        """The same from the ``scores`` (users, ranges) alone."""
        x, t, square = (scores @ self.moments).T
        return torch.stack([x, t, ((square - t.square()).relu() + self.least_spread**2).sqrt()], 1)


def fit_estimator(
    data: TrainingData, split: Split, record: Record | None, sample: Sample, fallback: Tensor
) -> tuple[Estimator, SampleScores | None, SampleScores | None]:
    """Fit the estimator. Also return its held-out estimates: of the ``record``, and of the random sample."""
    assert isinstance(split.target, Measurement)
    scale = Scale.of(split.target.numbers)
    x = torch.from_numpy(scale.standard(split.target.numbers)).float().to(fallback.device)
    t, by_range = x.asinh(), split.sparse_labels.transposed()
    slopes, intercept, left_out = _ridge(data.members.embedded, t[data.member_places])
    misses = t[data.member_places] - left_out
    if (is_sampled := sample.of_everyone[data.member_places]).sum() >= LEAST_CORE:  # they set the level
        shift = misses[is_sampled].mean()
        intercept, left_out, misses = intercept + shift, left_out + shift, misses[is_sampled] - shift
    estimator = Estimator(
        scale=scale,
        moments=by_range.mean_of(torch.stack([x, t, t.square()], 1)),
        slopes=slopes,
        intercept=float(intercept),
        limits=torch.stack(t.aminmax()),
        smearing=torch.stack([misses.cosh().mean(), misses.sinh().mean()]),
        least_spread=_LEAST_SPREAD * float(t.std(correction=0)),
        errors=t[:0],
        is_checked=False,
    )
    if record is None:
        return estimator, None, None

    regression = left_out[data.member_of[record.places]]
    held_out = estimator.joined(record.scores(), regression)
    held_out = held_out.where(record.is_scored[:, None], estimator.of_scores(fallback[None]))
    errors = (t[record.places] - held_out[:, 1]) / held_out[:, 2]
    has_sample = int(record.is_sampled.sum()) >= LEAST_SAMPLE
    estimator = replace(
        estimator,
        errors=errors[record.is_sampled] if has_sample else errors,
        is_checked=has_sample and sample.has_usual_features,
    )
    places = record.places.cpu()
    truth, values = split.target.numbers[places.numpy()], scale.numbers(held_out[:, 0].numpy(force=True))
    everyone = SampleScores(
        split.core.cpu()[places], torch.from_numpy(truth[:, None]), torch.from_numpy(values[:, None])
    )
    drawn = sample.of_any_group.cpu()[places]
    scores = everyone.scores[drawn] * (1 if sample.has_usual_features else np.nan)
    of_sample = SampleScores(everyone.rows[drawn], everyone.truth[drawn], scores)
    return estimator, everyone, of_sample if len(scores) >= LEAST_CORE else None


def _ridge(embedded: dict[str, Tensor], t: Tensor) -> tuple[dict[str, Tensor], Tensor, Tensor]:
    """The slopes, the intercept, and each user's estimate by a fit without her.

    Each embedding has a penalty of its own, which MacKay's (1992) evidence sets.
    """
    widths = [vectors.shape[1] for vectors in embedded.values()]
    vectors = torch.cat([*embedded.values()], 1)
    mean, spread, users = vectors.mean(0), t.std(correction=0), len(t)
    vectors, y = vectors - mean, (t - t.mean()) / spread
    gram, products = (vectors.T @ vectors).double(), (y @ vectors).double()
    is_of = torch.block_diag(*(gram.new_ones(1, width) for width in widths))  # (embeddings, columns)
    variances, noise = gram.new_full((len(widths),), _SLOPE_VARIANCE), gram.new_tensor(_NOISE)
    for _ in range(_EVIDENCE_STEPS):
        penalties = noise / (variances @ is_of)
        inverse = torch.cholesky_inverse(torch.linalg.cholesky(gram + penalties.diag()))
        slopes = inverse @ products
        freedoms = is_of @ (1 - penalties * inverse.diagonal())
        residuals = y - vectors @ slopes.float()
        variances = (is_of @ slopes.square() + _IMAGINED_SLOPES * _SLOPE_VARIANCE) / (
            freedoms + _IMAGINED_SLOPES
        )
        noise = (residuals.square().sum() + _NOISE) / ((users - freedoms.sum()).relu() + 1)
    leverages = ((vectors @ inverse.float()) * vectors).sum(1) + 1 / users
    slopes = slopes.float() * spread
    left_out = t - spread * residuals / (1 - leverages).clamp(min=1e-3)
    return dict(zip(embedded, slopes.split(widths), strict=True)), t.mean() - mean @ slopes, left_out
