"""Comparing methods on one network, with the same input for each."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from ..baselines.shape import BASELINES
from ..core.split import Split, split_network
from ..graph import Network, network_of
from ..metrics import measure
from ..options import Options, check_choice
from ..pipeline import predict
from ..runtime.device import RandomState, plain_arithmetic, resolve_device
from ..runtime.memory import TooLargeError
from ..runtime.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

_VARIANTS: dict[str, dict[str, Any]] = {
    "nnim": {},
    "nnim-sqrt": {"k": "sqrt"},
    "nnim-reg": {"alpha": 1.0},
    "nnim+": {"method": "nnim+"},
}
_WHOLE_NETWORK = ("cf-dynamic", "label-propagation")
QUICK = ("constant", "cf", "label-spreading", *_VARIANTS)
_HELD_OUT_SHARE = 0.25
METHODS = (*_VARIANTS, *BASELINES)


def evaluate(
    graph: Any,
    methods: Sequence[str] = QUICK,
    core: Any = "auto",
    *,
    labels: Any = None,
    all_edges: bool = False,
    search: str = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Score methods on the periphery users whose labels are known, which no method gets to see.

    Where there are none, a quarter of the core is held out in their place, with a warning. A method
    that cannot fit the graph gets a row of NaN, also with a warning.

    Args:
        methods: ``nnim``, ``nnim-sqrt``, ``nnim-reg`` (α = 1), ``nnim+``, and the baselines' names with
            hyphens. By default the quick ones.
        all_edges: give every method every edge. Otherwise only ``cf-dynamic`` and ``label-propagation``
            get them, and the others get the edges into the core.

    Returns:
        A table indexed by method. AUCs and F1 are in percent; ``edges`` and ``scored_on`` say what the
        method was given and whom it was scored on.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> float(evaluate(synthetic(500), ["constant", "nnim"]).loc["constant", "auc_macro"])
        50.0
    """
    import pandas as pd

    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for name in methods or [""]:
        check_choice("methods", name, METHODS)
    options = Options(search=search, seed=seed, progress=False)
    network, device = network_of(graph, labels), resolve_device(device)
    rows = []
    with (
        plain_arithmetic(device),
        progress_bar(progress, "Evaluating", total=len(methods), unit=" methods") as bar,
    ):
        whole = split_network(network, core, device)
        scored_on = "periphery"
        if not network.known[whole.periphery.cpu()].any():
            whole, scored_on = _hold_out(whole, network, options.seed), "held-out core"
        judged = network.known.to(device)[whole.periphery].nonzero().squeeze(1)
        truth = network.labels_of(whole.periphery[judged].cpu()).numpy()
        bipartite = whole.only_edges_into_core()
        for name in methods:
            bar.set_postfix_str(name, refresh=False)
            sees_all = all_edges or name in _WHOLE_NETWORK
            try:
                began = time.perf_counter()
                scores = _scores(name, whole if sees_all else bipartite, judged, options).numpy(force=True)
                seconds = time.perf_counter() - began
                figures = {**measure(truth, scores), "seconds": seconds}
            except TooLargeError as error:
                warnings.warn(f"{name} was not run. {error}", stacklevel=2)
                figures = dict.fromkeys([*measure(truth[:1], truth[:1]), "seconds"], torch.nan)
            rows.append({**figures, "edges": "all" if sees_all else "into core", "scored_on": scored_on})
            bar.update()
    return pd.DataFrame(rows, index=pd.Index(methods, name="method"))


def _scores(name: str, split: Split, judged: Tensor, options: Options) -> Tensor:
    """(judged, d) for the places ``judged`` in the periphery."""
    if name in BASELINES:
        return BASELINES[name](split, options.seed)[judged]
    return predict(split, replace(options, **_VARIANTS[name])).scores[split.periphery[judged]]


def _hold_out(split: Split, network: Network, seed: int) -> Split:
    """The split without a random part of its core."""
    core, device = split.core, split.core.device
    count = max(1, round(_HELD_OUT_SHARE * len(core)))
    shuffled = core[RandomState(seed, device).choose(len(core), len(core))]
    held_out, kept = shuffled[:count], shuffled[count:].sort().values
    reached = int((split.follows.take_rows(held_out).take_columns(kept).row_counts() > 0).sum())
    if reached == 0:
        raise ValueError(
            "labels: only the core has labels, and none of the accounts held out of it follows the rest, so "
            "there is nobody to score. Add the edges among the labelled accounts, or label some followers."
        )
    warnings.warn(
        f"Only the core has labels, so {count:,} of its {len(core):,} accounts were held out, and the "
        f"{reached:,} of them that follow the rest were scored. Ordinary users may be harder to predict.",
        stacklevel=3,
    )
    return Split.around(kept, split.follows, network)
