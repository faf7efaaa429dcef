"""Detecting how a table holds its edges. ``rows.py`` then reads it, and only obeys what was found."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import pyarrow as pa
import pyarrow.compute as pc

from ...options import is_integer
from ...runtime.arrays import examples
from ...tables.parts import Parts
from ...tables.table import Table
from ..ids import cleaned, stands_out
from ..layout import Layout
from ..meanings.attributes import Attributes
from ..meanings.cells import is_bracketed
from ..meanings.ends import ONE_ACCOUNTS_OWN, AmbiguousError, Witnesses, choose_ends
from ..meanings.headers import ITEM_WORDS, SIDE_WORDS, is_header_word, names_an_id, words_in
from ..meanings.samples import NUMBER, SAMPLE_ROWS, Pair, Sample
from ..meanings.states import State, states_in

_MOST_SAMPLED_CELLS = 1 << 18


@dataclass(frozen=True)
class EdgeLayout:
    has_header: bool | None  # None where the format leaves no choice
    ends: Pair  # the followers and the followed, before any ``reverse``
    is_reversed: bool
    attributes: Attributes
    weight: Sample | None  # the column that is used as one
    type: Sample | None  # likewise
    conditions: dict[Sample, set[str]]
    states: list[State]
    others: list[Sample]

    def __str__(self) -> str:
        header = {None: "", True: "header; ", False: "no header; "}[self.has_header]
        follower, followed = self.ends[::-1] if self.is_reversed else self.ends
        return f"{header}{follower} follows {followed}"


def detect_edges(table: Table, layout: Layout) -> EdgeLayout:
    """What ``layout`` leaves open. It also settles ``table.has_header``."""
    if not table.head:
        raise ValueError(f"{table.origin}: it has no rows. Export it again.")
    if isinstance(table, Parts) and None in (layout.source, layout.target):
        _refuse_a_file_for_each_account(table)
    named = [layout.source, layout.target, layout.weights, layout.edge_types, *layout.conditions()]
    if table.named or table.declared.is_graph:
        table.has_header = table.named
    elif layout.header is not None:
        table.has_header = layout.header
    elif table.declared.names and not all(map(is_header_word, table.head[0][:2])):
        table.has_header = False
    else:
        table.has_header = True
        by_column = enumerate(zip(*table.head, strict=True))
        head = [Sample(number, cells[0], cells[1:]) for number, cells in by_column]
        is_stated = table.mentions(*named)
        table.has_header = is_stated or _starts_with_header(table, _ends(table, head, layout, False), layout)

    columns = _samples(table)
    conditions = {columns[table.find_column(n, "--where")]: each for n, each in layout.conditions().items()}
    weight, kind = (
        columns[table.find_column(name, option)] if isinstance(name, str) or is_integer(name) else None
        for name, option in ((layout.weights, "--weight"), (layout.edge_types, "--edge-types"))
    )
    ends = _ends(table, columns, layout, True, (weight, kind))
    attributes = Attributes.among([column for column in columns if column is not kind], ends)
    if layout.edge_types is True and not (kind := attributes.type):
        raise ValueError(f"{table.origin}: name the column of types among {examples(table.names, 12)}.")
    if attributes.sign and not attributes.sign.name and None not in (layout.source, layout.target):
        attributes = replace(attributes, sign=None)  # the user has said which columns count
    attributes = replace(attributes, weight=weight or attributes.weight)
    if layout.weights is True:
        weight = attributes.weight
    elif layout.weights is None and not table.declared.is_matrix:
        weight = attributes.called_weight
    if layout.edge_types is None and (called := attributes.called_type):
        kind = None if len(conditions.get(called, ())) == 1 else called
    used = (*ends, weight, kind, attributes.type, attributes.sign, *conditions)
    cure = "Keep the right rows with --where. If all count, name --source and --target."
    are_ends_named = None not in (layout.source, layout.target)
    return EdgeLayout(
        has_header=None if table.named else table.has_header,
        ends=ends,
        is_reversed=layout.reverse,
        attributes=attributes,
        weight=weight,
        type=kind,
        conditions=conditions,
        states=states_in([c for c in columns if c not in used], table.origin, cure, is_quiet=are_ends_named),
        others=[column for column in columns if column not in ends],
    )


def _refuse_a_file_for_each_account(parts: Parts) -> None:
    """Each file is then named for a user of the others, who is in none of its own rows."""
    some = parts.tables[:50]
    users = {cell for table in some for row in table.head[1:] for cell in row if not cell.isdecimal()}

    def has_an_owner(table: Table) -> bool:
        stem = PurePath(table.origin).name.partition(".")[0]
        names = {stem, *re.split("[_-]", stem, maxsplit=1), re.sub("[_-][^_-]*$", "", stem)} & users
        return bool(names) and not any(cell in names for row in table.head for cell in row)

    if sum(map(has_an_owner, some)) > len(some) / 2:
        raise ValueError(
            f"{parts.origin}: it seems to have a file for each account, and the files' names are not read. "
            "Join them in one table, with a column that says whose follows they are."
        )


def _samples(table: Table) -> list[Sample]:
    numbers = range(len(table.head[0]))
    wanted = min(SAMPLE_ROWS, _MOST_SAMPLED_CELLS // len(numbers) + 20) if len(numbers) > 2 else 1
    header = tuple(table.head[0]) if table.has_header else None
    rows: list[tuple[str, ...]] = []
    for _, batch in table.batches(numbers):
        cells = [cleaned(column[: max(wanted - len(rows), 2000)]).to_pylist() for column in batch]
        rows += [row for row in zip(*cells, strict=True) if any(row) and row != header]
        if len(rows) >= wanted:
            break
    if not rows:
        lack = "no edges" if table.declared.is_graph else "a header but no edges"
        raise ValueError(f"{table.origin}: it has {lack}. Export it again.")
    return [*map(Sample, numbers, table.names, zip(*rows, strict=True))]


def _ends(
    table: Table, columns: Sequence[Sample], layout: Layout, strict: bool, taken: Sequence[Sample | None] = ()
) -> Pair:
    source = None if layout.source is None else columns[table.find_column(layout.source, "--source")]
    target = None if layout.target is None else columns[table.find_column(layout.target, "--target")]
    if table.declared.is_graph and len(columns) > 1 and not (source or target):
        return columns[0], columns[1]
    filled = [columns[number] for number in table.filled_columns() if columns[number] not in taken]
    if len({*filled, source, target} - {None}) < 2 or (source and source is target):
        raise ValueError(
            f"{table.origin}: edges need two columns, the follower and the followed, but the first row is "
            f"{examples(table.head[0])}. Name the separator with --sep, or use --source and --target. "
            + ONE_ACCOUNTS_OWN
        )
    try:
        return choose_ends(filled, source, target, layout.witnesses or Witnesses(), strict)
    except AmbiguousError as error:
        raise ValueError(f"{table.origin}: {error} Name the columns with --source and --target.") from None


def _starts_with_header(table: Table, ends: Pair, layout: Layout) -> bool:
    columns = [end.number for end in ends]
    first = [table.head[0][column] for column in columns]
    if table.head[0][0] == "" and len(table.head) > 1 and table.is_row_counter(0):
        return True  # pandas and R leave the corner above the rows' numbers empty
    is_data = any(NUMBER.fullmatch(cell) or is_bracketed(cell) for cell in first)
    if is_data or layout.share_of_accounts(first[1:]):
        return False
    if not all(first):
        return table.head[0][0] == "" and len(table.filled_columns()) > 2
    roles = [set(words_in(cell)) & SIDE_WORDS for cell in first]
    are_names = all(names_an_id(cell, SIDE_WORDS | ITEM_WORDS) for cell in first)
    if are_names and (all(roles) or len(table.head[0]) > 2):
        return True
    # A user turns up again; a column's name does not.
    names = pa.array(first)
    for _, batch in table.batches(columns):
        if (again := table.repeated_headers(columns, batch)) is not None:
            batch = [column.filter(~again) for column in batch]
        if any(pc.any(pc.is_in(pc.utf8_trim_whitespace(column), names)).as_py() for column in batch):
            return False
        if any(stands_out(table.head[0][c], [row[c] for row in table.head[1:]]) for c in columns):
            return True
    if len(table.head) == 1 or any(roles) or all(map(names_an_id, first)):
        return len(table.head) > 1 or all(map(names_an_id, first))
    if all(any(map(str.isdigit, cell)) for cell in first):  # V1 and V2 are names, unless users are alike
        stem, below = first[0][:-1], {row[c].rstrip("0123456789") for row in table.head[1:] for c in columns}
        return first in ([f"{stem}0", f"{stem}1"], [f"{stem}1", f"{stem}2"]) and stem not in below
    problem = f"{examples(first)} could be a header or an edge."
    raise table.error(0, f"{problem} Say which with --header or --no-header.")
