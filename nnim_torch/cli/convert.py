"""``nnim convert``: read the edges once, and store them."""

from pathlib import Path
from typing import Any

import click

from . import arguments, outputs
from .screen import say


@click.command()
@arguments.edge_options
@click.option(
    "-o", "--output", type=Path, required=True, metavar="GRAPH", help="The .safetensors file to write."
)
@outputs.overwrite_option
@arguments.progress_option
def convert(**given: Any) -> None:
    """Store the edges in a file that every command opens at once.

    It holds the ids, edges, weights, types and sides, and no labels or features.

    \b
    Examples:
      nnim convert follows/ -o graph.safetensors
      nnim predict graph.safetensors --labels sheet.xlsx --top 2 -o predictions.parquet
    """
    from ..graph import network_of, stored
    from ..inputs.meanings.sides import words_for

    path = given["output"].expanduser()
    outputs.check(given, path, format_name=stored.FORMAT)
    graph = arguments.load_graph(given)
    stored.write(network_of(graph), path)
    nodes = network_of(graph).nodes
    counts = {word: len(nodes.rows_on(side)) for side, word in words_for(nodes).items()}
    listed = ", ".join(f"{count:,} {word}" for word, count in counts.items())
    say(f"Wrote {listed} and {graph.num_edges:,} edges to {path}.")
