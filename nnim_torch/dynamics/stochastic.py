"""The stochastic NNIM, of which the rounds of ``run`` are the mean-field approximation."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ..core.split import split_network
from ..graph import Graph, network_of
from ..neighbors.ranking import smallest
from ..options import check_integer, check_number, check_seed, neighbor_count
from ..runtime.arrays import as_array
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.memory import Workspace, require
from ..runtime.progress import progress_bar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """What :func:`simulate` returns. Tensors are on the device.

    Attributes:
        mean: (n, d) the replicas' mean of ξ after the last step, which estimates E[X].
        opinions: (replicas, n, d) bool, the last draw of X.
        stopping_time: τ(ε), or None if ``max_iter`` came first.
        changes: ‖E[X⁽ᵗ⁺¹⁾] - E[X⁽ᵗ⁾]‖₁ for each step t.
        trajectory: on request, (steps + 1, n, d): ``mean`` at every time, the start first.
        neighbors: on request, (steps, replicas, n, k): whom each agent sees in G_t, herself first.
        periphery: where a graph was given, the row in it of each agent.
    """

    mean: Tensor
    opinions: Tensor
    stopping_time: int | None
    changes: list[float]
    trajectory: Tensor | None
    neighbors: Tensor | None
    periphery: Tensor | None

    def __repr__(self) -> str:
        replicas, n, d = self.opinions.shape
        return (
            f"Simulation({replicas} replicas, {n:,} agents, {d} labels, stopping_time={self.stopping_time})"
        )


def simulate(
    start: Any,
    k: int | str = "log",
    *,
    core: Any = "auto",
    replicas: int = 32,
    epsilon: float | None = None,
    max_iter: int = 100,
    trajectory: bool = False,
    neighbors: bool = False,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> Simulation:
    """Run independent replicas of the stochastic model. A step takes time ∝ replicas × n² × d.

        X⁽ᵗ⁾ ~ Bernoulli(ξ⁽ᵗ⁾),    ξ_u⁽ᵗ⁺¹⁾ = (1/k) Σ_{v ∈ 𝒦⁽ᵗ⁾(u)} X_v⁽ᵗ⁾

    𝒦(u) is u and her nearest others by Hamming distance, ties going to the lower row. It stops at
    τ(ε) = inf {t : ‖E[X⁽ᵗ⁺¹⁾] - E[X⁽ᵗ⁾]‖₁ ≤ ε}, with the replicas' mean of ξ for E[X].

    Args:
        start: ξ⁽⁰⁾, probabilities of shape (n, d) or (n,); or a :class:`Graph`, whose periphery starts
            at the mean of the accounts in ``core`` that each user follows.
        epsilon: ε, for the sum over all n × d entries; by default n × d / 1000.
        trajectory, neighbors: whether to keep these for every step.

    Example:
        >>> simulate([0.0, 1.0, 1.0], k=2, max_iter=1).mean.flatten().tolist()
        [0.5, 1.0, 1.0]
    """
    check_integer("replicas", replicas, 1)
    check_integer("max_iter", max_iter, 1)
    device = resolve_device(device)
    generator = torch.Generator(device).manual_seed(check_seed(seed))
    with plain_arithmetic(device), progress_bar(progress, "Simulating", unit=" steps") as bar:
        mean, periphery = _start(start, core, device)
        n, d = mean.shape
        k = neighbor_count(k, n)
        epsilon = n * d / 1000 if epsilon is None else epsilon
        check_number("epsilon", epsilon, 0)
        kept = 8 * replicas * n * k * (2 * max_iter if neighbors else 1) + 8 * n * d * max_iter * trajectory
        require(
            12 * replicas * n * d + kept, device, f"replicas: {replicas:,} of them", "Lower it, or max_iter."
        )

        workspace = Workspace(device)
        opinions = torch.bernoulli(mean.expand(replicas, n, d), generator=generator)
        means, graphs, changes = [mean], [], []
        for _ in range(max_iter):
            seen = workspace.retrying(partial(hamming_neighbors, opinions, k, workspace))
            probabilities = _mean_over(seen, opinions)
            before, mean = mean, probabilities.mean(0)
            opinions = torch.bernoulli(probabilities, generator=generator)
            changes.append(float((mean - before).abs().sum()))
            means += [mean] if trajectory else []
            graphs += [seen] if neighbors else []
            bar.update()
            if changes[-1] <= epsilon:
                break
    return Simulation(
        mean=mean,
        opinions=opinions.bool(),
        stopping_time=len(changes) - 1 if changes[-1] <= epsilon else None,
        changes=changes,
        trajectory=torch.stack(means) if trajectory else None,
        neighbors=torch.stack(graphs) if neighbors else None,
        periphery=periphery,
    )


def hamming_neighbors(opinions: Tensor, k: int, workspace: Workspace) -> Tensor:
    """𝒦, (replicas, n, k), from ``opinions`` (replicas, n, d) of zeros and ones."""
    replicas, n, _ = opinions.shape
    rows = torch.arange(n, device=opinions.device)
    seen = rows.new_empty(replicas, n, k)
    ones = opinions.sum(2)[:, None]
    for some in workspace.batches(replicas, 12 * n * n):
        for asked in workspace.batches(n, 12 * n * (some.stop - some.start)):
            # |y| - 2 x·y is the Hamming distance less |x|, and exact in float32.
            distances = torch.baddbmm(ones[some], opinions[some, asked], opinions[some].mT, alpha=-2)
            keys = distances.long().mul_(n).add_(rows)
            keys.diagonal(asked.start, 1, 2).fill_(torch.iinfo(torch.int64).min)
            seen[some, asked] = smallest(keys.flatten(0, 1), k).view(len(keys), -1, k)
    return seen


def _mean_over(seen: Tensor, opinions: Tensor) -> Tensor:
    replicas, n, _ = opinions.shape
    rows = seen + n * torch.arange(replicas, device=seen.device)[:, None, None]
    return (
        embedding_bag(rows.flatten(0, 1), opinions.flatten(0, 1), mode="sum")
        .div_(seen.shape[2])
        .view_as(opinions)
    )


def _start(start: Any, core: Any, device: torch.device) -> tuple[Tensor, Tensor | None]:
    if isinstance(start, Graph):
        split = split_network(network_of(start), core, device)
        return split.followed_means(), split.periphery
    values = as_array(start, "start")
    usable = values.dtype.kind in "biuf" and values.ndim in (1, 2) and values.size > 0
    if not usable or not ((values >= 0) & (values <= 1)).all():
        raise ValueError("start: pass a Graph, or probabilities in [0, 1] of shape (n, d) or (n,).")
    return torch.from_numpy(values.astype("float32").reshape(len(values), -1)).to(device), None
