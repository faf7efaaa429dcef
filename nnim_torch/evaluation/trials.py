"""Which labels a method gets, and on whom it is scored."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..core.split import Split, core_rows, split_network
from ..graph import Network
from ..options import is_integer
from ..runtime.device import CPU, RandomState

_HELD_OUT_SHARE = 0.25


@dataclass(frozen=True)
class Trial:
    split: Split
    judged: Tensor  # rows outside the core whose labels are known
    scored_on: str


def single_trial(network: Network, core: Any, users: str, device: torch.device, seed: int) -> Trial:
    """The core as ``run`` finds it; or, where nobody else has labels, a random part of it."""
    known = network.known.to(device)

    def judged_in(split: Split) -> Tensor:
        if users == "all":
            return known.index_fill(0, split.core, False).nonzero().squeeze(1)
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
    warnings.warn(
        f"Only the core has labels, so {count:,} of its {size:,} accounts were held out, and {len(judged):,} "
        "of them were scored. Ordinary users may be harder to predict. With folds=5, all are scored.",
        stacklevel=3,
    )
    return Trial(split, judged, "held-out core")


def cross_validation(
    network: Network, core: Any, folds: int, device: torch.device, seed: int
) -> Iterator[Trial]:
    """For each fold of the labelled users, the split that ``run`` would make if their labels were unknown."""
    network.require_labels()
    labelled = network.known.nonzero().squeeze(1)
    if folds > len(labelled):
        raise ValueError(f"folds: got {folds} for {len(labelled):,} labelled users. Pass at most that many.")
    shuffled = labelled[RandomState(seed, CPU).choose(len(labelled), len(labelled))]
    follows, is_listed = network.follows.to(device), not (isinstance(core, str) or is_integer(core))
    for fold in range(folds):
        judged = shuffled[fold::folds].sort().values.to(device)
        known = network.known.to(device).index_fill(0, judged, False)
        rows = core_rows(core, follows, network.known.to(device) if is_listed else known, network)
        if not known[rows].any():
            raise ValueError("core: one fold holds all of it. Pass a larger core, or more folds.")
        yield Trial(Split.around(rows[known[rows]], follows, network), judged, f"{folds} folds")
