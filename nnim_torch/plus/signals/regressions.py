"""A ridge regression of the labels on each embedding."""

import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity

from ...runtime.linear import eigh
from ...runtime.sparse import CSR
from ..data import TrainingData
from ..targets import SUMMARIES, Targets
from .forms import Regression, Signal

_PENALTIES = (-0.25, 3.0, 14)  # powers of ten, for rows of unit length: the least, the most, how many
_BY_CHANCE = 8.0  # a squared z-score that a fit to noise seldom reaches
_TINY = 1e-12


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    used, by_label = training_members(data, targets)
    fits = {name: ridge(name, vectors[used], by_label) for name, vectors in data.members.embedded.items()}
    if data.is_crawled:
        # Labels without examples are ranked by the summaries, which no held-out record judges. A trend
        # that the degrees of a few hubs show by chance would rank them backwards as often as not.
        slopes = fits["degrees"].slopes[:, -SUMMARIES:]
        summaries = by_label.take_rows(slice(targets.width - SUMMARIES, targets.width)).to_dense().T
        slopes *= _beyond_chance(data.members.embedded["degrees"][used] @ slopes, summaries)
    return dict(fits)


def _beyond_chance(fitted: Tensor, truth: Tensor) -> Tensor:
    """(columns,) from 0 to 1: the part of the agreement of the two (users, columns) that is not chance."""
    correlation = cosine_similarity(fitted - fitted.mean(0), truth - truth.mean(0), dim=0)
    return (1 - _BY_CHANCE / (len(truth) * correlation.square() + _TINY)).relu()


def training_members(data: TrainingData, targets: Targets) -> tuple[Tensor, CSR]:
    """The members whose labels count, and their targets Yᵀ, (c, those members)."""
    used = targets.trains[data.member_places].nonzero().squeeze(1)
    return used, targets.values.take_rows(data.member_places[used]).transposed()


def ridge(name: str, vectors: Tensor, by_label: CSR) -> Regression:
    """The slopes (XᵀX + λI)⁻¹ XᵀY, for the centred ``vectors`` X (users, width) and Yᵀ (c, users).

    λ is the mean over a grid, weighted by how well each value does in generalised cross-validation. Unlike
    the best value alone, that does not jump with rounding.
    """
    users, mean = len(vectors), vectors.mean(0)
    centred = vectors - mean
    values, axes = eigh((centred.T @ centred).double())
    values = values.clamp(min=0)
    products = axes.float().T @ by_label.times(centred).T  # XᵀY along the axes

    squares = by_label.with_values(by_label.values_or_ones().square()).row_sums()
    total = (squares - by_label.row_sums().square() / users)[:-SUMMARIES].sum()
    energies = products[:, :-SUMMARIES].square().sum(1)
    grid = torch.logspace(*_PENALTIES, dtype=values.dtype, device=values.device)[:, None]
    residual = total - (energies * (values + 2 * grid) / (values + grid).square()).sum(1)
    freedom = users - (values / (values + grid)).sum(1)
    log_error = residual.clamp(min=_TINY).log() - 2 * freedom.clamp(min=_TINY).log()
    penalty = ((-users * log_error).softmax(0) @ grid.log()).exp()
    return Regression(name, mean, (axes / (values + penalty)).float() @ products)
