"""From the periphery's states to a row of scores for every node."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace
from ..runtime.speedup import kernels
from ..runtime.threads import each, for_each
from .projection import Projection

_NUDGE = 2.0**-18


def write_unpredicted(split: Split, predicted: Tensor, scores: ScoreMatrix, workspace: Workspace) -> None:
    """Write the core's labels, and its mean for the others that are not ``predicted``."""
    users, d, device = split.follows.height, len(split.mean), split.core.device
    core, places = split.local(split.core), split.is_own(split.core).nonzero().squeeze(1)
    unreached = torch.ones(users, dtype=torch.bool, device=device).index_fill_(0, predicted, False)
    for_each(lambda rows: scores.put(rows, split.mean[None]), unreached.nonzero().squeeze(1).split(1 << 14))
    for_each(
        lambda batch: scores.put(core[batch], split.sparse_labels.take_rows(places[batch]).to_dense()),
        workspace.batches(len(core), 24 * d),
    )


def lay_out(split: Split, periphery_scores: Tensor) -> Tensor:
    """(n, d), from the periphery's scores, (|U|, d)."""
    scores = ScoreMatrix(split.follows.height, len(split.mean), None, split.core.device)
    write_unpredicted(split, split.periphery, scores, Workspace(split.core.device))
    scores.put(split.periphery, periphery_scores)
    return scores.finished()


def lay_out_groups(
    split: Split,
    group_of: Tensor,
    inverted: Callable[[slice], Tensor],
    projection: Projection,
    scores: ScoreMatrix,
    workspace: Workspace,
) -> Tensor:
    """Write this process's ``scores``, and return their sum over its periphery users.

    Args:
        group_of: the group of each of those users. Every group has one.
        inverted: gives the inverse PCA of the states of a run of groups.
    """
    users = split.local(split.periphery)
    write_unpredicted(split, users, scores, workspace)
    group_of, order = group_of.sort(stable=True)
    users, groups = users[order], group_of.cpu()
    followed = split.follows_core.row_counts()[users]
    fast = kernels("rounds") if scores.is_dense else None

    def write(batch: slice) -> Tensor:
        """Returns the sum of the rows."""
        first, last = int(groups[batch.start]), int(groups[batch.stop - 1])
        by_group, places = projection.as_scores(inverted(slice(first, last + 1))), group_of[batch] - first
        if fast:
            total, nudge = torch.zeros_like(split.mean), _NUDGE * projection.is_pca
            given = (part.contiguous().numpy() for part in (by_group, places, followed[batch], split.mean))
            fast.write_scores(*given, nudge, users[batch].numpy(), scores.values.numpy(), total.numpy())
            return total.double()
        rows = by_group.index_select(0, places)
        total = rows.sum(0)
        if projection.is_pca:
            order_ties(rows, followed[batch], split.mean)
        scores.put(users[batch], rows)
        return total.double()

    sums = each(write, workspace.batches(len(users), 16 * len(split.mean)))
    total = sum(sums, torch.zeros_like(split.mean, dtype=torch.float64))
    return total.float()


def order_ties(scores: Tensor, followed: Tensor, mean: Tensor) -> None:
    """Order level ``scores`` (rows, d) by the evidence for them, moving none by more than 4e-6.

    Many users end on exactly 0 or 1. After an inverse PCA, rounding noise would rank them at random,
    which moves AUC by whole points. Instead a score is nudged toward the label's share of the user's
    interests, and toward the core's ``mean`` (d,) the fewer core accounts she has ``followed`` (rows,).
    """
    prior_weight = 1 / (followed.float() + 1)
    share = (1 - prior_weight) / scores.sum(1).clamp_(min=1)
    scores.mul_((1 - _NUDGE * (1 - share))[:, None]).addcmul_(_NUDGE * prior_weight[:, None], mean)
