"""Choosing the users whose labels teach the most.

The labels are modelled as a Gaussian process over the users, in which two users are alike if they lie in the
same community and have like features. The choice is greedy: whoever most lowers the variance over a random
sample of all users.
"""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..core.split import Split
from ..options import Options
from ..plus import Fitted, fit_plus
from ..plus.data import training_data
from ..plus.effort import COORDINATES
from ..plus.users import Users
from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from .greedy import most_informative

P = dict(sharp=3.0, noise=0.3, edge=3.0, hubs=1500, rand=1500, deg=0.0, degw=1.0, floor=0.05, dmul=0.0)
_TARGETS = 2_000
_MOST_OBSERVED, _MOST_AT_ONCE = 2_000, 1_500


def choose(
    split: Split, is_candidate: Tensor, count: int, options: Options, fitted: Fitted | None = None
) -> Tensor:
    """The rows of ``count`` candidates, the most useful first. The core of ``split`` is labelled already."""
    random_state = RandomState(options.seed, split.core.device)
    if fitted is None and len(split.core) >= 10 and not split.has_only_examples:
        fitted = fit_plus(replace(split, sample=None), options, Workspace(split.core.device))
    data = fitted.data if fitted else training_data(split, options)

    def embedded(rows: Tensor) -> Users:
        return data.embeddings(data.users.take(rows))

    def some(rows: Tensor, most: int) -> Tensor:
        return rows[random_state.choose(most, len(rows))]

    wanted = split.is_on_side.index_fill(0, split.core, False).nonzero().squeeze(1)
    targets = embedded(some(wanted, _TARGETS))
    weights = torch.ones_like(targets.degree[:, 0])
    if fitted:
        scores = fitted.predictor.blend.probabilities(fitted.predictor.logits(targets))
        weights = (scores * (1 - scores)).sum(1)
        weights = weights / weights.mean().clamp(min=1e-12) + P["floor"]
    chosen = split.core[:0]
    while len(chosen) < count:
        step = min(count - len(chosen), _MOST_AT_ONCE)
        open_rows = is_candidate.index_fill(0, chosen, False).nonzero().squeeze(1)
        hubs = open_rows[data.users.degree[open_rows, 0].argsort(descending=True, stable=True)[: P["hubs"]]]
        pool = torch.cat([hubs, some(open_rows, max(P["rand"], step))]).unique()
        observed = some(torch.cat([split.core, chosen]), _MOST_OBSERVED)
        points = embedded(torch.cat([observed, pool]))
        noise = P["noise"] + P["edge"] / (1 + points.degree[:, 0])
        places = most_informative(
            _kernel(points, points), _kernel(points, targets) * weights.sqrt(), noise, len(observed), step
        )
        chosen = torch.cat([chosen, pool[places - len(observed)]])
    return chosen


def _kernel(a: Users, b: Users) -> Tensor:
    def direction(users: Users) -> Tensor:
        parts = [users.embedded["community"][:, :COORDINATES]]
        if "near features" in users.embedded:
            parts.append(normalize(users.embedded["near features"]))
        return normalize(torch.cat(parts, 1))

    k = (direction(a) @ direction(b).T - 1).mul_(P["sharp"]).exp_()
    kd = (a.degree.log1p() - b.degree.log1p().T).div_(P["degw"]).square_().mul_(-0.5).exp_()
    return k * (1 - P["dmul"] + P["dmul"] * kd) + P["deg"] * kd
