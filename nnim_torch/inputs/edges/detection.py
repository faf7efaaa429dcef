"""Deciding what each column of a table of edges means. ``rows.py`` then reads it, and only obeys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...options import is_integer
from ...runtime.arrays import examples
from ...runtime.threads import slices
from ...tables.cells import as_cells
from ...tables.parts import first_row_of
from ...tables.table import Table
from ..columns import filled_columns, find_column
from ..formats.declared import declared_by
from ..ids import cleaned
from ..layout import Condition, Layout
from ..meanings.attributes import Attributes
from ..meanings.ends import ONE_ACCOUNTS_OWN, AmbiguousError, Witnesses, choose_ends
from ..meanings.events import Log, log_in
from ..meanings.samples import SAMPLE_ROWS, Pair, Sample
from ..meanings.states import State, states_in

_MOST_SAMPLED_CELLS = 1 << 18
_LEAST_SAMPLED_ROWS = 2_000


@dataclass(frozen=True)
class EdgeLayout:
    ends: Pair  # the followers and the followed, before any ``reverse``
    attributes: Attributes
    weight: Sample | None  # the column that is used as one
    type: Sample | None  # likewise
    conditions: dict[Sample, list[Condition]]
    states: list[State]
    log: Log | None  # if its rows may be events, of which a later one can undo an earlier one
    others: list[Sample]


def detect_edges(table: Table, layout: Layout) -> EdgeLayout:
    """What ``layout`` leaves open, in a table whose header is settled."""
    columns = _samples(table)
    conditions: dict[Sample, list[Condition]] = {}
    for condition in layout.conditions():
        conditions.setdefault(columns[find_column(table, condition.column, "--where")], []).append(condition)
    weight = _named(table, columns, layout.weights, "--weight")
    kind = _named(table, columns, layout.edge_types, "--edge-types")
    ends = ends_among(table, columns, layout, strict=True, taken=(weight, kind))

    attributes = Attributes.among([column for column in columns if column is not kind], ends)
    if attributes.sign and not attributes.sign.name and layout.are_ends_named:
        attributes = replace(attributes, sign=None)  # the user has said which columns count
    attributes = replace(attributes, weight=weight or attributes.weight)
    if layout.weights is True:
        weight = attributes.weight
    elif layout.weights is None and not declared_by(table).is_matrix:
        weight = attributes.called_weight
    if layout.edge_types is True and not (kind := attributes.type):
        raise ValueError(
            f"{table.origin}: name the column of types among {examples(first_row_of(table), 12)}."
        )
    if layout.edge_types is None:
        kind = attributes.called_type

    others = [column for column in columns if column not in ends]
    log = log_in(others, columns)
    used = (weight, kind, attributes.type, attributes.sign, log and log.events, *conditions)
    cure = "Keep the right rows with --where. If all count, name --source and --target."
    states = states_in(
        [c for c in others if c not in used], table.origin, cure, is_quiet=layout.are_ends_named
    )
    return EdgeLayout(ends, attributes, weight, kind, conditions, states, log, others)


def _named(table: Table, columns: Sequence[Sample], name: Any, option: str) -> Sample | None:
    return columns[find_column(table, name, option)] if isinstance(name, str) or is_integer(name) else None


def _samples(table: Table) -> list[Sample]:
    numbers = range(table.width)
    wanted = (
        min(SAMPLE_ROWS, _MOST_SAMPLED_CELLS // table.width + 20) if table.width > 2 else _LEAST_SAMPLED_ROWS
    )
    header = tuple(first_row_of(table)) if table.has_header else None
    rows: list[tuple[str, ...]] = []
    for batch in table.typed_batches(numbers):
        for run in slices(len(batch[0]), wanted):
            cells = [cleaned(as_cells(column[run])).to_pylist() for column in batch]
            rows += [row for row in zip(*cells, strict=True) if any(row) and row != header]
            if len(rows) >= wanted:
                break
        if len(rows) >= wanted:
            break
    if not rows:
        lack = "no edges" if declared_by(table).is_graph else "a header but no edges"
        raise ValueError(f"{table.origin}: it has {lack}. Export it again.")
    return [
        Sample(number, table.name_at(number), cells) for number, cells in enumerate(zip(*rows, strict=True))
    ]


def ends_among(
    table: Table, columns: Sequence[Sample], layout: Layout, strict: bool, taken: Sequence[Sample | None] = ()
) -> Pair:
    """The two ends, among the columns that are not ``taken``. Unless ``strict``, no doubt is raised."""
    source = _named(table, columns, layout.source, "--source")
    target = _named(table, columns, layout.target, "--target")
    if declared_by(table).is_graph and len(columns) > 1 and not (source or target):
        return columns[0], columns[1]
    filled = [columns[number] for number in filled_columns(table) if columns[number] not in taken]
    if len({*filled, source, target} - {None}) < 2 or (source and source is target):
        raise ValueError(
            f"{table.origin}: edges need two columns, the follower and the followed, but the first row is "
            f"{examples(first_row_of(table))}. Name the separator with --sep, or use --source and --target. "
            + ONE_ACCOUNTS_OWN
        )
    try:
        return choose_ends(filled, source, target, layout.witnesses or Witnesses(), strict)
    except AmbiguousError as error:
        raise ValueError(f"{table.origin}: {error} Name the columns with --source and --target.") from None
