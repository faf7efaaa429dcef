"""``nnim predict``, in one process or under ``torchrun``."""

import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..options import ROUND_ARGUMENTS, SIDES, Options
from . import arguments, outputs
from .models import load_edges, load_features
from .processes import Processes, processes_for
from .screen import is_spread, say, show, show_top
from .tables import deliver

if TYPE_CHECKING:
    from ..inputs.names import Names
    from ..result import Result


@click.command()
@arguments.network_options
@arguments.names_option
@click.option(
    "-o", "--output", metavar="OUT", help="A .csv, .xlsx, .parquet or .jsonl file, or FOLDER/ for Parquet."
)
@click.option(
    "--top", type=click.IntRange(1), metavar="N", help="Give each user's N best labels, not every score."
)
@click.option("--shares", type=Path, metavar="FILE", help="Also save each label's share, with its interval.")
@click.option("--audience", metavar="LABEL", help="List only the users who are likeliest to have this label.")
@click.option(
    "--size", type=click.IntRange(1), default=100, show_default=True, metavar="N", help="How many of those."
)
@arguments.side_option
@outputs.overwrite_option
@arguments.exact_names_option
@click.option("--model", metavar="MODEL", help="Score the followers in EDGES by what nnim fit wrote.")
@arguments.core_option
@arguments.method_options
@arguments.search_options
@arguments.device_options
@arguments.plot_option("the picture that --picture names")
@click.option(
    "--picture",
    type=click.Choice(["prevalence", "convergence", "opinions"]),
    default="prevalence",
    show_default=True,
)
def predict(**given: Any) -> None:
    """Predict every user's interests.

    EDGES is a table of who follows whom, or the name of a data set. Without -o, it shows a preview.

    \b
    Examples:
      nnim predict follows.csv --labels interests.xlsx
      nnim predict follows.csv --labels interests.json --top 3 -o best.csv
      nnim predict follows.csv --labels interests.xlsx --audience jazz --size 500 -o targets.csv
      nnim predict new_follows.csv --model model.safetensors -o new_users.csv
      torchrun --nproc-per-node 4 -m nnim_torch predict follows.parquet --labels known.csv -o parts/
    """
    options = arguments.run_options(given)
    if given["numeric"] and given["top"]:
        raise click.UsageError("--top does not go with --numeric, which gives each user one value.")
    if given["model"]:
        _refuse_options_of_a_run(given)
    _check_audience(given)
    if is_spread():
        _refuse_what_ranks_cannot_do(given, options)
    if given["shares"]:
        _check_shares(given)
    with processes_for(given["device"]) as processes:
        with processes.together():
            path = _destination(given["output"], processes.rank, processes.size)
            if processes.rank == 0 or _is_folder(given["output"]):
                outputs.check(given, path, given["shares"])
        if given["model"]:
            _predict_by_a_model(given, path, processes)
        else:
            _predict_by_a_run(given, options, path, processes)


def _refuse_options_of_a_run(given: dict[str, Any]) -> None:
    if given["labels"]:
        raise click.UsageError("A model brings its labels along. Leave out --labels, or --model.")
    for name in (
        "core",
        "method",
        *ROUND_ARGUMENTS,
        "seed",
        "plot",
        "shares",
        "audience",
        "text_model",
        "topics",
        "guesses",
    ):
        if arguments.is_stated(name) and given[name] != "nnim+":
            raise click.UsageError(
                f"--{name.replace('_', '-')} does not go with --model, which is fitted already."
            )


def _refuse_what_ranks_cannot_do(given: dict[str, Any], options: dict[str, Any]) -> None:
    from ..distributed.pipeline import check_spread

    check_spread(Options(**options))
    if str(given["output"]).lower().endswith(".xlsx"):
        raise ValueError("-o: a workbook is not written over ranks. Use .parquet or .csv.")
    if given["plot"] and given["picture"] != "convergence":
        raise ValueError("--plot: over ranks, only --picture convergence is drawn.")


def _check_audience(given: dict[str, Any]) -> None:
    if given["audience"] is None:
        if arguments.is_stated("size"):
            raise click.UsageError("--size is that of an audience. Name its label with --audience.")
    elif given["top"] or given["numeric"] or is_spread() or _is_folder(given["output"]):
        raise click.UsageError(
            "--audience writes one list in one process, and takes neither --top nor --numeric."
        )


def _check_shares(given: dict[str, Any]) -> None:
    from ..output.tables import format_of
    from ..result.summary import UNCHECKED

    if not given["labels"] and (given["topics"] or given["guesses"]):
        raise ValueError(f"--shares: {UNCHECKED}")
    format_of(given["shares"])


def _predict_by_a_model(given: dict[str, Any], path: Path | None, processes: Processes) -> None:
    from ..graph import network_of
    from ..model import load_model, predict_in_batches
    from ..model.new_edges import no_edges

    processes.refuse_if_spread(given, "features")
    if given["side"] == "followed":
        raise click.UsageError("A model scores only followers. Leave out --side followed, or --model.")
    with processes.together():
        model = load_model(given["model"], device=processes.device)
    has_edges = given["edges"] or not given["features"]
    network = (
        network_of(processes.dealt(load_edges(given, model, share=processes.share)))
        if has_edges
        else no_edges()
    )
    if network.layers and processes.size > 1:
        raise ValueError("--edge-types does not go with --model over ranks. Use one process.")
    rows = processes.own_rows(len(network.node_ids))
    features = load_features(given, network.nodes.ids_in(network.nodes.followers))
    followers = (network.node_ids[rows[row]] for row in network.follows.row_counts().nonzero()[:, 0].tolist())
    users = {*followers, *(getattr(features, "ids", None) or ())}
    _check_fits(path, users, model.label_names, network.names, given)
    results = predict_in_batches(model, network, rows, given["top"], features)
    if path:
        processes.write(_tables(results, network.names, given), path, given, _is_folder(given["output"]))
        whose = f"{len(users):,} users" if processes.size == 1 else f"the users of {processes.size} ranks"
        say(f"Wrote {whose} to {given['output']}.")
    elif processes.rank == 0:
        _preview(next(results), given, network.names)


def _predict_by_a_run(
    given: dict[str, Any], options: dict[str, Any], path: Path | None, processes: Processes
) -> None:
    from ..graph import network_of
    from ..inputs.meanings.sides import words_for

    graph, core = processes.load(given)
    network = network_of(graph)
    label = given["audience"] and arguments.label_named(given["audience"], graph.label_names)
    if given["audience"] is None:
        _check_fits(path, network.node_ids, graph.label_names, network.names, given)
    if given["side"] and not network.nodes.has_two_sides:
        raise ValueError("--side: this graph has one side. For two, pass --bipartite.")
    result = processes.run(graph, core, options)
    result = result.of(given["side"]) if given["side"] else result
    words, rows = words_for(network.nodes), {side: network.nodes.rows_on(side) for side in SIDES}
    shown = [given["side"]] if given["side"] else SIDES if network.nodes.has_two_sides else SIDES[:1]
    written = " and ".join(f"{len(rows[side]):,} {words[side]}" for side in shown)
    if path and given["audience"] is None:
        processes.write(_tables([result], network.names, given), path, given, _is_folder(given["output"]))
    if processes.rank != 0:
        return
    if processes.size > 1:
        say(f"The first of {processes.size} ranks holds:")
    if given["audience"] is None:
        _report(result, written, given, network.names)
    else:
        _deliver_audience(result, label, given | {"output": path}, network.names)
    if given["shares"]:
        deliver(result.shares().rename(index=str), given | {"output": given["shares"]})
    if given["picture"] == "opinions":
        rounds = max(min(result.n_iter, 8), 1)
        outputs.draw(given, "opinions", graph, rounds=rounds, core=core, device=processes.device, **options)
    else:
        outputs.draw(given, given["picture"], result)


def _deliver_audience(result: "Result", label: Any, given: dict[str, Any], names: "Names | None") -> None:
    table = result.audience(label, given["size"])
    if names and any(called := names.of_each(table.index.tolist(), result._basis.side)):
        table.insert(0, "name", called)
    known = int((table.role == "core").sum())
    say(
        f"{result}\nOf these {len(table):,} {result._basis.word}, {known:,} are labelled already, and "
        "have the role core."
    )
    deliver(table.rename(index=str), given)


def _tables(results: Iterable["Result"], names: "Names | None", given: dict[str, Any]) -> Iterator[Any]:
    from ..output.tables import prediction_batches

    return (table for result in results for table in prediction_batches(result, given["top"], names))


def _check_fits(
    path: Path | None, users: Collection[Any], labels: list[Any], names: "Names | None", given: dict[str, Any]
) -> None:
    from ..output.tables import check_fits, check_text

    if path:  # beside the scores: the id, the role, and perhaps the side and the name
        scores = 2 * min(given["top"], len(labels)) if given["top"] else len(labels)
        check_fits(path, len(users), 2 + given["bipartite"] + bool(names) + scores)
        check_text(
            path, users, labels, *(table.iloc[:, 0] for table in (names.tables.values() if names else ()))
        )


def _is_folder(output: str | None) -> bool:
    return output is not None and output.endswith(("/", os.sep))


def _destination(output: str | None, rank: int, ranks: int) -> Path | None:
    """The file that ``-o`` means for this rank."""
    from ..output.tables import format_of

    if output is None:
        return None
    path = Path(output).expanduser()
    if not _is_folder(output):
        format_of(path)
        return path
    path.mkdir(exist_ok=True)
    names = [f"part-{number:05}-of-{ranks:05}.parquet" for number in range(ranks)]
    # Whoever reads the folder reads all its Parquet files as one table.
    if strays := [file.name for file in path.glob("*.parquet") if file.name not in names]:
        raise ValueError(
            f"{path}: it holds {strays[0]}, which would mix with the new parts. Choose an empty folder."
        )
    return path / names[rank]


def _report(result: "Result", written: str, given: dict[str, Any], names: "Names | None" = None) -> None:
    from ..result.summary import caveat_on_estimates

    if caveat := caveat_on_estimates(result):
        say(f"Warning: {caveat}")
    if given["output"]:
        say(f"{result}\nWrote {written} to {given['output']}.")
    else:
        _preview(result, given, names)


def _preview(result: "Result", given: dict[str, Any], names: "Names | None") -> None:
    show(f"{result}\n")
    show_top(result, given["top"] or 3, names=names)
    say("This is a preview. Save every user's predictions with -o FILE.")
