"""Choosing the users whose labels teach the most.

The labels are modelled as a Gaussian process over the users. Two users are alike if they lie in the same
community, have like features and are about as well connected. The choice is greedy: whoever most lowers the
variance over a random sample of all users, the targets.
"""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..core.split import LEAST_CORE, Split
from ..options import Options
from ..plus import Fitted, fit_plus
from ..plus.data import training_data
from ..plus.effort import COORDINATES
from ..plus.users import Users
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.peers import ALONE
from .greedy import most_informative

_SHARPNESS = 3.0  # of the likeness by community, exp(sharpness × (cosine - 1))
# The famous often have other labels than the rest. Without these two, only they would be chosen.
_WITHIN_COMMUNITIES, _ACROSS_COMMUNITIES = 0.3, 0.3  # how much a like degree counts
_NOISE, _NOISE_OF_FEW_EDGES = 0.3, 1.5  # few edges place a user less surely, and pass her label on to fewer
_LEAST_DOUBT = 0.25  # of the mean, since the scores so far may be sure and wrong
_TARGETS, _BEST_CONNECTED, _OTHER_CANDIDATES = 2_000, 1_500, 1_500
_MOST_OBSERVED, _MOST_AT_ONCE = 2_000, 1_500  # these bound the covariance matrices
_TINY = 1e-12


def choose(
    split: Split,
    is_candidate: Tensor,
    is_target: Tensor,
    count: int,
    options: Options,
    fitted: Fitted | None = None,
) -> Tensor:
    """The rows of ``count`` candidates, the most useful for the targets first."""
    random_state, needed = RandomState(options.seed, split.core.device), _bytes_needed(split, count)
    if fitted is None and (
        split.is_unchecked or (len(split.core) >= LEAST_CORE and not split.target.has_only_examples)
    ):
        fitted = fit_plus(
            replace(split, sample=None), options, Workspace(split.core.device, split.peers is ALONE), needed
        )
    data = fitted.data if fitted else training_data(split, options, needed)

    def embedded(rows: Tensor) -> Users:
        return data.embeddings(data.users.at(rows))

    def some(rows: Tensor, most: int) -> Tensor:
        return rows[random_state.choose(most, len(rows))]

    degree, target_rows = split.peers.gather(data.users.degree[:, 0]), is_target.nonzero()[:, 0]
    if split.nodes.labelled != split.nodes.followers:
        # An account's label tells of her followers, so she counts as often as she is followed.
        ends = (degree[target_rows] + _TINY).double().cumsum(0)
        target_rows = target_rows[
            torch.searchsorted(ends, random_state.uniform(_TARGETS).double() * ends[-1])
        ]
    targets = embedded(some(target_rows, _TARGETS))
    weights = _doubt(fitted, targets) if fitted else torch.ones_like(targets.degree[:, 0])
    chosen = split.core[:0]
    while len(chosen) < count:
        step = min(count - len(chosen), _MOST_AT_ONCE)
        open_rows = is_candidate.index_fill(0, chosen, False).nonzero().squeeze(1)
        by_degree = open_rows[degree[open_rows].argsort(descending=True, stable=True)]
        pool = torch.cat([by_degree[:_BEST_CONNECTED], some(open_rows, _OTHER_CANDIDATES)]).unique()
        observed = some(torch.cat([split.core, chosen]), _MOST_OBSERVED)
        points = embedded(torch.cat([observed, pool]))
        noise = _NOISE + _NOISE_OF_FEW_EDGES / (1 + points.degree[:, 0])
        places = most_informative(
            _covariance(points, points),
            _covariance(points, targets).mul_(weights.sqrt()),
            noise,
            len(observed),
            step,
        )
        chosen = torch.cat([chosen, split.peers.broadcast(pool[places - len(observed)])])
    return chosen


def _doubt(fitted: Fitted, users: Users) -> Tensor:
    """(users,): Σ p (1 - p) of their scores so far, relative to its mean."""
    scores = fitted.predictor.blend.probabilities(fitted.predictor.logits(users))
    doubt = (scores * (1 - scores)).sum(1)
    return doubt / doubt.mean().clamp(min=_TINY) + _LEAST_DOUBT


def _covariance(a: Users, b: Users) -> Tensor:
    """(a, b)."""
    by_community = (_direction(a) @ _direction(b).T).sub_(1).mul_(_SHARPNESS).exp_()
    by_degree = (a.degree.log1p() - b.degree.log1p().T).square_().mul_(-0.5).exp_()
    by_community.addcmul_(by_community, by_degree, value=_WITHIN_COMMUNITIES / (1 - _WITHIN_COMMUNITIES))
    return by_community.mul_(1 - _WITHIN_COMMUNITIES).add_(by_degree, alpha=_ACROSS_COMMUNITIES)


def _direction(users: Users) -> Tensor:
    parts = [users.embedded["community"][:, :COORDINATES]]
    if "near features" in users.embedded:
        parts.append(normalize(users.embedded["near features"]))
    return normalize(torch.cat(parts, 1))


def _bytes_needed(split: Split, count: int) -> int:
    """The covariances among the points and to the targets, with scratch; and the factors."""
    n = split.follows.width
    observed = min(len(split.core) + max(count - _MOST_AT_ONCE, 0), _MOST_OBSERVED)
    points, targets = min(observed + _BEST_CONNECTED + _OTHER_CANDIDATES, n), min(_TARGETS, n)
    factors = (3 * observed + min(count, _MOST_AT_ONCE)) * (points + targets)
    return 4 * (points**2 + points * max(points, 4 * targets) + factors)
