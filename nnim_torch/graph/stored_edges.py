"""A stored graph in place of a table of edges."""

import logging
from pathlib import Path

import numpy as np

from ..arrays.edges import EdgeList
from ..inputs.layout import Layout
from ..inputs.meanings.headers import TYPE_WORDS, words_in
from ..runtime.warning import warn
from . import stored
from .network import Network

_OPTIONS = {
    "source": "--source",
    "target": "--target",
    "reverse": "--reverse",
    "where": "--where",
    "shape": "--shape",
    "bipartite": "--bipartite",
    "weights": "--weight",
    "edge_types": "--edge-types",
}


def read_stored(path: Path, layout: Layout) -> EdgeList:
    network = stored.read(path, layout.progress)
    _refuse_other_options(path, network, layout)
    ids, nothing = network.node_ids, np.empty(0, dtype=np.int32)
    notes = ["a stored graph"]
    if network.follows.values is not None:
        notes.append("weighted")
    if network.nodes.has_two_sides:
        notes.append("two sides")
    counts = f"{network.edge_count:,} edges, {len(ids):,} users"
    logging.getLogger(__name__).info("%s: %s; %s.", path, ", ".join(notes), counts)
    follower_ids = network.nodes.ids_in(network.nodes.followers) if network.nodes.has_two_sides else None
    return EdgeList(
        nothing,
        nothing,
        network.nodes.account_ids,
        follower_ids=follower_ids,
        side_names=network.nodes.side_names,
        read_with=network.read_with,
        stored=network,
    )


def _refuse_other_options(path: Path, network: Network, layout: Layout) -> None:
    """An option may be repeated from the conversion, or ask for what the file has anyway."""
    has = {
        "bipartite": network.nodes.has_two_sides,
        "weights": network.is_weighted,
        "edge_types": network.layers is not None,
    }
    given, defaults, before = layout.of_the_edges(), Layout().of_the_edges(), network.read_with
    for name, option in _OPTIONS.items():
        value = given.get(name, "a vector")
        if value is defaults[name] or value == [] or value is has.get(name):
            continue
        if isinstance(value, str) and name in given and has.get(name):
            if before is None:
                warn(
                    f"{path}: this stored graph does not say which column {option} was, and is read as it "
                    "was converted."
                )
                continue
            if before.get(name) is None and _is_taken_unasked(name, value):
                continue
        if str(value).casefold() != str((before or {}).get(name)).casefold():
            option = option.replace("--", "--no-") if value is False else option
            raise ValueError(
                f"{path}: a stored graph is read as it was converted. Pass {option} to nnim convert."
            )


def _is_taken_unasked(argument: str, column: str) -> bool:
    words = set(words_in(column))
    return bool(words & ({"weight", "weights"} if argument == "weights" else TYPE_WORDS))
