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
@arguments.progress_option
@arguments.device_options
def report(**given: Any) -> None:
    """Run nnim+, and write a page on what it found and how far to trust it.

    The page works offline. It names users and their interests, so it is personal data.

    \b
    Example:
      nnim report follows.csv --labels sheet.xlsx -o report.html
    """
    from .. import reporting
    from ..runtime.device import resolve_device

    options = arguments.run_options(given)
    device = resolve_device(given["device"])
    path = given["output"].expanduser()
    outputs.check(given, path)
    reporting.check_page(path)
    reporting.report(arguments.load_graph(given, needs_labels=True), path, device=device, **options)
    say(f"Wrote {path}. Open it in a browser.")
