"""The paper's Homophilic Index."""

import logging
import math
from typing import Any

import torch
from torch import Tensor

from ..dynamics.groups import fingerprints, group_equal
from ..graph import network_of
from ..neighbors.exact import FlatIndex, from_keys
from ..options import check_choice, check_integer, check_seed, neighbor_count
from ..runtime.device import RandomState, plain_arithmetic, resolve_device
from ..runtime.memory import Workspace

_MOST_WORK = 3e11  # multiply-adds for the whole index; past this it takes a sample
_SAMPLE = 2_000


class NoIndexError(ValueError):
    """The graph has too few labels for an index."""


def homophilic_index(
    graph: Any,
    k: str = "degree",
    *,
    sample: int | None = None,
    device: str | torch.device = "auto",
    seed: int = 17,
) -> float:
    """How alike, in percent, the accounts that users follow are to their nearest users by label.

    HI = 100 (1 - Σ_w (1 + |N⁺(w)|) RMSE(α_w, β_w) / (|E| + n)), where α_w is the mean label vector of w and
    those she follows, and β_w that of her k_w nearest users. Users without labels are left out.

    Args:
        k: k_w is ``"degree"``, |N⁺(w)| + 1, or ``"log"``, ⌈ln n⌉.
        sample: estimate it from so many users, drawn by weight. By default all users count, or 2,000
            where that would take long; a sample is reported in the log, with its standard error.

    Example:
        >>> from nnim_torch import Graph
        >>> homophilic_index(Graph([(0, 1), (2, 3)], ["a", "a", "b", "b"]))
        100.0
    """
    check_choice("k", k, ("degree", "log"))
    if sample is not None:
        check_integer("sample", sample, 2)
    network, device, seed = network_of(graph), resolve_device(device), check_seed(seed)
    known = network.known.nonzero().squeeze(1).to(device)
    follows = network.follows.with_values(None).to(device).take_rows(known).take_columns(known)
    if len(follows.columns) == 0:
        raise NoIndexError(
            "labels: no labelled user follows another, so there is no index. Label more users."
        )

    with plain_arithmetic(device):
        workspace = Workspace(device)
        labels = network.labels_of(known)
        n, d = labels.shape
        group_of, firsts = group_equal(fingerprints(labels, workspace))
        weights = follows.row_counts() + 1
        if sample is None and n * len(firsts) * (d + 32) > _MOST_WORK:
            sample = _SAMPLE
        users = torch.arange(n, device=device)
        if sample is not None:
            users = torch.searchsorted(
                weights.cumsum(0), RandomState(seed, device).integers(int(weights.sum()), sample), right=True
            )
        users = users[weights[users].argsort(stable=True)]  # so that a batch wants about one k

        alpha = (follows.take_rows(users).times(labels) + labels[users]) / weights[users, None]
        wanted = weights[users] if k == "degree" else torch.full_like(users, neighbor_count("log", n))
        points = labels[firsts]
        del labels
        beta = _nearest_means(points, torch.bincount(group_of), group_of[users], wanted, workspace)
        errors = 100 * (alpha - beta).square().mean(1).sqrt().double()

    if sample is None:
        return 100 - float((errors * weights[users]).sum() / weights.sum())
    spread = float(errors.std()) / math.sqrt(sample)
    logging.getLogger(__name__).warning(
        "The Homophilic Index (k=%s) is estimated from a sample of %d users, standard error %.2f.",
        k,
        sample,
        spread,
    )
    return 100 - float(errors.mean())


def _nearest_means(points: Tensor, sizes: Tensor, queries: Tensor, k: Tensor, workspace: Workspace) -> Tensor:
    """(queries, d): the mean of the ``k[i]`` users nearest to each point ``queries[i]``."""
    index = FlatIndex(points, torch.arange(len(points), device=points.device), workspace)
    means = points.new_empty(len(queries), points.shape[1])
    # The queries come in order of k, and those within a factor of two go together.
    for some in torch.arange(len(k), device=k.device).split(k.double().log2().long().bincount().tolist()):
        for places, keys in (
            index.nearest_keys(points, queries[some], int(k[some].max())) if len(some) else ()
        ):
            asked = some[places]
            means[asked] = from_keys(queries[asked], keys, sizes, k[asked, None]).mean_of(points)
    return means
