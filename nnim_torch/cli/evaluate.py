"""``nnim evaluate``: how far the methods can be trusted on one network."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from . import arguments, outputs
from .screen import show, show_table
from .tables import check_table_output, deliver

_SHOWN = {"top1": 1, "auc_macro": 1, "auc_micro": 1, "brier": 4}  # the columns, and their digits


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
@click.option(
    "--users", metavar="periphery|all|FILE", help="Whom to score without folds; a file has an id a line."
)
@arguments.core_option
@arguments.search_options
@arguments.device_options
@arguments.table_option
@arguments.plot_option("the methods' AUC")
def evaluate(**given: Any) -> None:
    """Compare methods on users whose labels are known but hidden.

    With a sheet from nnim suggest, it scores on the users who were drawn at random.

    \b
    Examples:
      nnim evaluate follows.csv --labels sheet.xlsx
      nnim evaluate follows.csv --labels sheet.xlsx --features profiles.csv
      nnim evaluate github --methods nnim,nnim+,node2vec --plot methods.png
    """
    from ..evaluation import compare
    from ..evaluation.verdict import verdict
    from ..graph import network_of
    from ..inputs.id_file import read_ids
    from ..inputs.meanings.sides import words_for

    check_table_output(given)
    users, folds = given["users"], given["folds"]
    if users not in (None, "periphery", "all") and not os.path.isfile(users):
        raise click.BadParameter(
            f"{users!r} is not 'periphery', 'all' or a file of ids.", param_hint="--users"
        )
    graph = arguments.load_graph(given, needs_labels=True)
    network = network_of(graph)
    if folds == 0:
        users = users or "periphery"
    table = compare.evaluate(
        graph,
        _methods(given["methods"], has_features=network.features is not None),
        arguments.load_core(given["core"], network),
        all_edges=given["all_edges"],
        users=users
        if users in (None, "periphery", "all")
        else read_ids(Path(users), network.nodes.labelled_ids),
        folds=folds or None,
        device=given["device"],
        **arguments.run_options(given),
    )
    if given["output"]:
        deliver(table, given)
    elif given["numeric"]:
        _show_numbers(table)
    else:
        _show(table, len(graph.label_names))
    outputs.draw(given, "comparison", table)
    if network.nodes.has_two_sides:
        show(f"The users who are scored here are {words_for(network.nodes)[network.nodes.label_side]}.")
    show(
        verdict(
            table,
            len(graph.label_names),
            int(network.known.sum()) == len(network.nodes.labelled),
            network.caveat,
        )
    )


def _methods(options: list[str], has_features: bool) -> Sequence[str]:
    """Micro AUC flatters, so the constant always stands beside the others."""
    from ..baselines.shape import WITH_FEATURES
    from ..evaluation.compare import METHODS, QUICK

    named = [name.strip() for names in options for name in names.split(",")]
    if not named:
        return QUICK
    if named == ["all"]:
        named = [*METHODS, *WITH_FEATURES] if has_features else [*METHODS]
    return ["constant", *named]


def _show_numbers(table: Any) -> None:
    from ..means import written

    shown = table[["r2", "rmse", "mae"]].astype(object)
    for name in shown:
        like, pairs = table[f"{name}_se"].max(), zip(table[name], table[f"{name}_se"], strict=True)
        shown[name] = [f"{written(figure, like)} ± {written(error, like)}" for figure, error in pairs]
    show_table(shown.reset_index(), index=False)
    show(
        f"\nScored on {table.scored.iloc[0]:,} users ({table.scored_on.iloc[0]}); ± is one standard error. "
        f"r2 is 0 for the mean, and 1 at best. rmse and mae, the mean absolute error, are in your own "
        f"units.\n"
    )


def _show(table: Any, labels: int) -> None:
    """The few columns that matter, as ``85.1 ± 1.2``."""
    names = [name for name in _SHOWN if labels > 1 or name not in ("top1", "auc_micro")]
    shown = table[names].astype(object)
    for name in shown:
        pairs = zip(table[name], table[f"{name}_se"], strict=True)
        shown[name] = [f"{figure:.{_SHOWN[name]}f} ± {error:.{_SHOWN[name]}f}" for figure, error in pairs]
    show_table((shown.join(table.edges) if table.edges.nunique() > 1 else shown).reset_index(), index=False)

    first = table.iloc[0]
    notes = [f"Scored on {first.scored:,} users ({first.scored_on}); ± is one standard error."]
    if labels > 1:
        notes.append("top1 is how often a user's best label is right.")
    notes.append("An AUC of 50 is chance, and a lower brier is better.")
    if 0 < first.macro_labels < labels:
        notes.append(
            f"auc_macro is the mean over only {first.macro_labels:,} of the {labels:,} labels. The others "
            "have too few examples among these users, and may be predicted worse."
        )
    show(f"\n{' '.join(notes)} -o FILE keeps every column.\n")
