"""``nnim report``: one page to hand to a colleague."""

from pathlib import Path
from typing import Any

import click

from . import arguments, outputs
from .screen import say


@click.command()
@arguments.network_options
@arguments.names_option
@click.option("-o", "--output", type=Path, required=True, metavar="PAGE", help="The .html file to write.")
@click.option("--followers-of", metavar="ID", help="Divide only this account's followers into segments.")
@arguments.audience_options
@arguments.progress_option
@arguments.device_options
def report(**given: Any) -> None:
    """Write a page on the segments, and with labels on what nnim+ found and how far to trust it.

    The page works offline. It names users and their interests, so it is personal data.

    \b
    Examples:
      nnim report follows.csv --names accounts.csv -o first_look.html
      nnim report follows.csv --followers-of ada --against bob -o ada.html
      nnim report follows.csv --labels sheet.xlsx -o report.html
    """
    from .. import reporting
    from ..graph import network_of
    from ..runtime.device import resolve_device

    options = arguments.run_options(given)
    device = resolve_device(given["device"])
    path = given["output"].expanduser()
    outputs.check(given, path)
    reporting.check_page(path)
    network = network_of(graph := arguments.load_graph(given))
    whose = {name: arguments.account_named(given[name], network) for name in ("against", "followers_of")}
    accounts = arguments.accounts_named(given["accounts"], network.nodes.account_ids)
    reporting.report(graph, path, accounts=accounts, **whose, device=device, **options)
    say(f"Wrote {path}. Open it in a browser.")
