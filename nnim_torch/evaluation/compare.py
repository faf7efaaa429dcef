"""Comparing methods on one network, with the same input for each."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..baselines.shape import BASELINES, PERIPHERY_ONLY, WITH_FEATURES, require_features
from ..core.split import Split
from ..core.target import Measurement
from ..dynamics.scores import lay_out
from ..graph import Network, network_of
from ..metrics import macro_labels, measure
from ..options import Options, check_choice, check_integer
from ..pipeline import predict
from ..plus import fit_plus
from ..plus.scoring import numbers_of, scores_of
from ..runtime.arrays import Array
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.exhaustion import TooLargeError
from ..runtime.memory import Workspace
from ..runtime.progress import progress_bar
from ..runtime.warning import warn
from .errors import CHANCE, Figures, auc_by_chance, by_groups, of_a_sample, of_parts
from .numbers import FIGURES, with_errors
from .trials import (
    ON_THE_SAMPLE,
    Trial,
    cross_validation,
    given_users,
    single_trial,
    warn_if_better_connected,
)

if TYPE_CHECKING:
    import pandas as pd

_VARIANTS: dict[str, dict[str, Any]] = {
    "nnim": {"method": "nnim"},
    "nnim-sqrt": {"method": "nnim", "k": "sqrt"},
    "nnim-reg": {"method": "nnim", "alpha": 1.0},
    "nnim+": {"method": "nnim+"},
}
_WHOLE_NETWORK = ("cf-dynamic", "label-propagation")
QUICK = ("constant", "cf", "label-spreading", *_VARIANTS, "poisson")
METHODS = (*_VARIANTS, *(name for name in BASELINES if name not in WITH_FEATURES))
_FOLDS = 5
_FEW_CELLS = 1 << 20  # so few scores are made at once, without everyone else's
_USERS_AT_ONCE = 1 << 14
_MEAN_DIGITS = 5  # fewer than a float32 has, so that rounding errors do not rank the folds


def evaluate(
    graph: Any,
    methods: Sequence[str] = QUICK,
    core: Any = "auto",
    *,
    labels: Any = None,
    all_edges: bool = False,
    users: Any = None,
    folds: int | None = None,
    search: str = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Score methods on users whose labels are known, but hidden from them.

    Unless ``core`` or ``users`` is given, it cross-validates: over the random sample, so that the figures
    hold for the unlabelled users too, or else over the labelled users, if only some are. A method that cannot
    fit the graph gets a row of NaN, with a warning.

    Args:
        methods: ``nnim``, ``nnim-sqrt``, ``nnim-reg`` (α = 1), ``nnim+``, and the baselines' names with
            hyphens. By default the quick ones; with features, also ``logistic``, ``sgc`` and ``gcn``.
        all_edges: give every method every edge. Otherwise only ``cf-dynamic`` and ``label-propagation``
            get them, and the others get the edges into the core.
        users: score the ``"periphery"``, which is the default where all have labels, or ``"all"`` labelled
            users outside the core. Where there are none, a quarter of the core is held out, with a warning.
            Or node ids or a boolean mask: their labels are hidden, and every method gets all edges.
        folds: cross-validate instead. Every labelled user is scored once, and every method gets all edges.

    Returns:
        A table indexed by method. AUCs, F1 and ``top1`` are in percent, and a column that ends in ``_se``
        is a standard error. ``edges``, ``scored_on`` and ``scored`` say what the method was given, and on
        whom and how many it was scored. ``macro_labels`` is how many labels the macro AUC covers.
        For a measurement the figures are ``r2``, ``rmse`` and ``mae``, and the constant is the mean.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> float(evaluate(synthetic(500), ["constant", "nnim"]).loc["constant", "auc_macro"])
        50.0
    """
    import pandas as pd

    network, device = network_of(graph, labels), resolve_device(device)
    methods = (*QUICK, *WITH_FEATURES) if methods is QUICK and network.features is not None else methods
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for name in methods or [""]:
        check_choice("methods", name, (*METHODS, *WITH_FEATURES))
        require_features(name, network)
    options = Options(search=search, seed=seed, progress=False)
    runs: dict[str, list[_Run]] = {name: [] for name in methods}
    judged = []
    with plain_arithmetic(device, network.edge_count):
        trials, count = _trials(network, core, users, folds, device, options.seed)
        with progress_bar(progress, "Evaluating", total=len(methods) * count, unit=" runs") as bar:
            for trial in trials:
                is_open = all_edges or count > 1 or not isinstance(users, str | None)
                sees_all = {
                    name: is_open or name in _WHOLE_NETWORK or name in WITH_FEATURES for name in methods
                }
                into_core = trial.split if all(sees_all.values()) else trial.split.only_edges_into_core()
                truth = _truth(network, trial.judged)
                for name in methods:
                    bar.set_postfix_str(name, refresh=False)
                    runs[name].append(
                        _run(name, trial.split if sees_all[name] else into_core, trial, truth, options)
                    )
                    bar.update()
                judged.append(trial.judged.cpu())
        _warn(network, trial, torch.cat(judged))

    # A sample's folds are pooled. Other folds are measured one by one, and the last stands for them all.
    on_the_sample = trial.scored_on == ON_THE_SAMPLE
    truth = _truth(network, torch.cat(judged)) if on_the_sample else truth
    is_numeric, scored = network.labels.numbers is not None, sum(map(len, judged))
    rows = []
    for name in methods:
        figures, errors = _figures(runs[name], on_the_sample, is_numeric, options.seed)
        top1 = {} if is_numeric else {"top1": figures.pop("top1")}
        rows.append(
            {
                **figures,
                "seconds": float(np.mean([run.seconds for run in runs[name]])),
                "edges": "all" if sees_all[name] else "into core",
                "scored_on": trial.scored_on,
                "scored": scored,
                **top1,
                **{f"{figure}_se": error for figure, error in errors.items()},
            }
        )
    table = pd.DataFrame(rows, index=pd.Index(methods, name="method"))
    if not is_numeric:
        table["macro_labels"] = len(macro_labels(truth >= 0.5))
        table.attrs[CHANCE] = auc_by_chance(truth) if on_the_sample else 50.0
    return table


def scores_on_the_sample(network: Network, name: str, device: torch.device, seed: int) -> tuple[Array, Array]:
    """The random sample's labels, and the very scores by which ``evaluate`` judges a method on it."""
    options, runs = Options(seed=seed, progress=False), []
    for trial in _trials(network, "auto", None, None, device, seed)[0]:
        runs.append(_run(name, trial.split, trial, _truth(network, trial.judged), options))
    return np.concatenate([run.truth for run in runs]), np.concatenate([run.scores for run in runs])


def _truth(network: Network, rows: Tensor) -> Array:
    """(rows, d) labels; or (rows,) numbers."""
    numbers = network.labels.numbers
    return network.labels_of(rows.cpu()).numpy() if numbers is None else numbers[rows.numpy(force=True)]


def _trials(
    network: Network, core: Any, users: Any, folds: int | None, device: torch.device, seed: int
) -> tuple[Iterable[Trial], int]:
    """The trials that the arguments ask for, and how many they are."""
    if folds is not None:
        check_integer("folds", folds, 2)
    if not isinstance(users, str | None):
        if folds:
            raise ValueError(
                "folds: the users to score are given, so there is nothing to cut into folds. Leave it out."
            )
        return [given_users(network, core, users, device)], 1
    check_choice("users", users or "periphery", ("periphery", "all"))
    sample = 0 if network.labels.drawn is None else int(network.labels.drawn.sum())
    is_left_to_us = users is None and isinstance(core, str) and core == "auto"
    on_the_sample = sample > 1 and is_left_to_us
    to_score = sample if on_the_sample else int(network.known.sum())
    if folds is None and is_left_to_us and to_score > 1 and (on_the_sample or not network.known.all()):
        folds = min(_FOLDS, to_score)
    if folds:
        return cross_validation(network, core, folds, device, seed, on_the_sample), folds
    return [single_trial(network, core, users or "periphery", device, seed)], 1


def _warn(network: Network, trial: Trial, judged: Tensor) -> None:
    if network.has_only_examples:
        warn(
            "All labelled users have the same labels, and nobody is known to lack them, so these figures "
            "mean nothing. Label some users who lack them, best a random sample. To rank lookalikes, run "
            "nnim+."
        )
    elif trial.scored_on != ON_THE_SAMPLE:
        warn_if_better_connected(network, judged)
    elif network.caveat:
        warn(network.caveat)


class _Run(NamedTuple):
    """One method on one trial."""

    figures: Figures
    errors: Figures  # only where the trial is the only one
    truth: Array | None  # these two only where the folds are pooled: on a random sample, and for numbers
    scores: Array | None
    seconds: float


def _run(name: str, split: Split, trial: Trial, truth: Array, options: Options) -> _Run:
    try:
        began = time.perf_counter()
        if isinstance(target := split.target, Measurement):
            return _Run(
                {}, {}, truth, _numbers(name, split, target, trial, options), time.perf_counter() - began
            )
        scores = _scores(name, split, trial.judged, options)
        seconds = time.perf_counter() - began
    except TooLargeError as error:
        warn(f"{name} was not run. {error}")
        nothing = dict.fromkeys(
            FIGURES if isinstance(split.target, Measurement) else measure(truth[:1], truth[:1]), np.nan
        )
        return _Run(nothing, nothing, None, None, np.nan)
    if trial.scored_on == ON_THE_SAMPLE and name == "constant":
        # The chosen users may be unlike everyone else, so the constant to beat is the sample's own mean.
        return _Run({}, {}, truth, np.tile(trial.sample_mean, (len(truth), 1)), seconds)
    if trial.scored_on == ON_THE_SAMPLE:
        # The core's mean differs by fold, and is lowest where the fold holds a label's users. Pooled, that
        # would rank them last. So whoever only got the mean gets that of all the labels, in every fold.
        mean = (split.mean * len(split.core) + scores.new_tensor(truth.sum(0))) / (
            len(split.core) + len(truth)
        )
        scores = scores.where((scores != split.mean).any(1, keepdim=True), mean.round(decimals=_MEAN_DIGITS))
        return _Run({}, {}, truth, scores.numpy(force=True), seconds)
    if trial.is_fold:
        return _Run(measure(truth, scores.numpy(force=True)), {}, None, None, seconds)
    return _Run(*by_groups(truth, scores.numpy(force=True), options.seed), None, None, seconds)


def _figures(runs: list[_Run], on_the_sample: bool, is_numeric: bool, seed: int) -> tuple[Figures, Figures]:
    if (on_the_sample or is_numeric) and all(run.scores is not None for run in runs):
        return (with_errors if is_numeric else of_a_sample)(
            np.concatenate([run.truth for run in runs]), np.concatenate([run.scores for run in runs]), seed
        )
    return (
        (dict(runs[0].figures), runs[0].errors) if len(runs) == 1 else of_parts([run.figures for run in runs])
    )


def _numbers(name: str, split: Split, target: Measurement, trial: Trial, options: Options) -> Array:
    """(judged,) the estimates of a measurement. The constant is the mean: the sample's, if there is one."""
    if name == "constant" or split.target.has_only_examples:
        is_sampled = split.sample.of_everyone.numpy(force=True) if split.sample else False
        numbers = target.numbers[is_sampled] if np.any(is_sampled) else target.numbers
        return np.full(len(trial.judged), numbers.mean())
    if name == "nnim+" and (len(split.periphery) or split.features is not None):
        fitted = fit_plus(split, replace(options, top=1, **_VARIANTS[name]), Workspace(split.core.device))
        return np.concatenate([numbers_of(fitted, rows) for rows in trial.judged.split(_USERS_AT_ONCE)])
    standard = target.expected(_scores(name, split, trial.judged, options))
    return target.scale.numbers(standard.numpy(force=True))


def _scores(name: str, split: Split, judged: Tensor, options: Options) -> Tensor:
    """(judged, d). Whom a method cannot reach gets the core's mean."""
    if name in BASELINES and name not in PERIPHERY_ONLY:
        rows = torch.cat([split.periphery, judged]).unique()
        return BASELINES[name](replace(split, periphery=rows), options.seed)[torch.searchsorted(rows, judged)]
    reaches_others = name == "nnim+" and (
        split.features is not None
        or bool(split.guess_sources)
        or not torch.isin(split.follows.take_rows(split.core).columns, split.core).all()
    )
    if not len(split.periphery) and not reaches_others:
        return split.mean.expand(len(judged), -1)
    if name in BASELINES:
        scores = BASELINES[name](split, options.seed)
        return lay_out(split, scores)[judged]
    if name == "nnim+" and len(judged) * len(split.mean) <= _FEW_CELLS:
        workspace = Workspace(split.core.device)
        return scores_of(fit_plus(split, replace(options, top=1, **_VARIANTS[name]), workspace), judged)
    return predict(split, replace(options, **_VARIANTS[name])).scores[judged]
