"""From the periphery's states to a row of scores for every node."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace

_NUDGE = 2.0**-18


def start_scores(split: Split, predicted: Tensor, top: int | None, workspace: Workspace) -> ScoreMatrix:
    """This process's rows: the core's labels, and its mean for the others that are not ``predicted``."""
    users, d, device = split.follows.height, len(split.mean), split.core.device
    scores = ScoreMatrix(users, d, top, device)
    core, places = split.local(split.core), split.is_own(split.core).nonzero().squeeze(1)
    unreached = torch.ones(users, dtype=torch.bool, device=device).index_fill_(0, predicted, False)
    scores.put(unreached.nonzero().squeeze(1), split.mean[None])
    for batch in workspace.batches(len(core), 24 * d):
        scores.put(core[batch], split.sparse_labels.take_rows(places[batch]).to_dense())
    return scores


def lay_out(split: Split, periphery_scores: Tensor) -> Tensor:
    """(n, d), from the periphery's scores, (|U|, d)."""
    scores = start_scores(split, split.periphery, None, Workspace(split.core.device))
    scores.put(split.periphery, periphery_scores)
    return scores.finished()


def lay_out_groups(
    split: Split,
    group_of: Tensor,
    restore: Callable[[slice], Tensor],
    is_rounded: bool,
    top: int | None,
    workspace: Workspace,
) -> tuple[Tensor, Tensor]:
    """This process's scores, and their sum over its periphery users.

    Args:
        group_of: the group of each of those users. Every group has one.
        restore: gives the scores of a run of groups, (groups, d).
        is_rounded: whether those come from an inverse PCA, so that ties are to be ordered.
    """
    users = split.local(split.periphery)
    scores = start_scores(split, users, top, workspace)
    group_of, order = group_of.sort(stable=True)
    users, groups = users[order], group_of.cpu()
    followed = split.follows_core.row_counts()[users]
    total = torch.zeros_like(split.mean, dtype=torch.float64)
    for batch in workspace.batches(len(users), (12 if top is None else 32) * len(split.mean)):
        first, last = int(groups[batch.start]), int(groups[batch.stop - 1])
        rows = restore(slice(first, last + 1)).index_select(0, group_of[batch] - first)
        total += rows.sum(0)
        if is_rounded:
            order_ties(rows, followed[batch], split.mean)
        scores.put(users[batch], rows)
    return scores.finished(), total.float()


def order_ties(scores: Tensor, followed: Tensor, mean: Tensor) -> None:
    """Order level ``scores`` (rows, d) by the evidence for them, moving none by more than 4e-6.

    Many users end on exactly 0 or 1. After an inverse PCA, rounding noise would rank them at random,
    which moves AUC by whole points. Instead a score is nudged toward the label's share of the user's
    interests, and toward the core's ``mean`` (d,) the fewer core accounts she has ``followed`` (rows,).
    """
    prior_weight = 1 / (followed.float() + 1)
    share = (1 - prior_weight) / scores.sum(1).clamp_(min=1)
    scores.mul_((1 - _NUDGE * (1 - share))[:, None]).addcmul_(_NUDGE * prior_weight[:, None], mean)
