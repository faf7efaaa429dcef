"""Guesses from the users' text and the topics' descriptions.

    S = each text's cosine with each topic, standardised over the users
    H = (1 - α) Σ_t αᵗ Pᵗ S, which adds what her contacts' texts say

A user's guess is her highest topic in H. Only those who lead by the widest margins get one.
"""

import torch
from torch import Tensor

from ..core.guesses import Guesses, Topics
from ..runtime.sparse import CSR
from ..runtime.threads import slices
from .data import TrainingData

_ALPHA, _STEPS = 0.7, 10  # further steps would add under 3%
_GUESSED, _LEAST_OF_EACH = 600, 10  # users. Fewer teach too little, and more have narrow margins
_ROWS_AT_ONCE = 1 << 13
_TINY = 1e-6


def guesses_from(topics: Topics, data: TrainingData, width: int) -> Guesses:
    """``width`` is the number of labels."""
    closeness, has_text = _closeness(topics, data)
    smoothed = closeness
    for _ in range(_STEPS):
        smoothed = data.damped.contacts.sum_of(smoothed, scale=_ALPHA * data.inverse_degree).add_(
            closeness, alpha=1 - _ALPHA
        )
    users = has_text.nonzero().squeeze(1)
    # A lone topic is compared with the mean text.
    values, best = torch.nn.functional.pad(smoothed[users], (0, len(topics.columns) == 1)).topk(2)
    order = (values[:, 0] - values[:, 1]).argsort(descending=True, stable=True)
    users, best = users[order], best[order, 0]
    chosen = []
    for topic in range(len(topics.columns)):
        own = users[best == topic]
        chosen.append(own[: max(round(_GUESSED * len(own) / len(users)), _LEAST_OF_EACH)])
    rows, order = torch.cat(chosen).sort()
    columns = topics.columns.repeat_interleave(rows.new_tensor([*map(len, chosen)]))[order]
    return Guesses(rows, CSR(torch.arange(len(rows) + 1, device=rows.device), columns.int(), width))


def _closeness(topics: Topics, data: TrainingData) -> tuple[Tensor, Tensor]:
    """S (n, topics), which is 0 for a user without text; and who has any."""
    sides = (data.users.features, data.users.other_features)
    vectors, device = next(side.vectors for side in sides if side and side.vectors), data.core.device
    described = topics.model.vectors(topics.descriptions, device, are_topics=True).to(device).float()
    has_text = vectors.is_given.any(1)
    cosines = described.new_empty(len(has_text), len(described))
    for rows in slices(len(has_text), _ROWS_AT_ONCE):
        cosines[rows] = torch.nn.functional.normalize(vectors.take(rows).dense().sum(1)) @ described.T
    spread, mean = torch.std_mean(cosines[has_text], 0, correction=0)
    return cosines.sub_(mean).div_(spread + _TINY).mul_(has_text[:, None]), has_text
