"""The commands that look at a network: ``core``, ``stats`` and ``demo``."""

from pathlib import Path
from typing import Any

import click

from ..options import SIDES
from ..runtime.atomic import replacing
from . import arguments, outputs
from .screen import say, show, show_top
from .tables import check_table_output, deliver


@click.command()
@arguments.edge_options
@arguments.label_options
@arguments.id_option
@click.option("--size", type=click.IntRange(1), help="The most accounts; by default n^exponent.")
@click.option("--exponent", default=0.7, show_default=True, help="Sets the default size.")
@click.option("--gamma", default=2.0, show_default=True, help="How fast the buckets of candidates grow.")
@click.option(
    "--min-degree", default=4, show_default=True, help="Users who follow fewer accounts do not count."
)
@arguments.table_option
@arguments.exact_names_option
@arguments.plot_option("the coverage curve")
def core(**given: Any) -> None:
    """List the accounts that cover the most followers, for the paper's method.

    Each comes with the users that it adds to the coverage. For nnim+, use nnim suggest instead.

    \b
    Examples:
      nnim core follows.csv --size 50
      nnim core github -o core.csv --plot coverage.png
    """
    from ..core.coverage import coverage_curve
    from ..output.tables import check_text

    check_table_output(given)
    settings = {name: given[name] for name in ("size", "exponent", "gamma", "min_degree")}
    graph = arguments.load_graph(given)
    check_text(given["output"], graph.node_ids)
    curve = coverage_curve(graph, **settings)
    if curve.empty:
        raise ValueError(
            f"Nobody follows {given['min_degree']} accounts or more, so there is nobody to cover. "
            "Try --min-degree 1, --reverse or --mutual."
        )
    deliver(curve.astype({"id": str}).set_index("id"), given, float_format="{:.2f}%".format)
    outputs.draw(given, "coverage", curve)


@click.command()
@arguments.edge_options
@arguments.label_options
@arguments.id_option
@arguments.feature_options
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
    from ..inputs.meanings.sides import words_for

    outputs.check(given)
    graph = arguments.load_graph(given)
    shares = coverage(graph, arguments.load_core(given["core"], network_of(graph)))
    core_size = round(shares["core_share"] * graph.num_nodes / 100)
    nodes = network_of(graph).nodes
    words = words_for(nodes)
    everyone = "nodes" if nodes.has_two_sides else "users"
    lines = {
        **{words[side]: f"{len(nodes.rows_on(side)):,}" for side in SIDES},
        "edges": f"{graph.num_edges:,}",
        "labels": f"{len(graph.label_names):,}",
        f"labelled {everyone}": f"{int(network_of(graph).known.sum()):,}",
        "core": f"{core_size:,} ({shares['core_share']:.2f}% of the {everyone})",
        "coverage": f"{shares['coverage']:.2f}% of the {everyone} are in the core or follow it",
        "periphery to core": f"{shares['bipartite_edge_share']:.2f}% of the edges",
    }
    try:
        by_degree, by_log = (
            homophilic_index(graph, k, device=given["device"], seed=given["seed"]) for k in ("degree", "log")
        )
        lines["Homophilic Index"] = f"{by_degree:.2f}% with k = degree + 1, {by_log:.2f}% with k = log n"
    except NoIndexError:
        lines["Homophilic Index"] = "none: it needs labelled users who follow each other"
    show("\n".join(f"{name:<18} {text}" for name, text in lines.items()))
    if given["plot"]:
        outputs.draw(given, "coverage", coverage_curve(graph))


@click.command()
@click.option("--users", type=click.IntRange(100), default=20_000, show_default=True)
@click.option(
    "--save",
    type=Path,
    metavar="FOLDER",
    help="Only write a made-up network's files, to try the commands on.",
)
@arguments.method_options
@arguments.search_options
@arguments.device_options
@arguments.plot_option("the commonest interests")
def demo(**given: Any) -> None:
    """Predict on a generated network. Nothing is downloaded.

    \b
    Examples:
      nnim demo
      nnim demo --save example
      nnim demo --users 500000 --method nnim
    """
    from ..datasets import synthetic
    from ..graph import network_of
    from ..metrics import auc, macro_auc
    from ..pipeline import run

    options = arguments.run_options(given)
    if given["save"]:
        return _save_example(given["save"].expanduser(), given["users"], given["seed"])
    outputs.check(given)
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
    outputs.draw(given, "prevalence", result)


def _save_example(folder: Path, users: int, seed: int) -> None:
    """With the sheet that ``nnim suggest`` would write, filled in."""
    from ..datasets.example import example_tables
    from ..output.sheet import as_sheet
    from ..suggestion import suggest

    tables, size = example_tables(users, seed), min(300, users // 2)
    for name in (*tables, "filled_sheet.csv"):
        if (folder / name).exists():
            raise ValueError(
                f"{folder / name}: it is there already, and may be your own. Choose another folder."
            )
    sheet = suggest(tables["follows.csv"], size, random=size // 3, device="cpu", seed=seed)
    answers = tables["answers.csv"].set_index("id").labels
    tables["filled_sheet.csv"] = as_sheet(sheet, None).assign(labels=sheet.id.map(answers))
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with replacing(folder / name) as draft:
            table.to_csv(draft, index=False)
    say(f"Wrote a made-up network to {folder}: {', '.join(tables)}.")
