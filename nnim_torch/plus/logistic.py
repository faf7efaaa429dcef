"""A few numbers that move the held-out users' logits, fitted to their labels by logistic regression.

    logit(u, l) + shift_{group of u, l} + Σ_k change_k effect_k(u, l)

The sample and the other users each get shifts of their own, so that no gap in level passes for an effect.
"""

import torch
from torch import Tensor

from .record import Record

FEW_EXAMPLES = 4  # held-out users understate what is known of a rarer label

_NEWTON_STEPS, _DAMPING = 5, 0.8
_IMPOSSIBLE = -1e4


def likeliest_changes(
    record: Record, effects: Tensor, spread: Tensor | float, weights: Tensor, is_used: Tensor
) -> Tensor:
    """(k,), for ``effects`` (k, users, judged labels), under a normal prior with that ``spread``.

    The users count by their ``weights`` (users,), and of the judged labels only those that are used.
    """
    logits, truth, is_exclusive = record.logits, record.truth, record.blend.is_exclusive
    weights = weights[:, None] * is_used
    if is_exclusive:  # under a softmax, the choice among some classes does not depend on the others
        weights = weights * (truth * is_used).sum(1, keepdim=True)
        logits = logits.where(is_used, _IMPOSSIBLE)
    groups = torch.stack([~record.is_sampled, record.is_sampled]).float()
    changes, shifts = effects.new_zeros(len(effects)), effects.new_zeros(len(groups), len(is_used))
    precisions = torch.ones_like(changes) / spread**2
    for _ in range(_NEWTON_STEPS):
        scores = record.blend.probabilities(logits + groups.T @ shifts + torch.tensordot(changes, effects, 1))
        errors = weights * (truth - scores)
        if is_exclusive:  # only a logit's distance from the user's others counts
            x, variances = effects - (effects * scores).sum(2, keepdim=True), weights * scores
        else:
            x, variances = effects, weights * scores * (1 - scores)
        # The shifts do not depend on each other, so they are eliminated. Their prior's spread is 1.
        weighted, information_of_shifts = x * variances, groups @ variances + 1
        shared, shifting = groups @ weighted, (groups @ errors - shifts) / information_of_shifts
        taken_up = (shared / information_of_shifts).flatten(1)
        information = (
            weighted.flatten(1) @ x.flatten(1).T - taken_up @ shared.flatten(1).T + precisions.diag()
        )
        pull = x.flatten(1) @ errors.flatten() - shared.flatten(1) @ shifting.flatten() - precisions * changes
        step = torch.linalg.solve_ex(information, pull).result
        shifts += _DAMPING * (shifting - (step @ taken_up).view_as(shifts)).clamp(-1, 1)
        changes += _DAMPING * step
    return changes
