"""``nnim segments`` and ``nnim embed``, which need no labels."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..inputs.layout import Layout
from . import arguments, outputs
from .processes import Processes
from .screen import say, show_table
from .tables import check_table_output, deliver

if TYPE_CHECKING:
    from torch import Tensor

    from ..graph import Network

_TRAITS_SHOWN = 3
_ROWS_AT_ONCE = 1 << 15


@click.command()
@arguments.unlabelled_options
@arguments.names_option
@click.option("--count", default="auto", show_default=True, metavar="auto|N", help="How many segments.")
@click.option("--followers-of", metavar="ID", help="Divide only this account's followers.")
@click.option("--previous", type=Path, metavar="FILE", help="An earlier output, whose segments carry over.")
@click.option("--call", multiple=True, metavar="OLD=NEW", help="Name a segment, as 1=pop; may be repeated.")
@arguments.side_option
@arguments.table_option
@arguments.exact_names_option
@arguments.progress_option
@arguments.device_options
def segments(**given: Any) -> None:
    """Divide the users into groups that follow alike.

    They are the segments that nnim report shows with the same options. The output is a file for --guesses.

    \b
    Examples:
      nnim segments follows.csv --names accounts.csv
      nnim segments follows.csv --call 1=pop --call 2=metal -o segments.csv
      nnim segments today.csv --previous segments.csv -o today_segments.csv
    """
    from ..graph import network_of
    from ..inputs.features.tables import read_names
    from ..inputs.matching import written
    from ..output.tables import check_fits, check_text
    from ..runtime.device import plain_arithmetic, resolve_device
    from ..segmenting import as_table, check_count, previous_in
    from ..segmenting.audience import Audience
    from ..segmenting.clarity import are_clear

    options, device = arguments.run_options(given), resolve_device(given["device"])
    side, new_names = given["side"] or "follower", _new_names(given["call"])
    count = check_count(
        int(given["count"]) if given["count"].isdecimal() else given["count"], side, given["followers_of"]
    )
    check_table_output(given)
    network = network_of(arguments.load_graph(given))
    ids = network.nodes.ids_in(network.nodes.rows_on(side))
    check_text(given["output"], ids, new_names.values())
    earlier = given["previous"] and read_names(given["previous"].expanduser(), written(ids), Layout())
    previous = previous_in(earlier, network, side, device)
    account = arguments.account_named(given["followers_of"], network)
    with plain_arithmetic(device, network.edge_count):
        audience = Audience.of(network, side, account, device, options["progress"])
        if given["output"]:
            check_fits(given["output"], int(audience.is_in.sum()), 1)
        division = audience.divided(count, previous=previous, **options)
        if unknown := [old for old in new_names if old not in division.names]:
            raise ValueError(
                f"--call: there is no segment {unknown[0]!r}, only {', '.join(division.names[:30])}."
            )
        if count != 1 and not are_clear(audience, len(division.names), **options):
            say(
                "Warning: these are no clear segments. Follows that were hidden from them did not bear "
                "them out."
            )
    table = as_table(division, audience, network, side)
    table["segment"] = table.segment.map(lambda name: new_names.get(name, name))
    _show_segments(table, network, side)
    if not given["output"]:
        return say("Save each user's segment with -o FILE.")
    for name, cells in reversed(_beside_the_ids(network, table.index.tolist(), side, table.columns).items()):
        table.insert(0, name, cells)
    return deliver(table.rename(index=str), given)


def _new_names(calls: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for call in calls:
        old, _, new = map(str.strip, call.partition("="))
        if not (old and new) or names.setdefault(old, new) != new:
            raise click.UsageError(f"--call: got {call!r}. Give a segment one name, as in --call 1=pop.")
    return names


def _show_segments(table: Any, network: "Network", side: str) -> None:
    import numpy as np
    import pandas as pd

    from ..describing import traits_of
    from ..inputs.groups import groups_by_id

    names, groups, _ = groups_by_id(table, network.nodes, "segments", side)
    everyone = np.concatenate(groups)
    rows = []
    for name, group, traits in zip(
        names, groups, traits_of(network, side, groups, everyone, _TRAITS_SHOWN), strict=True
    ):
        accounts = [trait.item for trait in traits if trait.kind == "account"]
        called = network.names.of_each(accounts, "followed") if network.names else [""] * len(accounts)
        telling = [text or str(account) for text, account in zip(called, accounts, strict=True)]
        telling += [trait.item for trait in traits if trait.kind in ("word", "category")]
        rows.append((name, len(group), ", ".join(telling)))
    show_table(pd.DataFrame(rows, columns=["segment", "size", "what sets it apart"]), index=False)


def _beside_the_ids(network: "Network", ids: list[Any], side: str, taken: Any) -> dict[str, Any]:
    from ..result.best_labels import unused_name

    named = network.names.first_columns_for(ids, side) if network.names else {}
    columns = {
        unused_name(name, [*taken, "id", "side"]): cells for name, cells in named.items() if any(cells)
    }
    return columns | ({"side": side} if network.nodes.has_two_sides else {})


@click.command()
@arguments.unlabelled_options
@click.option("--dimensions", type=click.IntRange(1), default=128, show_default=True, metavar="N")
@arguments.side_option
@click.option(
    "-o", "--output", type=Path, required=True, metavar="OUT", help="A .parquet, .csv or .jsonl file."
)
@outputs.overwrite_option
@arguments.exact_names_option
@arguments.progress_option
@arguments.device_options
def embed(**given: Any) -> None:
    """Write a vector for each user, in the columns v1, v2 and so on.

    \b
    Example:
      nnim embed follows.csv --dimensions 64 -o vectors.parquet
    """
    from .. import user_vectors
    from ..graph import network_of
    from ..output.tables import check_fits, check_text
    from ..runtime.device import resolve_device

    options, device, path = (
        arguments.run_options(given),
        resolve_device(given["device"]),
        given["output"].expanduser(),
    )
    check_table_output(given)
    network = network_of(graph := arguments.load_graph(given))
    rows = network.nodes.rows_on(given["side"]) if given["side"] else range(len(network.nodes))
    check_fits(path, len(rows), given["dimensions"] + 2)
    check_text(path, network.node_ids)
    vectors = user_vectors.embed(graph, given["dimensions"], device=device, **options)
    Processes(device).write(_batches(vectors, network, rows), path, given, in_parts=False)
    say(f"Wrote {len(rows):,} vectors to {path}.")


def _batches(vectors: "Tensor", network: "Network", rows: range) -> Iterator[Any]:
    import pyarrow as pa

    for first in range(rows.start, rows.stop, _ROWS_AT_ONCE):
        some = range(first, min(first + _ROWS_AT_ONCE, rows.stop))
        front = {"id": [*map(str, network.nodes.ids_in(some))]}
        if network.nodes.has_two_sides:
            front["side"] = ["follower" if row in network.nodes.followers else "followed" for row in some]
        columns = vectors[some.start : some.stop].T.contiguous().numpy(force=True)
        yield pa.table(front | {f"v{number}": column for number, column in enumerate(columns, 1)})
