"""``nnim predict``, in one process or under ``torchrun``."""

import os
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..options import ROUND_ARGUMENTS, Options
from . import arguments, outputs, spread
from .models import load_edges, load_features
from .screen import is_spread, say, show, show_top
from .tables import deliver

if TYPE_CHECKING:
    from ..inputs.names import Names
    from ..result import Result


@click.command()
@arguments.network_options
@click.option(
    "-o", "--output", metavar="OUT", help="A .csv, .xlsx, .parquet or .jsonl file, or FOLDER/ for Parquet."
)
@click.option(
    "--top", type=click.IntRange(1), metavar="N", help="Give each user's N best labels, not every score."
)
@click.option("--shares", type=Path, metavar="FILE", help="Also save each label's share, with its interval.")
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
      nnim predict new_follows.csv --model model.safetensors -o new_users.csv
      torchrun --nproc-per-node 4 -m nnim_torch predict follows.parquet --labels known.csv -o parts/
    """
    options = arguments.run_options(given)
    if given["numeric"] and given["top"]:
        raise click.UsageError("--top does not go with --numeric, which gives each user one value.")
    if given["model"]:
        _refuse_options_of_a_run(given)
    if is_spread():
        _predict_on_ranks(given, Options(**options))
    elif given["model"]:
        _predict_from_model(given)
    else:
        _predict_alone(given, options)


def _refuse_options_of_a_run(given: dict[str, Any]) -> None:
    for name in ("core", "method", *ROUND_ARGUMENTS, "seed", "plot", "shares"):
        if arguments.is_stated(name) and given[name] != "nnim+":
            raise click.UsageError(
                f"--{name.replace('_', '-')} does not go with --model, which is fitted already."
            )


def _predict_from_model(given: dict[str, Any]) -> None:
    from ..graph import network_of
    from ..model import load_model, predict_in_batches
    from ..model.new_edges import no_edges
    from ..output.tables import format_of, write_batches

    path = _destination(given["output"], rank=0, ranks=1)
    outputs.check(given, path)
    model = load_model(given["model"], device=given["device"])
    network = network_of(load_edges(given, model)) if given["edges"] or not given["features"] else no_edges()
    features = load_features(given, network.node_ids[network.nodes.followers.start :])
    followers = [network.node_ids[row] for row in network.follows.row_counts().nonzero()[:, 0].tolist()]
    _check_fits(
        path, {*followers, *((features and features.ids) or ())}, model.label_names, network.names, given
    )
    results = predict_in_batches(model, network, range(len(network.node_ids)), given["top"], features)
    if path is None:
        return _preview(next(results), given, network.names)
    with outputs.writing(given, path) as draft:
        rows = write_batches(
            _tables(results, network.names, given), draft, format_of(path), given["exact_names"]
        )
    say(f"Wrote {rows:,} users to {given['output']}.")


def _tables(results: Iterable["Result"], names: "Names | None", given: dict[str, Any]) -> Iterator[Any]:
    from ..output.tables import prediction_batches

    return (table for result in results for table in prediction_batches(result, given["top"], names))


def _predict_alone(given: dict[str, Any], options: dict[str, Any]) -> None:
    from ..graph import network_of
    from ..output.tables import format_of, write_batches
    from ..pipeline import run
    from ..result.summary import UNCHECKED
    from ..runtime.device import resolve_device

    device = resolve_device(given["device"])
    path = _destination(given["output"], rank=0, ranks=1)
    if given["shares"] and not given["labels"] and (given["topics"] or given["guesses"]):
        raise ValueError(f"--shares: {UNCHECKED}")
    if given["shares"]:
        format_of(given["shares"])
    outputs.check(given, path, given["shares"])
    graph = arguments.load_graph(given, needs_labels=True)
    names = network_of(graph).names
    _check_fits(path, network_of(graph).node_ids, graph.label_names, names, given)
    options = {**options, "core": arguments.load_core(given["core"], network_of(graph)), "device": device}
    result = run(graph, **options)
    if path:
        with outputs.writing(given, path) as draft:
            write_batches(_tables([result], names, given), draft, format_of(path), given["exact_names"])
    _report(result, graph.num_nodes, given, names)
    if given["shares"]:
        deliver(result.shares().rename(index=str), given | {"output": given["shares"]})
    if given["picture"] == "opinions":
        outputs.draw(given, "opinions", graph, rounds=max(min(result.n_iter, 8), 1), **options)
    else:
        outputs.draw(given, given["picture"], result)


def _predict_on_ranks(given: dict[str, Any], options: Options) -> None:
    from ..distributed.output import write_one_file, write_part
    from ..distributed.pipeline import check_spread, run_on
    from ..distributed.ranks import joined
    from ..distributed.shards import deal
    from ..model import load_model, predict_in_batches
    from ..output.tables import format_of

    if given["model"]:
        spread.refuse(given, "features")
    else:
        check_spread(options)
    if str(given["output"]).lower().endswith(".xlsx"):
        raise ValueError("-o: a workbook is not written over ranks. Use .parquet or .csv.")
    if given["shares"]:
        format_of(given["shares"])
    if given["plot"] and given["picture"] != "convergence":
        raise ValueError("--plot: over ranks, only --picture convergence is drawn.")
    in_parts = _is_folder(given["output"])
    with joined(given["device"]) as ranks:
        with ranks.together():
            path = _destination(given["output"], ranks.rank, ranks.size)
            if in_parts or ranks.rank == 0:
                outputs.check(given, path, given["shares"])
        results: Iterator[Result]
        if given["model"]:
            with ranks.together():
                model = load_model(given["model"], device=ranks.device)
            network = deal(load_edges(given, model, share=spread.share_of(ranks)), None, ranks)
            if network.layers:
                raise ValueError("--edge-types does not go with --model over ranks. Use one process.")
            results = predict_in_batches(model, network, ranks.share(len(network.node_ids)), given["top"])
        else:
            network, core = spread.load_network(given, ranks)
            results = iter([run_on(ranks, network, core, options)])
        first = next(results)
        tables = _tables(chain([first], results), network.names, given)
        if path and in_parts:
            write_part(tables, path, outputs.readers(given), ranks)
        elif path:
            write_one_file(tables, path, given["exact_names"], outputs.readers(given), ranks)
    if ranks.rank == 0 and given["model"] and path:
        say(f"{ranks.size} ranks wrote their users to {given['output']}.")
    elif ranks.rank == 0:
        say(f"The first of {ranks.size} ranks holds:")
        _report(first, len(network.node_ids), given)
        if given["shares"]:
            deliver(first.shares().rename(index=str), given | {"output": given["shares"]})
        outputs.draw(given, "convergence", first)


def _check_fits(
    path: Path | None, users: Collection[Any], labels: list[Any], names: "Names | None", given: dict[str, Any]
) -> None:
    from ..output.tables import check_fits, check_text

    if path:  # beside the scores: the id, the role, and perhaps the side and the name
        scores = 2 * min(given["top"], len(labels)) if given["top"] else len(labels)
        check_fits(path, len(users), 2 + given["bipartite"] + bool(names) + scores)
        check_text(path, users, labels, names.table.iloc[:, 0] if names else ())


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


def _report(result: "Result", users: int, given: dict[str, Any], names: "Names | None" = None) -> None:
    from ..result.summary import caveat_on_estimates

    if caveat := caveat_on_estimates(result):
        say(f"Warning: {caveat}")
    if given["output"]:
        say(f"{result}\nWrote {users:,} users to {given['output']}.")
    else:
        _preview(result, given, names)


def _preview(result: "Result", given: dict[str, Any], names: "Names | None") -> None:
    show(f"{result}\n")
    show_top(result, given["top"] or 3, names=names)
    say("This is a preview. Save every user's predictions with -o FILE.")
