"""Comparing methods on one network, with the same input for each."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..baselines.shape import BASELINES, PERIPHERY_ONLY
from ..core.split import Split
from ..dynamics.scores import lay_out
from ..graph import network_of
from ..metrics import measure
from ..options import Options, check_choice, check_integer
from ..pipeline import predict
from ..runtime.arrays import Array
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.memory import TooLargeError
from ..runtime.progress import progress_bar
from .trials import Trial, cross_validation, single_trial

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
_GROUPS = 10  # of the scored users, whose scatter gives the standard errors where there are no folds
METHODS = (*_VARIANTS, *BASELINES)


def evaluate(
    graph: Any,
    methods: Sequence[str] = QUICK,
    core: Any = "auto",
    *,
    labels: Any = None,
    all_edges: bool = False,
    users: str = "periphery",
    folds: int | None = None,
    search: str = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Score methods on users whose labels are known, but hidden from them.

    Where there are none, a quarter of the core is held out in their place, with a warning. A method
    that cannot fit the graph gets a row of NaN, also with a warning.

    Args:
        methods: ``nnim``, ``nnim-sqrt``, ``nnim-reg`` (α = 1), ``nnim+``, and the baselines' names with
            hyphens. By default the quick ones.
        all_edges: give every method every edge. Otherwise only ``cf-dynamic`` and ``label-propagation``
            get them, and the others get the edges into the core.
        users: score the ``"periphery"``, or ``"all"`` labelled users outside the core.
        folds: cross-validate instead. Every labelled user is scored once, and every method gets all edges.

    Returns:
        A table indexed by method. AUCs, F1 and ``top1`` are in percent, and a column that ends in ``_se``
        is a standard error. ``edges``, ``scored_on`` and ``scored`` say what the method was given, and on
        whom and how many it was scored.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> float(evaluate(synthetic(500), ["constant", "nnim"]).loc["constant", "auc_macro"])
        50.0
    """
    import pandas as pd

    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for name in methods or [""]:
        check_choice("methods", name, METHODS)
    check_choice("users", users, ("periphery", "all"))
    if folds is not None:
        check_integer("folds", folds, 2)
    options = Options(search=search, seed=seed, progress=False)
    network, device = network_of(graph, labels), resolve_device(device)
    sees_all = {name: bool(folds) or all_edges or name in _WHOLE_NETWORK for name in methods}
    runs: dict[str, list[_Run]] = {name: [] for name in methods}
    scored = 0
    with (
        plain_arithmetic(device, len(network.follows.columns)),
        progress_bar(progress, "Evaluating", total=len(methods) * (folds or 1), unit=" runs") as bar,
    ):
        trials = (
            cross_validation(network, core, folds, device, options.seed)
            if folds
            else [single_trial(network, core, users, device, options.seed)]
        )
        for trial in trials:
            truth, scored = network.labels_of(trial.judged.cpu()).numpy(), scored + len(trial.judged)
            into_core = trial.split.only_edges_into_core()
            for name in methods:
                bar.set_postfix_str(name, refresh=False)
                given = trial if sees_all[name] else replace(trial, split=into_core)
                runs[name].append(_run(name, given, truth, options, in_groups=not folds))
                bar.update()

    rows = []
    for name in methods:
        figures = pd.DataFrame([run.figures for run in runs[name]]).mean()
        errors = pd.DataFrame([part for run in runs[name] for part in run.parts]).sem().add_suffix("_se")
        given_and_scored = {
            "seconds": float(np.mean([run.seconds for run in runs[name]])),
            "edges": "all" if sees_all[name] else "into core",
            "scored_on": trial.scored_on,
        }
        rows.append(
            {**figures.drop("top1"), **given_and_scored, "scored": scored, "top1": figures.top1, **errors}
        )
    return pd.DataFrame(rows, index=pd.Index(methods, name="method"))


class _Run(NamedTuple):
    figures: dict[str, float]
    parts: list[dict[str, float]]  # the figures of disjoint sets of users
    seconds: float


def _run(name: str, trial: Trial, truth: Array, options: Options, in_groups: bool) -> _Run:
    try:
        began = time.perf_counter()
        scores = _scores(name, trial.split, trial.judged, options).numpy(force=True)
        seconds = time.perf_counter() - began
    except TooLargeError as error:
        warnings.warn(f"{name} was not run. {error}", stacklevel=3)
        nothing = dict.fromkeys(measure(truth[:1], truth[:1]), np.nan)
        return _Run(nothing, [nothing], np.nan)
    figures = measure(truth, scores)
    if not in_groups:
        return _Run(figures, [figures], seconds)
    shuffled = np.random.default_rng(options.seed).permutation(len(truth))
    groups = np.array_split(shuffled, min(max(len(truth) // 20, 2), _GROUPS, len(truth)))
    return _Run(figures, [measure(truth[group], scores[group]) for group in groups], seconds)


def _scores(name: str, split: Split, judged: Tensor, options: Options) -> Tensor:
    """(judged, d). Whom a method cannot reach gets the core's mean."""
    if name in BASELINES and name not in PERIPHERY_ONLY:
        rows = torch.cat([split.periphery, judged]).unique()
        return BASELINES[name](replace(split, periphery=rows), options.seed)[torch.searchsorted(rows, judged)]
    is_followed = len(split.periphery) > 0
    if not is_followed and (
        name != "nnim+" or torch.isin(split.follows.take_rows(split.core).columns, split.core).all()
    ):
        return split.mean.expand(len(judged), -1)
    if name in BASELINES:
        scores = BASELINES[name](split, options.seed)
        return lay_out(split, scores)[judged]
    return predict(split, replace(options, **_VARIANTS[name])).scores[judged]
