"""Explaining a score: how much it falls without each of a user's edges, and without each of her features."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..means import Estimates
from ..runtime.arrays import Array
from ..runtime.device import plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from .contents import Contents
from .queries import Queries

_BYTES_PER_ENTRY = 64  # of her edges and features, in each copy of her


def outcome_of(scores: Tensor, estimates: Estimates | None, column: int | None) -> Array:
    """(users,): that ``column`` of the scores; or for None, the estimated values."""
    return estimates.values if column is None and estimates else scores[:, column].numpy(force=True)


def scores_without_each(
    contents: Contents, user: Queries, column: int | None
) -> tuple[list[Any], list[Any], Array]:
    """One user's accounts and features; and her score in that ``column`` without each of them in turn."""
    device = contents.reached.device
    follows, features = user.follows.to(device), user.features and user.features.to(device)
    accounts, names = [contents.accounts.ids[row] for row in follows.columns.tolist()], []
    edges, numbers, tokens = len(accounts), follows.columns[:0].long(), follows.columns[:0].long()
    vectors = tokens
    if features and contents.encoding:
        vectors = features.vectors.is_given[0].nonzero().squeeze(1) if features.vectors else vectors
        numbers, tokens = features.numbers[0].nonzero().squeeze(1), features.tokens.columns.long()
        every_name, first = contents.encoding.names, features.numbers.shape[1]
        names = [
            every_name[place]
            for place in torch.cat(
                [numbers, tokens + first, vectors + first + features.tokens.width]
            ).tolist()
        ]

    places, workspace = torch.arange(edges + len(names), device=device), Workspace(device)
    scores = [np.empty(0, dtype=np.float32)]
    with plain_arithmetic(device):
        for batch in workspace.batches(
            len(places), _BYTES_PER_ENTRY * len(places) + contents.predictor.bytes_per_user
        ):
            is_kept = places[batch, None] != places  # a copy of her for each place
            of_edges, of_numbers, of_tokens, of_vectors = is_kept.split(
                [edges, len(numbers), len(tokens), len(vectors)], 1
            )
            rest = features and features.take(torch.zeros_like(places[batch]))
            if features and rest:
                rest.numbers[:, numbers] *= of_numbers
                if rest.vectors:
                    rest.vectors.row_of[:, vectors] = rest.vectors.row_of[:, vectors].where(of_vectors, -1)
                rest = replace(rest, tokens=_copies(features.tokens, of_tokens))
            scored = contents.scores_of(_copies(follows, of_edges), rest, None, workspace)
            scores.append(outcome_of(scored.scores, scored.estimates, column))
    return accounts, names, np.concatenate(scores)


def _copies(row: CSR, is_kept: Tensor) -> CSR:
    """Copies of a matrix's only ``row``, each with the entries that its row of ``is_kept`` says."""
    return row.take_rows(torch.zeros(len(is_kept), dtype=torch.int64, device=row.device)).keep(
        is_kept.flatten()
    )
