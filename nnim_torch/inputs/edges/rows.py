"""The rows of a table that are follows, with their weights, types and directions."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import Array, examples
from ...tables.cells import as_cells, is_number
from ...tables.table import Table
from ..ids import cleaned
from ..layout import Layout
from ..meanings.attributes import (
    check_all_are_follows,
    check_direction,
    is_mutual,
    is_negative,
    note_negative,
)
from ..meanings.cells import as_number
from ..meanings.samples import Sample
from ..meanings.states import note_ended
from .conditions import judged, meets
from .detection import EdgeLayout
from .replay import rows_in_force
from .values import checked_weights, named_types

Cells = dict[int, Any]  # Arrow arrays, by column


class Batch(NamedTuple):
    followers: Any  # in Arrow: text, or integers where both ends are stored so
    followed: Any
    weights: Array | None
    is_mutual: Array | None
    types: Array | None  # places in the reader's ``type_names``


class EdgeRows:
    """Yields each ``Batch`` of a table's edges."""

    def __init__(self, table: Table, columns: EdgeLayout, layout: Layout) -> None:
        self.table, self.columns, self.count = table, columns, 0
        self.type_names: list[str] = []
        # What nobody has asked for is read leniently: a missing weight is 1, and a missing type is a type.
        self._wants_weights = layout.weights is not None and layout.weights is not False
        self._wants_types = layout.edge_types is not None
        self.is_weighted = self._wants_weights or columns.weight is not None
        types = {table.type_of(end.number) for end in columns.ends}
        self.id_type = types.pop() if len(types) == 1 and pa.types.is_integer(*types) else pa.string()
        self._tests = {c.number: meets(c, each, table.origin) for c, each in columns.conditions.items()}
        self._in_force = rows_in_force(table, columns)
        is_stated = layout.reverse or not layout.directed or layout.are_ends_named
        self._is_direction_stated = is_stated or "follower" in columns.ends[0].words

    def __iter__(self) -> Iterator[Batch]:
        columns = self.columns
        sign = self.columns.attributes.sign
        direction = self.columns.attributes.direction
        # A column of types that is not used as one may still say that some rows are blocks.
        unused = (
            columns.attributes.type
            if columns.attributes.type not in (*columns.conditions, columns.type)
            else None
        )
        needed = [*columns.ends, columns.weight, sign, direction, unused, columns.type, *columns.conditions]
        needed += [state.column for state in columns.states]
        numbers = [*dict.fromkeys(column.number for column in needed if column)]
        unused_types: set[str] = set()
        negative = ended = first = 0
        for batch in self.table.typed_batches(numbers):
            cells = dict(zip(numbers, batch, strict=True))
            wanted = self.wanted(cells, first)
            has_ended = wanted & self._has_ended(cells)
            is_against = wanted & ~has_ended & (_is_negative(cells[sign.number]) if sign else False)
            kept = wanted & ~has_ended & ~is_against
            # A negative weight that was asked for is an error.
            weights = self._weights(cells, first, kept | (is_against & self._wants_weights))
            types = self._type_codes(cells, first, kept)
            if not kept.all():
                cells = {number: column.filter(kept) for number, column in cells.items()}
            if unused:
                unused_types.update(map(str.strip, pc.unique(as_cells(cells[unused.number])).to_pylist()))
            first, self.count = first + len(kept), self.count + int(kept.sum())
            ended, negative = ended + int(has_ended.sum()), negative + int(is_against.sum())
            followers, followed = (cells[end.number] for end in columns.ends)
            if self.id_type == pa.string():
                followers, followed = as_cells(followers), as_cells(followed)
            is_both_ways = judged(cells[direction.number], is_mutual) if direction else None
            yield Batch(followers, followed, None if weights is None else weights[kept], is_both_ways, types)
        note_ended(ended, columns.states, self.table.origin)
        if sign:
            note_negative(negative, sign, self.table.origin)
        self._check_the_whole(unused, sorted(unused_types - {""}))

    def wanted(self, cells: Cells, first: int) -> Array:
        """(rows,) bool, from the row ``first`` on: those that meet ``--where``, stand, and are no header."""
        kept = ~self.table.is_header_again([*cells], [*cells.values()])
        for number, test in self._tests.items():
            kept &= test(cells[number])
        return kept if self._in_force is None else kept & self._in_force[first : first + len(kept)]

    def notes(self) -> list[str]:
        """A few words on the other columns, for the line on how the table was read."""
        columns, attributes, notes = self.columns, self.columns.attributes, []
        used = [columns.weight, attributes.direction, attributes.type, columns.type, *columns.conditions]
        used += [state.column for state in columns.states]
        if columns.log and self._in_force is not None:
            used += [columns.log.events, *columns.log.order]
        if self.is_weighted:
            notes.append(f"weighted by {columns.weight or 'repeats'}")
        elif attributes.weight and len(attributes.weight.distinct) > 1:
            notes.append(f"ignoring {attributes.weight} without --weight")
            used.append(attributes.weight)
        if len(self.type_names) > 1:
            notes.append(f"the same total weight for each of {examples(sorted(self.type_names), 12)}")
        if unused := [str(column) for column in columns.others if column.distinct and column not in used]:
            notes.append(f"not using {', '.join(unused)}")
        return notes

    def _check_the_whole(self, unused: Sample | None, unused_types: list[str]) -> None:
        origin = self.table.origin
        if unused and (self.type_names or len(unused_types) > 1):
            check_all_are_follows(unused_types, f"{origin}: {unused}", _keep_one(unused))
        for column, types in ((unused, unused_types), (self.columns.type, self.type_names)):
            if column and not self._is_direction_stated and column not in self.columns.conditions:
                check_direction(column, types, origin, "Pass --reverse, or name --source and --target.")
        if self.count == 0:
            shown = "".join(f" {c} holds {examples(sorted(c.distinct), 6)}." for c in self.columns.conditions)
            raise ValueError(f"{origin}: no row is left as an edge.{shown} Check --where, and the signs.")

    def _has_ended(self, cells: Cells) -> Array:
        verdicts = [
            judged(cells[column.number], ends_the_follow) for column, ends_the_follow in self.columns.states
        ]
        return np.asarray(np.any(verdicts, axis=0))

    def _type_codes(self, cells: Cells, first: int, kept: Array) -> Array | None:
        """Of the rows that are ``kept``."""
        if not (column := self.columns.type):
            return None
        rows, codes = _filled(cells, kept), np.zeros(len(kept), dtype=np.int32)
        encoded = cleaned(as_cells(cells[column.number].take(rows))).dictionary_encode()
        written, origin = encoded.dictionary.to_pylist(), f"{self.table.origin}: {column}"
        if self._wants_types or [each.operator for each in self.columns.conditions.get(column, ())] != ["="]:
            check_all_are_follows(sorted({*written, *self.type_names} - {""}), origin, _keep_one(column))
        place_of = (lambda row: self.table.place_of(first + int(rows[row]))) if self._wants_types else None
        own, names = named_types(encoded.indices.to_numpy(), [*written, *self.type_names], origin, place_of)
        self.type_names += [name for name in names if name not in self.type_names]
        codes[rows] = np.array([*map(self.type_names.index, names)], dtype=np.int32)[own]
        return codes[kept]

    def _weights(self, cells: Cells, first: int, checked: Array) -> Array | None:
        """Of all rows, with 1 for those that are not ``checked``."""
        if not self.is_weighted:
            return None
        weights = np.ones(len(checked))
        if not self.columns.weight:
            return weights
        column, rows = cells[self.columns.weight.number], _filled(cells, checked)
        if not self._wants_weights:
            rows = rows[~_is_blank(column.take(rows))]
        values = self._numbers(column.take(rows), rows + first)
        weights[rows] = checked_weights(values, len(rows), lambda row: self.table.place_of(first + rows[row]))
        return weights

    def _numbers(self, cells: Any, rows: Array) -> Array:
        """The ``cells`` as numbers; or as text, if some cannot be."""
        if is_number(cells.type) or pa.types.is_boolean(cells.type):
            return np.asarray(cells.to_numpy(zero_copy_only=False))
        cells = pc.utf8_trim_whitespace(as_cells(cells))
        commas = pc.match_substring(cells, ",").to_numpy(zero_copy_only=False)
        with_comma = cells.filter(commas).to_pylist()
        may_be_thousands = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
        if with_comma and (may_be_thousands or pc.any(pc.match_substring(cells, ".")).as_py()):
            problem = f"the comma in the weight {with_comma[0]!r} could mark decimals or thousands."
            raise self.table.error(rows[commas][0], f"{problem} Write it without.")
        cells = pc.replace_substring(cells, ",", ".") if with_comma else cells
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.float64())
        return np.asarray(cells.to_numpy(zero_copy_only=False))


def _keep_one(types: Sample) -> str:
    name = types.name or types.number + 1
    return f"Keep one with --where {name}=TYPE, or leave one out with --where '{name}!=TYPE'."


def _filled(cells: Cells, kept: Array) -> Array:
    """The rows that are ``kept``, and not empty throughout."""
    is_filled = np.zeros(len(kept), dtype=bool)
    for column in cells.values():
        if not is_filled.all():
            has_content = (
                pc.not_equal(pc.utf8_trim_whitespace(column), "")
                if column.type == pa.string()
                else pc.is_valid(column)
            )
            is_filled |= pc.fill_null(has_content, False).to_numpy(zero_copy_only=False)
    return np.flatnonzero(kept & is_filled)


def _is_negative(cells: Any) -> Array:
    if is_number(cells.type):
        return np.asarray(cells.to_numpy(zero_copy_only=False) < 0)
    return judged(cells, is_negative, r"^\s*[-−]")


def _is_blank(cells: Any) -> Array:
    if is_number(cells.type):
        return np.asarray(pc.is_null(cells, nan_is_null=True).to_numpy(zero_copy_only=False))
    return judged(cells, lambda cell: math.isnan(as_number(cell.strip()) or 0), r"^\s*(\D|$)")
