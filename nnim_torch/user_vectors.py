"""``embed``: a vector for each user, from the embeddings that ``nnim+`` learns on."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from .graph import Network, network_of
from .options import Options, check_integer
from .plus.effort import BUDGET, TYPICAL_USERS, Effort
from .plus.embeddings import Embeddings
from .plus.embeddings.eigenvectors import principal_axes
from .plus.users import Users
from .runtime.device import plain_arithmetic, resolve_device
from .runtime.draws import UserDraws
from .runtime.memory import require
from .runtime.progress import progress_bar
from .runtime.threads import each, slices

_SAMPLED_USERS = 20_000  # on whom the components are found
_ROWS_AT_ONCE = 1 << 13


def embed(
    graph: Any,
    dimensions: int = 128,
    *,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> Tensor:
    """Give each user a vector, from the edges, their weights and types, and the features. No label goes in.

    Returns:
        (n, dimensions) float32 on the device, in the order of ``node_ids``. A row has unit length, or is
        zero for a user of whom nothing is known. The first columns matter most. Only one call's vectors can
        be compared.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> embed(synthetic(500), 16).shape
        torch.Size([500, 16])
    """
    Options("nnim+", seed=seed, progress=progress)
    check_integer("dimensions", dimensions, 1)
    device = resolve_device(device)
    network = network_of(graph, device=device)
    n, draws = len(network.nodes), UserDraws(seed, device, network.keys)
    require(4 * n * dimensions, device, f"dimensions: {n:,} vectors of {dimensions:,}", "Ask for fewer.")
    vectors, batches = (
        torch.zeros(n, dimensions, dtype=torch.float32, device=device),
        slices(n, _ROWS_AT_ONCE),
    )
    with (
        plain_arithmetic(device, network.edge_count),
        progress_bar(progress, "Embedding", total=n, unit=" users") as bar,
    ):
        users = _users_of(network, device, progress)
        is_known = (users.degree[:, 0] > 0) | users.has_features
        known = is_known.nonzero().squeeze(1)
        if not len(known):
            return vectors
        sample = draws.some_of(known, _SAMPLED_USERS)
        effort = Effort.allowed(n, network.edge_count, 0, users.is_mutual, BUDGET)
        embeddings = Embeddings.fit(users, users.take(sample[:TYPICAL_USERS]), effort, draws)

        def side_by_side(rows: Tensor | slice) -> Tensor:
            # Her numbers of contacts would make unlike users near.
            embedded = embeddings(users.take(rows)).embedded
            return torch.cat([embedded[name] for name in embedded if name != "degrees"], 1)

        axes = principal_axes(side_by_side(sample))[:, :dimensions]

        def fill(rows: slice) -> Any:
            vectors[rows, : axes.shape[1]] = normalize(side_by_side(rows) @ axes) * is_known[rows, None]
            return rows.stop - rows.start

        for done in each(fill, batches):
            bar.update(done)
    return vectors


def _users_of(network: Network, device: torch.device, progress: bool | str) -> Users:
    """The followers' features count as her own if there are any, whichever side has labels."""
    features = [own.to(device, progress) for own in network.all_features]
    own, other, *_ = *features, None, None
    return replace(Users.of(network.adjacency.to(device), own), other_features=other)
