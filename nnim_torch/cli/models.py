"""The commands that keep a model: ``fit``, ``explain``, and the work of ``predict --model``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..options import Sides, on_any_side
from . import arguments, outputs
from .processes import processes_for
from .screen import say, show_table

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
    from ..model.container import FORMAT

    options, path = arguments.run_options(given), given["output"].expanduser()
    with processes_for(given["device"]) as processes:
        with processes.together():
            if processes.rank == 0:
                outputs.check(given, path, format_name=FORMAT)
        graph, core = processes.load(given)
        processes.fit(graph, core, options, path, outputs.readers(given))
    say(f"Wrote the model to {path}.")


@click.command()
@arguments.edge_options
@arguments.feature_options
@arguments.id_option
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

    # The model encodes the features itself, as it did those that it was fitted with.
    changed = {
        "bipartite": given["bipartite"] or has_two_sides(model),
        "features": None,
        "label_side": "follower" if has_two_sides(model) else None,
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


def load_features(given: dict[str, Any], user_ids: Sequence[Any]) -> Any:
    import pyarrow as pa

    from ..inputs.features.tables import read_features

    if not given["features"]:
        return None
    ids = pa.array([str(user) for user in user_ids], pa.string())
    if isinstance(file := given["features"], Sides) and file.followed is not None:
        return file  # which the model refuses
    return read_features(
        Path(on_any_side(file)[0]).expanduser(), ids, arguments.layout_of(given), is_whole=False
    )
