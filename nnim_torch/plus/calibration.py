"""Calibration on the labelled users who were drawn at random, and so are like everyone else.

    calibrated logit(u, l) = centre_l + shift_l + slope (logit(u, l) - centre_l)

The centre is the sample's mean logit. The slope and the shifts maximise the likelihood of the sample's labels
given their out-of-fold logits, under normal priors that leave the scores alone where the sample says little.

A sample says little of any one rare label, so the shifts also share three patterns. All labels may move
together. Common labels may gain on rare ones. And the labels of the users who were chosen, and so are unlike
everyone else, may lose.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.reach import connected_to
from ..core.split import Split
from ..shares import SampleScores
from .blend import Blend
from .crossfit import FOLDS, LEAST_CORE, OutOfFold
from .data import TrainingData
from .predictor import Predictor
from .signals import Signals
from .stacking import stack
from .targets import LabelShares, Targets

# The priors' standard deviations: about how far off nnim+ is on a network that it has not seen.
_SLOPE_SPREAD, _SHIFT_SPREAD, _PATTERN_SPREAD = 0.15, 0.3, 0.3
_SLOPES = (0.2, 3.0)  # a slope near 0 would erase the ranking
_NEWTON_STEPS = 30
_DAMPING = 0.7  # the parameters move at once, each as if the others stood still
_IMAGINED_UNREACHED = 5.0  # users with the core's mean labels, beside the sample's unreached ones
_MOST_SAMPLED = 5_000  # more would not change the calibration


class Calibration(NamedTuple):
    slope: Tensor  # ()
    intercept: Tensor  # (d,)
    fallback: Tensor  # (d,) for the users of whom nothing is known

    def scores(self, logits: Tensor, is_scored: Tensor, blend: Blend) -> Tensor:
        return blend.probabilities(self.slope * logits + self.intercept).where(
            is_scored[:, None], self.fallback
        )


def calibrate(
    predictor: Predictor, split: Split, data: TrainingData, signals: Signals, out_of_fold: OutOfFold
) -> tuple[Predictor, SampleScores | None]:
    """The calibrated predictor; and the sample's scores, by fits and calibrations that did not see them."""
    if split.sample is None or len(split.sample) < LEAST_CORE:
        return predictor, None
    places, blend = split.sample, predictor.blend
    fold_of = torch.arange(len(places), device=places.device) % FOLDS
    truth = split.sparse_labels.take_rows(places).to_dense()
    logits, is_scored = torch.empty_like(truth), torch.empty_like(places, dtype=torch.bool)
    for fold in range(FOLDS):
        held = fold_of == fold
        logits[held], is_scored[held] = _held_out_logits(places[held], split, data, signals, out_of_fold)

    chosen_counts = (len(split.core) * split.mean - truth.sum(0)).relu()
    fit = partial(_fit, blend=blend, mean=predictor.fallback, chosen_counts=chosen_counts)
    scores = torch.empty_like(truth)
    for fold in range(FOLDS):
        held = fold_of == fold
        without = fit(logits[~held], is_scored[~held], truth[~held])
        scores[held] = without.scores(logits[held], is_scored[held], blend)
    slope, intercept, fallback = fit(logits, is_scored, truth)
    blend = replace(blend, base=slope * blend.base + intercept, outer=slope * blend.outer)
    calibrated = replace(predictor, blend=blend, fallback=fallback, meaning="calibrated probability")
    return calibrated, SampleScores(split.core[places].cpu(), truth.cpu(), scores.cpu())


def _held_out_logits(
    places: Tensor, split: Split, data: TrainingData, final: Signals, out_of_fold: OutOfFold
) -> tuple[Tensor, Tensor]:
    """For those ``places`` in the core, learned from the rest: the logits, and who gets any."""
    trains = torch.ones_like(split.core, dtype=torch.bool).index_fill_(0, places, False)
    shares = LabelShares.of(split.sparse_labels.take_rows(trains.nonzero().squeeze(1)))
    shares = replace(shares, is_exclusive=LabelShares.of(split.sparse_labels).is_exclusive)
    targets = Targets.of(split.sparse_labels, shares).without(places)
    signals = Signals.fit(data, targets, like=final)
    predictor, _ = stack(data, split.sparse_labels, targets, shares, signals, out_of_fold.among(trains))

    rows = split.core[places]
    users = data.users.take(rows)
    is_reached = connected_to(split.core[trains], [*data.users.sides.values()])[rows]
    return predictor.logits(data.embeddings(users)), is_reached | users.has_features


def _fit(
    logits: Tensor, is_scored: Tensor, truth: Tensor, blend: Blend, mean: Tensor, chosen_counts: Tensor
) -> Calibration:
    """``mean`` (d,) is the core's. ``chosen_counts`` (d,) are the labels of its users outside the sample."""
    unreached = truth[~is_scored]
    fallback = (unreached.sum(0) + _IMAGINED_UNREACHED * mean) / (len(unreached) + _IMAGINED_UNREACHED)
    logits, truth = logits[is_scored][:_MOST_SAMPLED], truth[is_scored][:_MOST_SAMPLED]
    centre = logits.sum(0) / max(len(logits), 1)
    patterns = torch.stack([centre, chosen_counts.log1p()])
    patterns = torch.cat([torch.ones_like(patterns[:1]), patterns - patterns.mean(1, keepdim=True)])

    x, slope, shifts = logits - centre, mean.new_ones(()), torch.zeros_like(mean)
    for _ in range(_NEWTON_STEPS):
        scores = blend.probabilities(centre + shifts + slope * x)
        errors, variances = truth - scores, scores * (1 - scores)
        if blend.is_exclusive:  # only a logit's distance from the user's others counts
            information = (scores * (x - (scores * x).sum(1, keepdim=True)).square()).sum()
        else:
            information = (variances * x.square()).sum()
        step = ((errors * x).sum() - (slope - 1) / _SLOPE_SPREAD**2) / (information + 1 / _SLOPE_SPREAD**2)
        slope = (slope + _DAMPING * step).clamp(*_SLOPES)
        shifts = shifts.lerp(_likeliest_shifts(shifts, errors.sum(0), variances.sum(0), patterns), _DAMPING)
    return Calibration(slope, (1 - slope) * centre + shifts, fallback)


def _likeliest_shifts(shifts: Tensor, gradient: Tensor, information: Tensor, patterns: Tensor) -> Tensor:
    """One Newton step from the ``shifts`` (d,).

    Their prior is normal around a mix of the ``patterns`` (3, d).
    """
    pull = information * shifts + gradient
    # How far each label relies on the patterns, and not on its own examples.
    on_the_prior = 1 / (1 + _SHIFT_SPREAD**2 * information)
    gram = (patterns * information * on_the_prior) @ patterns.T
    gram.diagonal().add_(1 / _PATTERN_SPREAD**2)
    expected: Tensor = torch.linalg.solve(gram, patterns @ (pull * on_the_prior)) @ patterns
    return on_the_prior * (expected + _SHIFT_SPREAD**2 * pull)
