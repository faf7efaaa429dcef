"""A logistic regression on the embeddings of the edges, all at once.

Squared errors care little whether a share is 0.1% or 2%, and a class that lies between two others drowns in
them. The likelihood has neither fault, but it needs more labels.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..data import TrainingData
from ..targets import SUMMARIES, Targets
from .forms import Logistic, LogOdds, Signal
from .regressions import training_members

_EMBEDDINGS = ["community", "factors", "degrees"]  # features would add little, and cost several times as much
_LEAST_MEMBERS = 250
_PENALTY = 0.3  # a third or three times of it gives the same accuracy
# A fixed number of steps, so that the result moves smoothly with the data. More gain nothing.
_STEPS, _MOMENTUM = 16, 0.8
_CONSTANT = 3.0  # the intercept's column, which is so long that the penalty hardly holds it


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    """It costs about as much as landmarks do. A fold's softmax needs all classes, so all must be judged."""
    members, labels = len(data.members), targets.width - SUMMARIES
    is_affordable = data.effort.landmarks_among(members) and labels < data.effort.judged_labels
    if not is_affordable or members < _LEAST_MEMBERS or data.has_famous_core:
        return {}
    used, by_label = training_members(data, targets)
    truth = by_label.to_dense()[:-SUMMARIES].T * targets.spread
    vectors = torch.cat([data.members.embedded[name][used] for name in _EMBEDDINGS], 1)
    centre = vectors.mean(0)
    shares = (targets.mean[:-SUMMARIES] * targets.spread).clamp(max=1)  # past 1 by rounding, it has no logit
    base = shares.log() if targets.is_exclusive else shares.logit()
    weights = _likeliest(pad(vectors - centre, (0, 1), value=_CONSTANT), truth, base, targets.is_exclusive)
    slopes, intercept = weights[:-1], base + _CONSTANT * weights[-1] - centre @ weights[:-1]
    source = Logistic(_EMBEDDINGS, slopes, intercept, targets.is_exclusive, shares, targets.spread)
    return {"logistic": LogOdds.of(source, targets)}


def _likeliest(vectors: Tensor, truth: Tensor, base: Tensor, is_exclusive: bool) -> Tensor:
    """(width, d), for the ``vectors`` (users, width). All weights at 0 give the logits ``base``.

    These are Newton's steps with momentum. A bound stands in for the curvature, so one inverse serves all.
    """
    curvature = vectors.T @ vectors * (1 / 2 if is_exclusive else 1 / 4)
    curvature.diagonal().add_(_PENALTY)
    inverse = torch.cholesky_inverse(torch.linalg.cholesky_ex(curvature).L)
    weights = velocity = vectors.new_zeros(vectors.shape[1], truth.shape[1])
    for _ in range(_STEPS):
        ahead = weights.add(velocity, alpha=_MOMENTUM)
        logits = torch.addmm(base, vectors, ahead)
        errors = truth - (logits.softmax(1) if is_exclusive else logits.sigmoid())
        gradient = torch.addmm(ahead, vectors.T, errors, beta=-_PENALTY)
        velocity = torch.addmm(velocity, inverse, gradient, beta=_MOMENTUM)
        weights = weights + velocity
    return weights
