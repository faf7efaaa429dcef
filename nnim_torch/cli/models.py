"""The commands that keep a model: ``fit``, ``explain``, and the work of ``predict --model``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..options import Options
from . import arguments, outputs, spread
from .screen import is_spread, say, show_table

if TYPE_CHECKING:
    from ..graph import Graph
    from ..model import Model


@click.command()
@arguments.network_options
@click.option("-o", "--output", type=Path, required=True, metavar="MODEL", help="The file to write.")
@outputs.overwrite_option
@arguments.core_option
@arguments.progress_option
@arguments.device_options
def fit(**given: Any) -> None:
    """Learn nnim+ once, and save it as a model.

    The file holds ids and interests, so it is personal data.

    \b
    Example:
      nnim fit follows.csv --labels interests.csv -o model.safetensors
    """
    from .. import model
    from ..graph import network_of
    from ..runtime.device import resolve_device

    options, path = arguments.run_options(given), given["output"].expanduser()
    if is_spread():
        return _fit_on_ranks(given, Options("nnim+", **options, top=1), path)
    device = resolve_device(given["device"])
    outputs.check(given, path, format_name=model.container.FORMAT)
    graph = arguments.load_graph(given, needs_labels=True)
    fitted = model.fit(
        graph, core=arguments.load_core(given["core"], network_of(graph)), device=device, **options
    )
    model.write_model(fitted, path)
    return say(f"Wrote {fitted} to {path}.")


def _fit_on_ranks(given: dict[str, Any], options: Options, path: Path) -> None:
    from ..distributed.models import fit_and_save
    from ..distributed.ranks import joined
    from ..model.container import FORMAT

    with joined(given["device"]) as ranks:
        with ranks.together():
            if ranks.rank == 0:
                outputs.check(given, path, format_name=FORMAT)
        fit_and_save(ranks, *spread.load_network(given, ranks), options, path, outputs.readers(given))
    say(f"{ranks.size} ranks wrote the model to {path}.")


@click.command()
@arguments.network_options
@click.option("--model", required=True, metavar="MODEL", help="What nnim fit wrote.")
@click.option("--user", required=True, metavar="ID", help="Whose score to explain.")
@click.option("--label", metavar="NAME", help="Which score; by default her best.")
@click.option("-n", "count", type=click.IntRange(1), default=5, show_default=True, help="How many to list.")
@arguments.device_option
@arguments.plot_option("the effects")
def explain(**given: Any) -> None:
    """List the accounts and features that raise a user's score most.

    The effect is how much the score falls without that one edge or feature.

    \b
    Example:
      nnim explain new_follows.csv --model model.safetensors --user ada --plot why.png
    """
    from ..model import load_model

    outputs.check(given)
    model = load_model(given["model"], device=given["device"])
    graph = load_edges(given, model) if given["edges"] or not given["features"] else None
    ids = graph.node_ids if graph else []
    user = next((node for node in ids if str(node) == given["user"]), given["user"])
    label = next((name for name in model.label_names if str(name) == given["label"]), given["label"])
    table = model.explain(graph, user, label, given["count"], features=load_features(given, ids))
    if table.empty:
        raise ValueError(f"{user!r} follows no account that the model knows, so nothing explains her scores.")
    what = f"score for {table.label[0]!r}" if table.label[0] in model.label_names else "estimated value"
    say(f"Her {what} is {table.score[0]:.3f}.")
    shown = table[["account", "feature", "label", "effect"]].dropna(axis=1, how="all").fillna("")
    show_table(shown, index=False, float_format="{:+.4f}".format)
    outputs.draw(given, "explanation", table)


def load_edges(given: dict[str, Any], model: "Model", **options: Any) -> "Graph":
    from ..graph.stored import file_among
    from ..inputs.meanings.ends import Witnesses
    from ..model import accounts_of, has_two_sides, reading_of

    if given["labels"]:
        raise click.UsageError("A model brings its labels along. Leave out --labels, or --model.")
    _refuse_what_it_brings(given)
    # The model encodes the features itself, as it did those that it was fitted with.
    changed = {
        "bipartite": given["bipartite"] or has_two_sides(model),
        "features": None,
        "feature_column": (),
    }
    if not (
        given["edges"] and file_among([Path(given["edges"]).expanduser()])
    ):  # which has been read already
        layout = arguments.layout_of(given)
        changed["weights"], changed["edge_types"] = reading_of(model, layout.weights, layout.edge_types)
        changed["no_weight"] = changed["no_edge_types"] = False
    changed["witnesses"] = Witnesses(accounts_of(model).share_known)
    return arguments.load_graph(given | changed, **options)


def _refuse_what_it_brings(given: dict[str, Any]) -> None:
    for name in ("text_model", "topics", "guesses"):
        if given[name]:
            raise click.UsageError(
                f"--{name.replace('_', '-')} does not go with --model, which is fitted already."
            )


def load_features(given: dict[str, Any], user_ids: Sequence[Any]) -> Any:
    import pyarrow as pa

    from ..inputs.features.tables import read_features

    _refuse_what_it_brings(given)
    if not given["features"]:
        return None
    ids = pa.array([str(user) for user in user_ids], pa.string())
    return read_features(
        Path(given["features"]).expanduser(), ids, arguments.layout_of(given), is_whole=False
    )
