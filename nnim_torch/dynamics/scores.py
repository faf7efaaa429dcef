"""From the periphery's scores to a row for every node."""

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.memory import take_rows
from .projection import Projection

_NUDGE = 2.0**-18


def lay_out(split: Split, by_group: Tensor, group_of: Tensor, projection: Projection | None = None) -> Tensor:
    """(n, d): her group's scores for a periphery user, labels for the core, the core's mean for the rest.

    Args:
        by_group: (groups, d).
        group_of: the group of each of this process's periphery users.
        projection: what ``by_group`` was restored by, if anything.
    """
    mean = split.mean
    source = torch.full((split.follows_core.height,), -1, device=group_of.device)
    source[split.local(split.periphery)] = group_of
    scores = take_rows(by_group if len(by_group) else mean[None], source.clamp(min=0))
    if projection is not None and projection.components is not None:
        order_ties(scores, split.follows_core.row_counts(), mean)
    scores[(source < 0).nonzero().squeeze(1)] = mean
    scores[split.local(split.core)] = split.labels[split.is_own(split.core)]
    return scores


def order_ties(scores: Tensor, followed: Tensor, mean: Tensor) -> None:
    """Order level ``scores`` (rows, d) by the evidence for them, moving none by more than 4e-6.

    Many users end on exactly 0 or 1. After an inverse PCA, rounding noise would rank them at random,
    which moves AUC by whole points. Instead a score is nudged toward the label's share of the user's
    interests, and toward the core's ``mean`` (d,) the fewer core accounts she has ``followed`` (rows,).
    """
    prior_weight = 1 / (followed.float() + 1)
    share = (1 - prior_weight) / scores.sum(1).clamp_(min=1)
    scores.mul_((1 - _NUDGE * (1 - share))[:, None]).addcmul_(_NUDGE * prior_weight[:, None], mean)
