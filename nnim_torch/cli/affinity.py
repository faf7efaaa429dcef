"""``nnim affinity``: what an account's followers like."""

from typing import Any

import click

from . import arguments
from .screen import say, show_table
from .tables import check_table_output, deliver

_SHOWN_LABELS = 5  # of each account


@click.command()
@arguments.network_options
@arguments.names_option
@arguments.audience_options
@click.option("--level", default=0.95, show_default=True, help="The chance that an interval holds the truth.")
@arguments.table_option
@arguments.exact_names_option
@arguments.progress_option
@arguments.device_options
def affinity(**given: Any) -> None:
    """Estimate what the followers of some accounts like, beside everyone.

    \b
    Examples:
      nnim affinity follows.csv --labels sheet.xlsx -o audiences.csv
      nnim affinity follows.csv --labels sheet.xlsx --accounts ada --against bob
    """
    from .. import audiences
    from ..graph import network_of
    from ..output.tables import check_text

    options = arguments.run_options(given)
    check_table_output(given)
    graph = arguments.load_graph(given, needs_labels=True)
    network = network_of(graph)
    check_text(given["output"], network.nodes.account_ids, graph.label_names)
    table = audiences.affinity(
        graph,
        arguments.accounts_named(given["accounts"], network.nodes.account_ids),
        against=arguments.account_named(given["against"], network),
        level=given["level"],
        device=given["device"],
        **options,
    )
    if "mean" in table and table.low.isna().any():
        say("Without a random sample these means may be far off. Label one: nnim suggest --random 150.")
    if network.names:
        table.insert(1, "name", network.names.of_each(table.account.tolist(), "followed"))
    table = table.astype({name: str for name in ("account", "label") if name in table})
    if given["output"]:
        return deliver(table.set_index("account"), given)
    table = table.dropna(axis=1, how="all")
    show_table(table.groupby("account", sort=False).head(_SHOWN_LABELS), index=False, na_rep="")
    shown = "These are each account's labels with the highest lift. " if "lift" in table else ""
    return say(f"{shown}Save the whole table with -o FILE.")
