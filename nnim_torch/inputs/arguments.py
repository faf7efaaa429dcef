"""The arguments of ``Graph`` beside the edges, sorted by the side that each is about."""

from dataclasses import dataclass
from typing import Any

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..arrays.nodes import Nodes
from ..options import SIDES, Sides
from ..runtime.arrays import is_a
from .edges.objects import pyg_nodes
from .labels.samples import as_draws
from .matching import listed_ids, written
from .sides import by_side, require_two_sides, side_of_ids


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """Those of ``Graph``, beside the edges and the labels."""

    directed: bool = True
    weights: Any = None
    bipartite: bool = False
    features: Any = None
    random_sample: Any = None
    label_side: str | None = None
    edge_types: Any = None
    numeric: bool = False
    text_model: Any = None
    topics: Any = None
    guesses: Any = None
    names: Any = None


@dataclass
class OfOneSide:
    labels: Any = False  # None takes a PyG graph's own, as it does for the features
    features: Any = False
    random_sample: Any = None
    guesses: Any = None
    names: Any = None


def placed_on_sides(
    edges: EdgeList, source: Any, labels: Any, arguments: Arguments, before: Nodes | None
) -> tuple[dict[str, OfOneSide], str]:
    """What is given of each side, and the labelled side. Where both have labels, that is the followers'.

    A graph with one side has only "followed". ``before`` are the nodes of a ``Graph`` that is the ``source``.
    """
    others = {name: getattr(arguments, name) for name in ("features", "guesses", "names", "random_sample")}
    stated = arguments.label_side
    if edges.follower_ids is None:
        for name, value in {"labels": labels, **others}.items():
            if isinstance(value, Sides):
                require_two_sides(name, edges)
        if stated:
            require_two_sides("label_side", edges)
        return {"followed": OfOneSide(labels, **others)}, "followed"

    if before and isinstance(labels, Labels):
        if stated not in (None, before.label_side) and labels.known.any():
            raise ValueError(
                "label_side: this Graph's labels are on its other side. Pass the new labels too."
            )
        labels = labels if labels.known.any() else None
    sample = others.pop("random_sample")
    given = {"labels": by_side("labels", labels, edges, stated)}
    given |= {name: by_side(name, value, edges) for name, value in others.items()}
    if is_a(source, "torch_geometric.data", "HeteroData"):
        given |= _of_each_node_type(source, labels, arguments.features, stated)
    label_side = _label_side(given, stated, before.label_side if before else "followed")
    given["random_sample"] = _samples_by_side(sample, given["labels"], edges)

    sides = {label_side: OfOneSide()}
    if not is_a(source, "torch_geometric.data", "HeteroData"):
        sides[label_side] = OfOneSide(labels=None, features=None if arguments.features is None else False)
    for name, by_name in given.items():
        for side, value in by_name.items():
            setattr(sides.setdefault(side or label_side, OfOneSide()), name, value)
    return sides, label_side


def _label_side(given: dict[str, dict[str | None, Any]], stated: str | None, usual: str) -> str:
    """Without labels, it is the side of the guesses, or of the only features."""
    if labelled := [side for side in SIDES if side in given["labels"]]:
        return labelled[0]
    if stated or None in given["labels"]:
        return stated or usual
    for name in ("guesses", "features"):
        if len(sides := [side for side in SIDES if side in given[name]]) == 1:
            return sides[0]
    return usual


def _of_each_node_type(
    data: Any, labels: Any, features: Any, stated: str | None
) -> dict[str, dict[str | None, Any]]:
    """Where the arguments leave them to a ``HeteroData``: its attributes, on whichever side they are."""
    stores = {side: pyg_nodes(data, side == "follower") for side in SIDES}
    found: dict[str, dict[str | None, Any]] = {}
    if labels is None or isinstance(labels, str):
        sides = [side for side in SIDES if (labels or "y") in stores[side] and stated in (None, side)]
        found["labels"] = dict.fromkeys(sides, labels) if sides or labels is None else {None: labels}
    if features is None or features is True:
        sides = [side for side in SIDES if "x" in stores[side]]
        found["features"] = dict.fromkeys(sides, features) if sides else {None: features}
    return found


def _samples_by_side(sample: Any, labels: dict[str | None, Any], edges: EdgeList) -> dict[str | None, Any]:
    """Tables of ``suggest`` say their sides.

    Plain ids are labelled, so their side is open only where both are.
    """
    if sample is None or isinstance(sample, Sides):
        return by_side("random_sample", sample, edges)
    tables = sample if isinstance(sample, list | tuple) else [sample]
    if tables and all(is_a(table, "pandas", "DataFrame") and "side" in table for table in tables):
        return {
            side: [table for table in tables if table["side"].iloc[0] == side]
            for side in {t["side"].iloc[0] for t in tables}
        }
    if len(labels) < 2:
        return {None: sample}
    if (draws := as_draws(sample)) is not None:
        ids = [user for draw in draws for user in draw.ids]
    else:
        ids = listed_ids(sample, "random_sample")
    return {side_of_ids("random_sample", "random_sample", "", written(ids), edges): sample}
