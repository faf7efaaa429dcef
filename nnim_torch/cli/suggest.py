"""``nnim suggest``: a sheet of users to label."""

from pathlib import Path
from typing import Any

import click

from . import arguments
from .screen import say
from .tables import check_table_output, deliver

_RANDOM_SHARE = 3  # a third
_HOW_TO_FILL = (
    "Write each user's labels in the column 'labels', with ';' between several. Write [] for a user who has "
    "none, and ? if you looked and cannot tell. A blank cell means unknown. Work from the top without "
    "skipping: the random rows come first, so that a half-filled sheet is still a sample."
)


@click.command()
@arguments.network_options
@click.option(
    "--size",
    type=click.IntRange(1),
    default=300,
    show_default=True,
    metavar="N",
    help="How many users to list.",
)
@click.option(
    "--random",
    type=click.IntRange(0),
    metavar="M",
    help="How many of them to draw at random; by default a third.",
)
@click.option("--among", type=Path, metavar="FILE", help="Choose only among the ids in this file.")
@click.option("-o", "--output", type=Path, metavar="SHEET", help="The sheet to write (.csv or .xlsx).")
@arguments.exact_names_option
@arguments.progress_option
@arguments.device_options
def suggest(**given: Any) -> None:
    """List whom to label next, in a sheet to fill in.

    Filled in, wholly or in part, the sheet is a file for --labels.

    \b
    Examples:
      nnim suggest follows.csv --size 300 -o sheet.xlsx
      nnim suggest follows.csv --labels sheet.xlsx --size 100 -o second_sheet.xlsx
    """
    from .. import suggestion
    from ..files.id_file import read_ids
    from ..files.output.tables import check_text
    from ..files.output.workbook import Help
    from ..graph import network_of

    size, options = given["size"], arguments.run_options(given)
    check_table_output(given, rows=size, is_a_sheet=True)
    graph = arguments.load_graph(given)
    check_text(given["output"], network_of(graph).side_ids, graph.label_names)
    among = given["among"] and read_ids(given["among"].expanduser(), network_of(graph).side_ids)
    random = size // _RANDOM_SHARE if given["random"] is None else given["random"]
    sheet = suggestion.suggest(graph, size, random=random, among=among, device=given["device"], **options)
    if given["random"] is None:
        say(
            f"{random:,} of the {size:,} users are drawn at random. The chosen ones teach more, but only a "
            "random sample can show how accurate the answers are for everyone else. --random sets its size."
        )
    sheet = sheet.assign(id=[str(user) for user in sheet.id], labels="").set_index("id")
    arguments.check_outputs(given, given["output"], is_a_sheet=True)  # someone may have saved it meanwhile
    deliver(sheet, given, {"labels": Help(_HOW_TO_FILL, _choices(graph.label_names))})
    say(_HOW_TO_FILL if given["output"] else "Save the list as a sheet to fill in with -o SHEET.")


def _choices(labels: list[Any]) -> list[str]:
    """For the list in a workbook's cells. A lone label that is called for its column is a yes or a no."""
    names = ["yes", "no"] if labels == ["labels"] else [*map(str, labels), "[]"]
    return [*names, "?"] if labels else []
