"""Ranking everyone by likeness to a core whose users all have the same labels, such as a list of buyers.

Nobody is known to lack the label, so no probability can be learned. Typical users stand in for those who lack
it: the signals are regressions that tell the core from them, and personalised PageRank divided by degree.
"""

import logging

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..result.prediction import Validation
from ..runtime.sparse import CSR
from .blend import Blend
from .data import TrainingData
from .predictor import Predictor
from .signals import values_of
from .signals.forms import ContactMean, Regression, Signal
from .signals.regressions import ridge
from .targets import SUMMARIES
from .validation import unmeasured

_DAMPING, _STEPS = 0.85, 20  # of PageRank
_REGRESSION_GATE = 0.3  # beside PageRank's 1, for a regression that tells the core apart perfectly
_TINY = 1e-12

_NOTE = (
    "all labelled users have the same labels, so the scores rank the others by their likeness to them, and "
    "are no probabilities. For probabilities, also label some users who lack those labels"
)


def fit_lookalikes(data: TrainingData, labels: Tensor) -> tuple[Predictor, Validation]:
    """``labels`` (d,) are those of every core user."""
    logging.getLogger(__name__).warning("nnim+: %s.", _NOTE)
    return lookalikes_of(data, labels), unmeasured(_NOTE)


def lookalikes_of(data: TrainingData, labels: Tensor) -> Predictor:
    columns = pad(labels, (0, SUMMARIES))  # a label that nobody has gets no signal
    signals: dict[str, Signal] = {"pagerank": _pagerank(data, columns)}
    signals |= {name: _regression(data, name, columns) for name in data.members.embedded}

    values = values_of(signals, data.typical, len(columns))[..., columns.argmax()].T
    gates = labels.new_tensor([1.0] + [_REGRESSION_GATE] * (len(signals) - 1)) / (
        values.std(1, correction=0) + _TINY
    )
    ones = torch.ones_like(labels)
    blend = Blend(
        gates,
        -(gates @ values.mean(1)) * columns,
        labels.new_zeros(SUMMARIES, len(labels)),
        labels.log(),
        ones,
        ones,
        False,
    )
    return Predictor(data.embeddings, signals, blend, torch.zeros_like(labels), data.is_core, "likeness")


def _pagerank(data: TrainingData, columns: Tensor) -> ContactMean:
    rank = source = data.peers.own(data.is_core)[:, None] * data.inverse_degree
    for _ in range(_STEPS):
        rank = data.damped.contacts.sum_of(rank).mul_(_DAMPING * data.inverse_degree).add_(source)
    table = (rank / data.peers.gather(rank[rank > 0]).median()).log1p()
    return ContactMean("both", table * columns, torch.ones_like(rank))


def _regression(data: TrainingData, name: str, columns: Tensor) -> Regression:
    members, typical = data.members.embedded[name], data.typical.embedded[name]
    places = torch.arange(len(members), device=columns.device)
    by_label = CSR.from_sorted(torch.zeros_like(places), places, 1 + SUMMARIES, len(members) + len(typical))
    regression = ridge(name, torch.cat([members, typical]), by_label)
    return Regression(name, regression.mean, regression.slopes[:, :1] * columns)
