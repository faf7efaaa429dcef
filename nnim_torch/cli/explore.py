"""The commands that look at a network: ``core``, ``evaluate``, ``stats`` and ``demo``."""

from pathlib import Path
from typing import Any

import click

from ..files.output.atomic import replacing
from . import arguments
from .screen import say, show, show_table, show_top

_table_option = click.option(
    "-o", "--output", type=Path, metavar="OUT", help="Save the table (.csv, .parquet, .jsonl)."
)


@click.command()
@arguments.network_options
@click.option("--size", type=click.IntRange(1), help="The most accounts; by default n^exponent.")
@click.option("--exponent", default=0.7, show_default=True, help="Sets the default size.")
@click.option("--gamma", default=2.0, show_default=True, help="How fast the buckets of candidates grow.")
@click.option(
    "--min-degree", default=4, show_default=True, help="Users who follow fewer accounts do not count."
)
@_table_option
@click.option("--exact-names", is_flag=True, help="In CSV, put no apostrophe before a name like a formula.")
@arguments.plot_option("the coverage curve")
def core(**given: Any) -> None:
    """List whose profiles to collect.

    Each comes with the users that it adds to the coverage.

    \b
    Examples:
      nnim core follows.csv --size 50
      nnim core github -o core.csv --plot coverage.png
    """
    from ..core.coverage import coverage_curve

    _check_outputs(given)
    settings = {name: given[name] for name in ("size", "exponent", "gamma", "min_degree")}
    curve = coverage_curve(arguments.load_graph(given), **settings)
    if curve.empty:
        raise ValueError(
            f"Nobody follows {given['min_degree']} accounts or more, so there is nobody to cover. "
            "Try --min-degree 1, --reverse or --mutual."
        )
    _deliver(curve.astype({"id": str}).set_index("id"), given, float_format="{:.2f}%".format)
    arguments.draw(given["plot"], "coverage", curve)


@click.command()
@arguments.network_options
@click.option(
    "--methods", metavar="A,B", multiple=True, help="Which to compare, or 'all'; by default the quick ones."
)
@click.option("--all-edges", is_flag=True, help="Give every method all edges, not only those into the core.")
@click.option(
    "--folds",
    type=click.IntRange(0),
    metavar="N",
    help="Cross-validate; 0 does not. By default 5 where only some users have labels.",
)
@click.option("--users", type=click.Choice(["periphery", "all"]), help="Whom to score without folds.")
@arguments.core_option
@arguments.search_options
@arguments.device_options
@_table_option
@arguments.plot_option("the methods' AUC")
def evaluate(**given: Any) -> None:
    """Compare methods on users whose labels are known but hidden.

    \b
    Examples:
      nnim evaluate follows.csv --labels interests.csv
      nnim evaluate github --methods nnim,nnim+,node2vec --plot methods.png
    """
    from ..evaluation import compare
    from ..graph import network_of

    _check_outputs(given)
    named = [name.strip() for names in given["methods"] for name in names.split(",")]
    # Micro AUC flatters, so the constant always stands beside it.
    methods = ["constant", *(compare.METHODS if named == ["all"] else named or [*compare.QUICK, "poisson"])]
    graph = arguments.load_graph(given, needs_labels=True)
    known, folds = network_of(graph).known, given["folds"]
    if folds is None and given["core"] == "auto" and not given["users"] and not known.all():
        folds = min(5, int(known.sum())) if known.sum() > 1 else None
    table = compare.evaluate(
        graph,
        methods,
        arguments.load_core(given["core"], network_of(graph)),
        all_edges=given["all_edges"],
        users=given["users"] or "periphery",
        folds=folds or None,
        device=given["device"],
        **arguments.run_options(given),
    )
    _deliver(table if given["output"] else _with_errors_beside(table), given)
    arguments.draw(given["plot"], "comparison", table)


@click.command()
@arguments.network_options
@arguments.core_option
@arguments.device_options
@arguments.plot_option("the coverage curve")
def stats(**given: Any) -> None:
    """Show a network's sizes, coverage and Homophilic Index.

    \b
    Examples:
      nnim stats follows.csv --labels interests.csv
      nnim stats github
    """
    from ..core.coverage import coverage, coverage_curve
    from ..evaluation.homophily import NoIndexError, homophilic_index
    from ..graph import network_of

    arguments.check_outputs(given)
    graph = arguments.load_graph(given)
    shares = coverage(graph, arguments.load_core(given["core"], network_of(graph)))
    core_size = round(shares["core_share"] * graph.num_nodes / 100)
    lines = {
        "users": f"{graph.num_nodes:,}",
        "edges": f"{graph.num_edges:,}",
        "labels": f"{len(graph.label_names):,}",
        "labelled users": f"{int(network_of(graph).known.sum()):,}",
        "core": f"{core_size:,} ({shares['core_share']:.2f}% of the users)",
        "coverage": f"{shares['coverage']:.2f}% of the users are in the core or follow it",
        "periphery to core": f"{shares['bipartite_edge_share']:.2f}% of the edges",
    }
    try:
        by_degree, by_log = (
            homophilic_index(graph, k, device=given["device"], seed=given["seed"]) for k in ("degree", "log")
        )
        lines["Homophilic Index"] = f"{by_degree:.2f}% with k = degree + 1, {by_log:.2f}% with k = log n"
    except NoIndexError:
        lines["Homophilic Index"] = "none: it needs labelled users who follow each other"
    show("\n".join(f"{name:<19}{text}" for name, text in lines.items()))
    if given["plot"]:
        arguments.draw(given["plot"], "coverage", coverage_curve(graph))


@click.command()
@click.option("--users", type=click.IntRange(100), default=20_000, show_default=True)
@arguments.method_option("nnim+")
@arguments.round_options
@arguments.search_options
@arguments.device_options
@arguments.plot_option("the commonest interests")
def demo(**given: Any) -> None:
    """Predict on a generated network. Nothing is downloaded.

    \b
    Examples:
      nnim demo
      nnim demo --users 500000 --method nnim
    """
    from ..datasets import synthetic
    from ..graph import network_of
    from ..metrics import auc, macro_auc
    from ..pipeline import run

    options = arguments.run_options(given)
    arguments.check_outputs(given)
    graph = synthetic(given["users"], communities=12, homophily=0.8, seed=given["seed"])
    result = run(graph, device=given["device"], **options)
    show(f"A generated network: {graph}\nOnly the core's labels are used.\n\n{result}\n")
    has = network_of(graph).labels_of(result.periphery.cpu()).numpy() >= 0.5
    constant = result.scores[result.core].mean(0).expand(has.shape)
    for name, scores in {result.method: result.scores[result.periphery], "a constant": constant}.items():
        values = scores.numpy(force=True)
        show(f"AUC of {name}: {auc(has, values):.1f} micro, {macro_auc(has, values):.1f} macro")
    show("\nA few followers' predicted interests:")
    show_top(result, 3, users=5)
    arguments.draw(given["plot"], "prevalence", result)


def _with_errors_beside(table: Any) -> Any:
    """The table of ``evaluate`` for the screen, as ``85.1 ± 1.2``."""
    shown = table[["auc_micro", "auc_macro", "top1", "auc_top_half", "f1_micro", "brier"]].astype(object)
    for name in shown:
        digits = 4 if name == "brier" else 1
        pairs = zip(table[name], table[f"{name}_se"], strict=True)
        shown[name] = [f"{figure:.{digits}f} ± {error:.{digits}f}" for figure, error in pairs]
    return shown.join(table[["rmse_per_label", "rmse_per_user", "seconds", "edges", "scored_on", "scored"]])


def _check_outputs(given: dict[str, Any]) -> None:
    from ..files.output.tables import format_of

    if given["output"]:
        format_of(given["output"])
    arguments.check_outputs(given, given["output"])


def _deliver(table: Any, given: dict[str, Any], **style: Any) -> None:
    """Write a DataFrame to ``-o``, or else show it."""
    import pyarrow as pa

    from ..files.output.tables import format_of, write_batches

    if not (path := given["output"]):
        return show_table(table.reset_index(), index=False, **style)
    columns = {
        name: pa.array(column.tolist(), from_pandas=True) for name, column in table.reset_index().items()
    }
    with replacing(path) as draft:
        write_batches([pa.table(columns)], draft, format_of(path), given.get("exact_names", False))
    say(f"Wrote {len(table):,} rows to {path}.")
