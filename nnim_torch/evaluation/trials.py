"""Which labels a method gets, and on whom it is scored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..arrays.nodes import as_slice
from ..core.split import Split, core_rows, split_network
from ..graph import Network
from ..options import is_integer
from ..runtime.device import CPU, RandomState
from ..runtime.sparse import CSR
from ..runtime.warning import warn

ON_THE_SAMPLE = "random sample"

_HELD_OUT_SHARE = 0.25
_FAR_BETTER_CONNECTED = 2.0  # times the edges, as a geometric mean


@dataclass(frozen=True)
class Trial:
    split: Split
    judged: Tensor  # rows outside the core whose labels are known
    scored_on: str
    is_fold: bool = False
    sample_mean: Any = None  # (d,) of the labels of all the folds


def single_trial(network: Network, core: Any, users: str, device: torch.device, seed: int) -> Trial:
    """The core as ``run`` finds it; or, where nobody else has labels, a random part of it."""
    known = network.known.to(device)

    def judged_in(split: Split) -> Tensor:
        if users == "all":
            return _known_on_side(network).to(device).index_fill(0, split.core, False).nonzero().squeeze(1)
        split.require_periphery()
        return split.periphery[known[split.periphery]]

    whole = split_network(network, core, device)
    if len(judged := judged_in(whole)):
        return Trial(whole, judged, "periphery" if users == "periphery" else "all others")

    size = len(whole.core)
    count = max(1, round(_HELD_OUT_SHARE * size))
    split = Split.around(
        whole.core[RandomState(seed, device).choose(size, size)[count:]].sort().values, whole.follows, network
    )
    if count == size or not (users == "all" or known[split.periphery].any()):
        raise ValueError(
            "labels: only the core has labels, and none of the accounts held out of it follows the rest, so "
            "there is nobody to score. Pass folds=5, add the edges among them, or label some followers."
        )
    judged = judged_in(split)
    warn(
        f"Only the core has labels, so {count:,} of its {size:,} accounts were held out, and {len(judged):,} "
        "of them were scored. Ordinary users may be harder to predict. With folds=5, all are scored."
    )
    return Trial(split, judged, "held-out core")


def given_users(network: Network, core: Any, users: Any, device: torch.device) -> Trial:
    """The ``users``, by id or by mask, have their labels hidden and are scored."""
    network.require_labels()
    rows = network.rows_named(users, "users")
    judged = rows[network.known[rows]].sort().values
    if len(judged) == 0:
        raise ValueError("users: none of them has labels, so there is nobody to score. Name labelled users.")
    if len(judged) < len(rows):
        warn(f"users: {len(rows) - len(judged):,} of them have no labels, and are not scored.")
    return _hiding(judged.to(device), network, network.adjacency.to(device), core, "given users")


def cross_validation(
    network: Network, core: Any, folds: int, device: torch.device, seed: int, on_the_sample: bool
) -> Iterator[Trial]:
    """For each fold of the users to score, the split that ``run`` would make without their labels."""
    network.require_labels()
    scored = (
        (torch.from_numpy(network.labels.drawn) if on_the_sample else _known_on_side(network))
        .nonzero()
        .squeeze(1)
    )
    if folds > len(scored):
        raise ValueError(f"folds: got {folds} for {len(scored):,} labelled users. Pass at most that many.")
    shuffled = scored[RandomState(seed, CPU).choose(len(scored), len(scored))]
    follows = network.adjacency.to(device)
    mean = network.sparse_labels_of(scored).transposed().row_sums().numpy() / len(scored)
    for fold in range(folds):
        judged = shuffled[fold::folds].sort().values.to(device)
        scored_on = ON_THE_SAMPLE if on_the_sample else f"{folds} folds"
        yield replace(_hiding(judged, network, follows, core, scored_on), is_fold=True, sample_mean=mean)


def warn_if_better_connected(network: Network, judged: Tensor) -> None:
    """The famous are not like everyone else, and are easier to predict."""
    side = as_slice(network.nodes.labelled)
    logs = (network.follows.row_counts() + network.follows.column_counts()).clamp(min=1).float().log()
    unlabelled = logs[side][~network.known[side]]
    ratio = float((logs[judged].mean() - unlabelled.mean()).exp())
    if len(unlabelled) > network.known.sum() and ratio > _FAR_BETTER_CONNECTED:
        warn(
            f"The labelled users have about {ratio:.0f} times as many edges as the others, so these figures "
            "may not hold for the others. To know, label a random sample too: nnim suggest --random 150, or "
            "suggest(graph, 150, random=150) and then Graph(..., random_sample=)."
        )


def _known_on_side(network: Network) -> Tensor:
    """(n,) bool. Where the accounts have labels beside the followers, only the followers are scored."""
    return network.known & (torch.arange(len(network.nodes), device=CPU) >= network.nodes.labelled.start)


def _hiding(judged: Tensor, network: Network, follows: CSR, core: Any, scored_on: str) -> Trial:
    everyones = network.known.to(judged.device)
    known, is_listed = everyones.index_fill(0, judged, False), not (isinstance(core, str) or is_integer(core))
    rows = core_rows(core, follows, everyones if is_listed else known, network)
    if not known[rows].any():
        raise ValueError(
            "core: all of it is among the users to be scored. Pass a larger core, or more folds."
        )
    return Trial(Split.around(rows[known[rows]], follows, network), judged, scored_on)
