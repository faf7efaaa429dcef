"""From the periphery's states to a row of scores for every node."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace
from ..runtime.speedup import kernels
from ..runtime.threads import each, for_each
from .projection import Projection

_NUDGE = 2.0**-18


class Opinions(NamedTuple):
    """Where the rounds have left this process's periphery users."""

    group_of: Tensor  # (users,). Every group has a user
    states: Callable[[slice], Any]  # of a run of groups, in memory that the scores do not share
    inverted: Callable[[Any], Tensor]  # their inverse PCA, (groups, u)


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
    split: Split, opinions: Opinions, projection: Projection, scores: ScoreMatrix, workspace: Workspace
) -> Tensor:
    """Write this process's ``scores``, and return their sum over its periphery users.

    The states may lie at the start of the scores' own memory, in the order of each group's first user. No
    user of group g then has a row before g, so going from the last group to the first overwrites only
    states that have been read.
    """
    group_of, order = opinions.group_of.sort(stable=True)
    users, groups = split.local(split.periphery).index_select(0, order), group_of.cpu()
    followed = split.follows_core.row_counts().index_select(0, users)
    fast = kernels("rounds") if scores.is_dense else None
    unwritten, total = len(users), torch.zeros_like(split.mean, dtype=torch.float64)

    def read() -> Iterator[tuple[slice, Any]]:
        for batch in reversed(list(workspace.batches(unwritten, 16 * len(split.mean)))):
            yield batch, opinions.states(slice(int(groups[batch.start]), int(groups[batch.stop - 1]) + 1))

    def write(batch: slice, states: Any) -> tuple[slice, Tensor]:
        """Write a batch's scores, and return the sum of its rows."""
        by_group = projection.as_scores(opinions.inverted(states))
        places = group_of[batch] - group_of[batch.start]
        if fast:
            sums, nudge = torch.zeros_like(split.mean), _NUDGE * projection.is_pca
            given = (part.contiguous().numpy() for part in (by_group, places, followed[batch], split.mean))
            fast.write_scores(*given, nudge, users[batch].numpy(), scores.values.numpy(), sums.numpy())
            return batch, sums
        rows = by_group.index_select(0, places)
        sums = rows.sum(0)
        if projection.is_pca:
            order_ties(rows, followed[batch], split.mean)
        scores.put(users[batch], rows)
        return batch, sums

    def write_the_rest() -> None:
        nonlocal unwritten
        for batch, sums in each(lambda task: write(*task), read()):
            unwritten = batch.start
            total.add_(sums)

    workspace.retrying(write_the_rest)
    workspace.retrying(lambda: write_unpredicted(split, users, scores, workspace))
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
