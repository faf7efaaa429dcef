"""A stored graph in place of a table of edges."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.edges import EdgeList
from ..arrays.text_ids import TextIds
from ..inputs.layout import Layout
from . import stored

_OF_TABLES = {
    "source": "--source",
    "target": "--target",
    "reverse": "--reverse",
    "where": "--where",
    "shape": "--shape",
}


def read_stored(path: Path, layout: Layout) -> tuple[EdgeList, list[Any]]:
    """Its edges; and the ids of all nodes or of each side, in Arrow."""
    network = stored.read(path, layout.progress)
    asked = {option: bool(getattr(layout, name)) for name, option in _OF_TABLES.items()}
    asked["--bipartite"] = layout.bipartite and network.accounts is None
    asked["--no-weight" if layout.weights is False else "--weight"] = _is_asked(
        layout.weights, network.follows.values is not None
    )
    asked["--no-edge-types" if layout.edge_types is False else "--edge-types"] = _is_asked(
        layout.edge_types, network.layers is not None
    )
    for option in (option for option in asked if asked[option]):
        raise ValueError(
            f"{path}: a stored graph is read as it was converted. Pass {option} to nnim convert."
        )

    assert isinstance(network.node_ids, TextIds)
    ids, nothing = network.node_ids.array, np.empty(0, dtype=np.int32)
    sides = [ids] if network.accounts is None else [ids[network.accounts :], ids[: network.accounts]]
    notes = ["weighted"] * (network.follows.values is not None) + ["two sides"] * (len(sides) > 1)
    counts = f"{network.edge_count:,} edges, {len(ids):,} users"
    logging.getLogger(__name__).info("%s: %s; %s.", path, ", ".join(["a stored graph", *notes]), counts)
    edges = EdgeList(nothing, nothing, TextIds(sides[-1]), stored=network)
    return edges if len(sides) == 1 else replace(edges, follower_ids=TextIds(sides[0])), sides


def _is_asked(given: Any, is_stored: bool) -> bool:
    """Whether an option asks for what the file cannot give. It may be repeated from the conversion."""
    if given is False:
        return is_stored
    return given is not None and not (is_stored and isinstance(given, str | int))
