"""The options that several commands share, and turning them into a graph, a core and a picture."""

import os
import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..inputs.layout import SHAPES, Layout
from ..options import METHODS, ROUND_ARGUMENTS, SEARCHES, SIDES, Options, Sides
from .outputs import overwrite_option, readers
from .screen import say

if TYPE_CHECKING:
    from ..graph import Graph, Network
    from ..inputs.edges.reading import Share

Command = Callable[..., Any]
_BESIDE_THE_EDGES = ("labels", "features", "random_sample", "names", "text_model", "topics", "guesses")


def _all_of(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _word_or_number(_: click.Context, __: click.Parameter, text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return None if text.lower() == "none" else text


def _on_its_side(text: str) -> Any:
    """``follower=people.csv`` as ``Sides``, unless a file is called so."""
    side, equals, file = text.partition("=")
    return Sides(**{side: file}) if equals and side in SIDES and not os.path.exists(text) else text


def _file_option(name: str, help: str) -> Callable[[Command], Command]:
    """One file, or one for each side."""

    def joined(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
        files = [*map(_on_its_side, texts)]
        if len(files) < 2:
            return next(iter(files), None)
        by_side = {side: own for file in files if isinstance(file, Sides) for side, own in file.given.items()}
        if len(by_side) < len(files):
            raise click.BadParameter("give one file, or follower=FILE and followed=FILE.", param_hint=name)
        return Sides(**by_side)

    return click.option(name, metavar="[SIDE=]FILE", multiple=True, callback=joined, help=help)


def _setting(name: str, text: str, *short: str, **style: Any) -> Callable[[Command], Command]:
    """An option with the name and the default that it has in ``run``."""
    default = getattr(Options, name.replace("-", "_"))
    default = str(default) if "callback" in style else default
    return click.option(*short, f"--{name}", default=default, show_default=True, help=text, **style)


edge_options = _all_of(
    click.argument("edges", required=False, metavar="EDGES"),
    click.option("--source", metavar="COLUMN", help="The followers' column, by name or number."),
    click.option("--target", metavar="COLUMN", help="The followed accounts' column."),
    click.option("--reverse", is_flag=True, help="Swap follower and followed."),
    click.option("--directed/--mutual", default=True, help="--mutual makes each edge go both ways."),
    click.option(
        "--weight",
        "weights",
        metavar="[COLUMN]",
        is_flag=False,
        flag_value="",
        callback=lambda _, __, column: column or (None if column is None else True),
        help="Weight the edges by this column, the file's own values, or else the number of repeats.",
    ),
    click.option("--no-weight", is_flag=True, help="Do not use a column that is called weight."),
    click.option(
        "--edge-types", metavar="COLUMN", help="Give each type in this column the same total weight."
    ),
    click.option("--no-edge-types", is_flag=True, help="Do not use a column that is called type."),
    click.option("--bipartite", is_flag=True, help="The two sides have separate ids: user 1 is not item 1."),
    click.option(
        "--where",
        metavar="CONDITION",
        multiple=True,
        help="Keep only such rows, as type=follow or 'rating>=4'; may be repeated.",
    ),
    click.option("--shape", type=click.Choice(SHAPES), help="What a row is, where the content cannot tell."),
    click.option("--header/--no-header", default=None, help="Whether the edges start with a header."),
    click.option("--sep", metavar="SIGN", help="The separator in text files, such as ';' or 'tab'."),
    click.option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1251."),
    click.option("--root", metavar="FOLDER", help="Where data sets are kept, if EDGES names one."),
)
label_options = _all_of(
    click.option(
        "--labels",
        metavar="[SIDE=]FILE",
        multiple=True,
        callback=lambda _, __, files: [*map(_on_its_side, files)],
        help="The known interests: a table, JSON, or a node attribute of EDGES. May be repeated.",
    ),
    click.option(
        "--label-column", metavar="COLUMN", multiple=True, help="The labels' column; may be repeated."
    ),
    click.option("--label-sep", metavar="SIGN", help="What parts the labels in a cell, or 'none'."),
    click.option("--label-side", type=click.Choice(SIDES), help="With --bipartite: whom the labels are of."),
    click.option("--numeric", is_flag=True, help="The labels are one measurement, such as an age."),
    click.option("--as-classes", is_flag=True, help="Take each number in the labels for a class."),
    click.option("--keep-na", is_flag=True, help="Take NA, NULL and -1 for labels, not for unknown."),
)
feature_options = _all_of(
    _file_option("--features", help="What else is known of the users: a table by id, or a matrix."),
    click.option(
        "--feature-column", metavar="COLUMN", multiple=True, help="Use only this feature; may be repeated."
    ),
)
text_model_option = click.option(
    "--text-model",
    metavar="[NAME]",
    is_flag=False,
    flag_value="default",
    help="Turn the features' text into vectors, by this sentence-transformers model or the default one.",
)
evidence_options = _all_of(
    _file_option("--random-sample", help="The ids of the labelled users who were drawn at random."),
    text_model_option,
    click.option(
        "--topics", metavar="A,B|FILE", help="The labels' names, to compare with the features' text."
    ),
    _file_option("--guesses", help="Labels from a rule or a model, which count as evidence."),
)
audience_options = _all_of(
    click.option(
        "--accounts",
        metavar="A,B|FILE",
        multiple=True,
        help="Whose followers; by default the largest accounts'.",
    ),
    click.option(
        "--against", metavar="ID", help="Compare with this account's followers, not with all users."
    ),
)
id_option = click.option("--id-column", metavar="COLUMN", help="The users' column in the other tables.")
names_option = _file_option("--names", help="A table by id, with names to show beside the ids.")
# All that a method may learn from.
network_options = _all_of(edge_options, label_options, id_option, feature_options, evidence_options)
unlabelled_options = _all_of(edge_options, id_option, feature_options, text_model_option)
side_option = click.option("--side", type=click.Choice(SIDES), help="With two sides: only this one.")
core_option = click.option(
    "--core",
    default="auto",
    show_default=True,
    metavar="auto|N|FILE",
    help="A budget, or a file with an id a line.",
)
table_option = _all_of(
    click.option(
        "-o", "--output", type=Path, metavar="OUT", help="Save the table (.csv, .xlsx, .parquet, .jsonl)."
    ),
    overwrite_option,
)
exact_names_option = click.option(
    "--exact-names", is_flag=True, help="In CSV, put no apostrophe before a name like a formula."
)
device_option = click.option("--device", default="auto", show_default=True, help="auto, cpu, cuda or cuda:N.")
device_options = _all_of(device_option, _setting("seed", "One seed gives one result on the CPU."))
progress_option = click.option(
    "--progress/--no-progress", default=None, help="By default, long runs show it in a terminal."
)
search_options = _all_of(
    _setting("search", "How to find neighbours.", type=click.Choice(SEARCHES)), progress_option
)
method_options = _all_of(
    click.option(
        "--method",
        type=click.Choice(METHODS),
        help="By default nnim+; or the paper's nnim, where an option of its rounds is set.",
    ),
    _setting("k", "Neighbours: log, sqrt or a number.", "-k", callback=_word_or_number),
    _setting("alpha", "Stubbornness: the weight of a user's start."),
    _setting("pca", "Variance to keep, a number of components, or none.", callback=_word_or_number),
    _setting("tol", "Stop when a score changes by this much on average."),
    _setting("max-iter", "The most rounds."),
)


def plot_option(subject: str) -> Callable[[Command], Command]:
    return click.option("--plot", type=Path, metavar="FILE", help=f"Draw {subject} (.png, .svg or .pdf).")


def run_options(given: dict[str, Any]) -> dict[str, Any]:
    """Those of the ``given`` options that ``run`` has too, checked."""
    options = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    options["progress"] = "auto" if options.get("progress") is None else options["progress"]
    if "method" in options:
        stated = {name: options[name] for name in ROUND_ARGUMENTS if is_stated(name)}
        draws_rounds = given["plot"] and given.get("picture") in ("convergence", "opinions")
        method = options["method"] or ("nnim" if stated or draws_rounds else "nnim+")
        method = "nnim" if method == "auto" and stated else method
        options = {name: each for name, each in options.items() if name not in ROUND_ARGUMENTS}
        options |= stated | {"method": method}
    Options(**options)
    return options


def is_stated(name: str) -> bool:
    """Whether the command line has that option."""
    return click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE


def layout_of(given: dict[str, Any]) -> Layout:
    stated: dict[str, Any] = {
        field.name: given[field.name] for field in fields(Layout) if field.name in given
    }
    for name, option in {"weights": "weight", "edge_types": "edge-types"}.items():
        if given.get(f"no_{option.replace('-', '_')}"):
            if stated[name] is not None:
                raise click.UsageError(f"--{option} does not go with --no-{option}.")
            stated[name] = False
    return Layout(**stated | {"progress": "auto" if stated.get("progress") is None else stated["progress"]})


def load_graph(given: dict[str, Any], share: "Share | None" = None, needs_labels: bool = False) -> "Graph":
    """The graph in the files, or the data set, that the ``given`` options name."""
    from .. import datasets
    from ..graph import restricted
    from ..graph.reading import read_files
    from ..inputs.files import Beside
    from ..tables.folders import exists

    if (edges := given["edges"]) is None:
        raise click.UsageError("Missing argument 'EDGES'.")
    layout = layout_of(given)
    is_her_own = os.path.isfile(edges) or (os.path.isdir(edges) and not given["root"])
    if edges in datasets.NAMES and not is_her_own:
        if any(given.get(name) for name in _BESIDE_THE_EDGES) or replace(layout, witnesses=None) != Layout():
            raise click.UsageError(
                f"{edges} is a data set, which takes neither --labels nor options for reading."
            )
        graph = datasets.load(edges, given["root"])
        say(f"{edges}: {graph}")
        return graph
    if "*" not in edges and not exists(Path(edges).expanduser()):
        raise ValueError(f"{edges}: there is no such file, nor data set ({', '.join(datasets.NAMES)}).")
    if needs_labels and not (given["labels"] or given["topics"] or given["guesses"]):
        raise click.UsageError(
            "Name the known interests with --labels FILE. `nnim suggest` says whose to collect."
        )
    if isinstance(sample := given.get("random_sample"), Sides):
        sample = Sides(**{side: Path(file).expanduser() for side, file in sample.given.items()})
    elif sample:
        sample = Path(sample).expanduser()
    others = {name: given.get(name) for name in ("features", "names", "guesses")}
    beside = Beside(labels=given.get("labels", ()), random_sample=sample, **others)
    graph = read_files(
        edges, beside, layout, share, text_model=given.get("text_model"), topics=_topics(given.get("topics"))
    )
    return restricted(graph, readers(given))


def _topics(text: str | None) -> Any:
    """Names with commas between them, or a file."""
    if (
        text is None
        or os.path.isfile(os.path.expanduser(text))
        or re.search(r"^[^,]*\.(txt|csv|tsv|json|xlsx)$", text)
    ):
        return text
    return [name.strip() for name in text.split(",") if name.strip()]


def account_named(text: str | None, network: "Network") -> Any:
    """A data set's ids are numbers."""
    return text and next((account for account in network.nodes.account_ids if str(account) == text), text)


def load_core(text: str, network: "Network") -> Any:
    """The argument ``core`` from ``--core``."""
    from ..inputs.id_file import read_ids

    if text == "auto" or text.lstrip("-").isdecimal():
        return text if text == "auto" else int(text)
    if not os.path.isfile(text):
        raise ValueError(f"--core: {text!r} is not 'auto', a number or a file of ids.")
    return read_ids(Path(text), network.nodes.labelled_ids)


def accounts_named(options: list[str], ids: Any) -> list[Any] | None:
    """An id may hold a comma, or be the name of a file, so ids come first."""
    from ..inputs.id_file import read_ids

    by_text, accounts = {str(account): account for account in ids} if options else {}, []
    for text in options:
        if text not in by_text and os.path.isfile(text):
            accounts += read_ids(Path(text), ids)
        else:
            accounts += [
                by_text.get(each.strip(), each) for each in ([text] if text in by_text else text.split(","))
            ]
    return accounts or None


def label_named(text: str, names: list[Any]) -> Any:
    """In any case, as the labels' own spellings are merged."""
    from ..runtime.arrays import examples

    for name in names:
        if str(name).casefold() == text.strip().casefold():
            return name
    raise ValueError(f"--audience: {text!r} is not one of the labels: {examples(names, 8)}.")
