"""Pictures, under the extra ``[plot]``. Each function returns a Matplotlib figure, and shows nothing.

Example:
    >>> from nnim_torch import datasets, run
    >>> figure = convergence(run(datasets.synthetic(500)))
"""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from .dynamics.stochastic import Simulation
from .graph import as_graph
from .options import check_integer
from .result import Result
from .result.summary import users_meant

try:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter
except ImportError:
    raise ImportError("Pictures need the extra [plot]: pip install matplotlib") from None

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["comparison", "convergence", "coverage", "explanation", "opinions", "prevalence"]

_BLUE, _ORANGE = "#2a6fb0", "#e08a2c"


class _Picture(Figure):
    """A figure that a notebook shows whether or not pyplot has been started."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue()


def coverage(curve: "pd.DataFrame") -> Figure:
    """Coverage against the size of the core, from :func:`nnim_torch.coverage_curve`."""
    figure, axes = _canvas(
        "How much of the network the core reaches", "accounts in the core", "engaged users covered"
    )
    axes.plot([0, *curve.index], [0, *curve["engaged_coverage"]], color=_BLUE)
    axes.set(xlim=0, ylim=(0, 102))
    axes.yaxis.set_major_formatter(PercentFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def convergence(result: Result) -> Figure:
    """The change of a score in each round."""
    figure, axes = _canvas("Convergence", "round", "mean absolute change of a score")
    changes = [done["change"] for done in result.history]
    axes.plot(range(1, len(changes) + 1), changes, "o-", color=_BLUE)
    if changes and min(changes) > 0:
        axes.set_yscale("log")
    if not changes:
        axes.text(0.5, 0.5, "no rounds were needed", ha="center", transform=axes.transAxes)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def prevalence(result: Result, n: int = 15) -> Figure:
    """The n commonest labels among all users, as :meth:`Result.shares` gives them, beside the core's."""
    check_integer("n", n, 1)
    titles = {"likeness": "Everyone in the core has the same labels", "unchecked": "Nothing has checked this"}
    if result._basis.meaning in titles:  # such scores give no shares
        means = 100 * result.prevalence.numpy(force=True)
        names = [result.label_names[column] for column in (-means).argsort(kind="stable")[:n]]
        bars = {"mean score, which is no share": -np.sort(-means)[:n]}
        return _bars(titles[result._basis.meaning], "mean score, %", names, bars)
    table = 100 * result._shares().reset_index(drop=True)
    has_shares = table.share.notna().all()
    shares = table.nlargest(n, "share" if has_shares else "mean_score")
    if has_shares:
        whom = f"{users_meant(result)}, estimated (95% interval)"
        bars, errors = {whom: shares.share}, {whom: [shares.share - shares.low, shares.high - shares.share]}
    else:
        bars, errors = {f"{users_meant(result)}: mean score, which is no share": shares.mean_score}, {}
    if len(result.core) and result.scores.layout == torch.strided:  # else it has not all the core's labels
        known = result.scores[result.core].mean(0).numpy(force=True)[shares.index]
        bars[f"the {len(result.core):,} in the core, known"] = 100 * known
    names = [result.label_names[column] for column in shares.index]
    if has_shares:
        return _bars("The commonest interests", f"share of {result._basis.word}, %", names, bars, errors)
    return _bars("The highest mean scores", "mean score, %", names, bars)


def comparison(table: "pd.DataFrame") -> Figure:
    """Each method's AUCs with their standard errors, from :func:`nnim_torch.evaluate`."""
    if "r2" in table:
        bars, errors = {"R²": 100 * table["r2"]}, {"R²": 100 * table["r2_se"].fillna(0)}
        return _bars("Methods compared", "R², % ± one standard error", [*table.index], bars, errors)
    titles = {"auc_macro": "macro AUC", "auc_micro": "micro AUC"}
    bars = {title: table[name] for name, title in titles.items() if name in table}
    errors = {title: table[f"{name}_se"].fillna(0) for name, title in titles.items() if f"{name}_se" in table}
    figure = _bars(
        "Methods compared", "AUC, % ± one standard error (50 is chance)", [*table.index], bars, errors
    )
    figure.axes[0].axvline(50, color="gray", linewidth=1, linestyle=":")
    return figure


def explanation(table: "pd.DataFrame") -> Figure:
    """The accounts and features behind a score, from :meth:`nnim_torch.Model.explain`."""
    label = f" for {_literal(table['label'].iloc[0])}" if len(table) else ""
    names = list(table["account"].where(table["account"].notna(), table.get("feature")))
    if table.attrs.get("is_numeric"):
        effects = {"how much the value falls without it": table["effect"]}
        figure = _bars("What moves her value", "in its own units", names, effects)
    else:
        effects = {"how much the score falls without it": 100 * table["effect"]}
        figure = _bars(f"What raises the score{label}", "percentage points", names, effects)
    figure.axes[0].axvline(0, color="gray", linewidth=1)
    return figure


def opinions(graph: Any, label: Any = None, *, rounds: int = 6, users: int = 300, **options: Any) -> Figure:
    """Some users' scores for one label, by default the commonest, drawing together over the rounds.

    Args:
        graph: a graph, which is run afresh up to each round with the ``options`` of ``run``; or a
            simulation that kept its trajectory.
    """
    check_integer("rounds", rounds, 1)
    check_integer("users", users, 1)
    names, paths = _trajectory(graph, rounds, users, options)
    if label is not None and label not in names:
        raise ValueError(f"label: {label!r} is not one of the labels. Pass one of label_names.")
    column = int(paths[0].mean(0).argmax()) if label is None else names.index(label)
    figure, axes = _canvas("Opinions drawing together", "round", f"score for label {_literal(names[column])}")
    axes.plot(paths[:, :, column], color=_BLUE, alpha=0.3, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _trajectory(source: Any, rounds: int, users: int, options: dict[str, Any]) -> tuple[list[Any], Any]:
    """The labels' names, and (times, users, d) scores of evenly spaced users."""
    from .pipeline import run

    if isinstance(source, Simulation):
        if source.trajectory is None:
            raise ValueError("graph: this simulation has no trajectory. Pass trajectory=True to simulate().")
        _, n, d = source.trajectory.shape
        return list(range(d)), source.trajectory[:, :: max(1, n // users)].numpy(force=True)
    graph, paths = as_graph(source, options.pop("labels", None)), []
    for done in range(rounds + 1):
        result = run(graph, **{"progress": False, **options, "tol": 0, "max_iter": done, "top": None})
        paths.append(
            result.scores[result.periphery[:: max(1, len(result.periphery) // users)]].numpy(force=True)
        )
    return result.label_names, np.stack(paths)


def _canvas(title: str, x: str, y: str = "", height: float = 4.0) -> tuple[Figure, Any]:
    figure = _Picture(figsize=(7, height), dpi=110, layout="constrained")
    axes = figure.add_subplot(title=title, xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _bars(
    title: str, x: str, names: list[Any], bars: dict[str, Any], errors: dict[str, Any] | None = None
) -> Figure:
    figure, axes = _canvas(title, x, height=1.7 + 0.18 * len(names) * len(bars))
    places, thickness = np.arange(len(names)), 0.8 / len(bars)
    for number, (name, values) in enumerate(bars.items()):
        style = {"label": name, "color": (_BLUE, _ORANGE)[number], "xerr": (errors or {}).get(name)}
        drawn = axes.barh(places - 0.4 + (number + 0.5) * thickness, values, thickness, **style)
        axes.bar_label(drawn, fmt="%.1f", padding=2, size=8)
    axes.set_yticks(places, [_literal(name) for name in names])
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.02)
    figure.legend(loc="outside lower center", ncols=len(bars), frameon=False)
    return figure


def _literal(name: Any) -> str:
    """A user's text, short enough for an axis, and not taken for a formula."""
    text = str(name)
    return (text if len(text) <= 36 else f"{text[:17]}…{text[-18:]}").replace("$", r"\$")
