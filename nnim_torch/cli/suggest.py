"""``nnim suggest``: a sheet of users to label."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import arguments, outputs
from .processes import processes_for
from .screen import say, show_table
from .tables import check_table_output, deliver

if TYPE_CHECKING:
    from ..graph import Network

_LABELS = "labels in the column 'labels', with ';' between several. Write [] for a user who has none, and"
_NUMBER = "number in the column 'labels', all in the same unit. Write"
_HOW_TO_FILL = (
    "Write each user's {} ? if you looked and cannot tell. A blank cell means unknown. Work from the top "
    "without skipping: the random rows come first, so that a half-filled sheet is still a sample."
)


@click.command()
@arguments.network_options
@arguments.names_option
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
@click.option("--followers-of", metavar="ID", help="Choose and draw only among this account's followers.")
@click.option(
    "--since", metavar="FILE", help="Choose and draw only among the users whom these older edges lack."
)
@arguments.side_option
@click.option("-o", "--output", type=Path, metavar="SHEET", help="The sheet to write (.csv or .xlsx).")
@outputs.overwrite_option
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
      nnim suggest follows.csv --labels sheet.xlsx --followers-of ada --size 50 --random 50 -o ada.xlsx
    """
    from ..describing import telling_accounts
    from ..graph import graph_of, network_of
    from ..inputs.meanings.sides import words_for
    from ..output.sheet import as_sheet
    from ..output.workbook import Help
    from ..suggestion import about

    options = arguments.run_options(given)
    with processes_for(given["device"]) as processes:
        processes.refuse_if_spread(given, "followers_of", "since")
        with processes.together():
            if processes.rank == 0:
                check_table_output(given, rows=given["size"])
        graph, _ = processes.load(given, needs_labels=False)
        side = "follower" if given["followers_of"] else given["side"]
        graph = graph_of(network := about(network_of(graph), side))
        with processes.together():
            among = _among(given, network)
        account = arguments.account_named(given["followers_of"], network)
        whom = {"random": given["random"], "among": among, "followers_of": account, "since": given["since"]}
        table = processes.suggest(graph, given["size"], options, **whom)
    if processes.rank != 0:
        return None
    size, random = len(table), int((table.drawn == "random").sum())
    if given["random"] is None:
        say(
            f"{random:,} of the {size:,} {words_for(network.nodes)[network.nodes.label_side]} are drawn "
            "at random. The chosen ones teach more, but only a "
            "random sample can show how accurate the answers are for everyone else. --random sets its size."
        )
    say(_on_the_intervals(network, table, random))
    if not given["output"]:
        named = (
            network.names.first_columns_for(table.id.tolist(), network.nodes.label_side)
            if network.names
            else {}
        )
        show_table(table[["id"]].assign(**named, drawn=table.drawn), index=False)
        return say("Save the list as a sheet to fill in with -o SHEET.")
    follows = None
    if processes.size == 1 and network.nodes.labelled == network.nodes.followers:
        follows = telling_accounts(network, network.rows_named(table.id, "id").tolist())
    sheet = as_sheet(table, network.names, follows).set_index("id")
    how = _HOW_TO_FILL.format(_NUMBER if given["numeric"] else _LABELS)
    deliver(
        sheet, given, {"labels": Help(how, [] if given["numeric"] else _choices(list(network.labels.names)))}
    )
    return say(how)


def _among(given: dict[str, Any], network: "Network") -> Any:
    """The ids that ``--among`` names. It also makes sure that the sheet can hold any id."""
    from ..inputs.id_file import read_ids
    from ..output.tables import check_text

    check_text(given["output"], network.nodes.labelled_ids, network.labels.names)
    return given["among"] and read_ids(given["among"].expanduser(), network.nodes.labelled_ids)


def _on_the_intervals(network: Any, table: Any, random: int) -> str:
    """Their width goes with the root of 1 / sample - 1 / group."""
    from ..arrays.draws import Group
    from ..inputs.meanings.sides import words_for
    from ..shares import LEAST_SAMPLE

    word = words_for(network.nodes)[network.nodes.label_side]
    group = Group.parse(table.group[0], size := int(table.group_size[0]))
    if network.labels.draws:
        earlier = {
            str(user)
            for d in network.labels.draws
            if d.group in (group, Group()) and d.group.account == group.account
            for user in d.ids
        }
        before = sum(
            str(network.node_ids[row]) in earlier for row in network.labels.known.nonzero()[0].tolist()
        )
    else:
        before = sum(len(survey.rows) for survey in network.surveys) * (str(group) == str(Group()))
    if (sample := before + random) < LEAST_SAMPLE:
        return f"Intervals need {LEAST_SAMPLE} random users. This sheet leaves {LEAST_SAMPLE - sample} to go."
    more = round(1 / ((1 / sample - 1 / size) / 4 + 1 / size)) - sample
    return (
        f"With this sheet, the random sample of {str(group).replace('users', word, 1)} has {sample:,} "
        f"{word}. "
        f"About {more:,} more would halve the intervals."
    )


def _choices(labels: list[Any]) -> list[str]:
    """For the list in a workbook's cells. A lone label that is called for its column is a yes or a no."""
    names = ["yes", "no"] if labels == ["labels"] else [*map(str, labels), "[]"]
    return [*names, "?"] if labels else []
