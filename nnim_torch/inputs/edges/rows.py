"""The rows of a table that are follows, with their weights and directions."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays.edges import checked_weights
from ...graph.edge_types import checked_types, named_types
from ...runtime.arrays import Array, as_array, examples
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
from .detection import EdgeLayout

Cells = dict[int, Any]  # Arrow arrays of text, by column


class Batch(NamedTuple):
    followers: Any  # Arrow text
    followed: Any
    weights: Array | None
    is_mutual: Array | None
    types: Array | None  # places in the reader's ``type_names``


class EdgeRows:
    """Yields each ``Batch`` of a table's edges."""

    def __init__(self, table: Table, columns: EdgeLayout, layout: Layout) -> None:
        self.table, self.columns, self.count = table, columns, 0
        # What nobody has asked for is read leniently: a missing weight is 1, and a missing type is a type.
        self._wants_weights = layout.weights is not None and layout.weights is not False
        self._wants_types = layout.edge_types is not None
        self.is_weighted = self._wants_weights or columns.weight is not None
        is_vector = self._wants_weights and not isinstance(layout.weights, str | int)
        self._vector = as_array(layout.weights, "weights") if is_vector else None
        self._weight, self.type_names = columns.weight, list[str]()
        is_typed_by_a_vector = not isinstance(layout.edge_types, str | int | None)
        self._types = (
            checked_types(layout.edge_types, len(layout.edge_types), str) if is_typed_by_a_vector else None
        )
        is_stated = layout.reverse or not layout.directed or None not in (layout.source, layout.target)
        self._is_direction_stated = is_stated or "follower" in columns.ends[0].words

    def __iter__(self) -> Iterator[Batch]:
        ends, attributes, conditions = self.columns.ends, self.columns.attributes, self.columns.conditions
        sign, direction = attributes.sign, attributes.direction
        kind = attributes.type if attributes.type not in (*conditions, self.columns.type) else None
        needed = (*ends, self._weight, sign, direction, kind, self.columns.type, *conditions)
        states = self.columns.states
        needed += tuple(state.column for state in states)
        numbers = [*dict.fromkeys(column.number for column in needed if column)]
        types: set[str] = set()
        negative = ended = seen = 0
        for first, batch in self.table.batches(numbers):
            cells = dict(zip(numbers, batch, strict=True))
            kept = self.wanted(cells)
            for state in states:
                has_ended = _judged(cells[state.column.number], state.ends_the_follow) & kept
                ended, kept = ended + int(has_ended.sum()), kept & ~has_ended
            is_against = (
                _judged(cells[sign.number], is_negative, r"^\s*[-−]") & kept if sign else np.zeros_like(kept)
            )
            weighted = kept if self._wants_weights else kept & ~is_against  # a negative weight is an error
            weights = self._weights(cells, first, weighted, seen) if self.is_weighted else None
            negative, kept = negative + int(is_against.sum()), kept & ~is_against
            typed, seen = self._type_codes(cells, first, kept, seen), seen + len(kept)
            if not kept.all():
                cells = {number: column.filter(kept) for number, column in cells.items()}
                weights = None if weights is None else weights[kept]
            if kind:
                types.update(map(str.strip, pc.unique(cells[kind.number]).to_pylist()))
            self.count += int(kept.sum())
            mutual = _judged(cells[direction.number], is_mutual) if direction else None
            yield Batch(cells[ends[0].number], cells[ends[1].number], weights, mutual, typed)

        if self._vector is not None and self._vector.shape != (seen,):
            shape = self._vector.shape
            raise ValueError(f"weights: got shape {shape} for {seen:,} rows. Pass one value per row.")
        if self._types and len(self._types.codes) != seen:
            count = len(self._types.codes)
            raise ValueError(f"edge_types: got {count:,} for {seen:,} rows. Pass one type per row.")
        origin = self.table.origin
        note_ended(ended, states, origin)
        if sign:
            note_negative(negative, sign, origin)
        if kind and (self.type_names or len(types - {""}) > 1):
            check_all_are_follows(sorted(types - {""}), f"{origin}: {kind}", _keep_one(kind))
        for column, kinds in ((kind, [*types]), (self.columns.type, self.type_names)):
            if column and not self._is_direction_stated:
                check_direction(column, kinds, origin, "Pass --reverse, or name --source and --target.")
        if self.count == 0:
            shown = "".join(f" {c} holds {examples(sorted(c.distinct), 6)}." for c in conditions)
            raise ValueError(f"{origin}: no row is left as an edge.{shown} Check --where, and the signs.")

    def wanted(self, cells: Cells) -> Array:
        """(rows,) bool: those that meet ``--where``, and are not the header again."""
        again = self.table.repeated_headers([*cells], [*cells.values()])
        kept = np.ones(len(next(iter(cells.values()))), dtype=bool) if again is None else ~again
        for column, values in self.columns.conditions.items():
            allowed = pa.array([value.lower() for value in values])
            plain = pc.utf8_lower(pc.utf8_trim_whitespace(cells[column.number]))
            kept &= pc.is_in(plain, allowed).to_numpy(zero_copy_only=False)
        return kept

    def notes(self) -> list[str]:
        """A few words on the other columns, for the line on how the file was read."""
        attributes, notes = self.columns.attributes, []
        used = [
            self._weight,
            attributes.direction,
            attributes.type,
            self.columns.type,
            *self.columns.conditions,
            *(state.column for state in self.columns.states),
        ]
        if self.is_weighted:
            unnamed = "repeats" if self._vector is None else "the values given"
            notes.append(f"weighted by {self._weight or unnamed}")
        elif attributes.weight and len(attributes.weight.distinct) > 1:
            notes.append(f"ignoring {attributes.weight} without --weight")
            used.append(attributes.weight)
        if len(self.type_names) > 1:
            notes.append(f"the same total weight for each of {examples(sorted(self.type_names), 12)}")
        if unused := [
            str(column) for column in self.columns.others if column.distinct and column not in used
        ]:
            notes.append(f"not using {', '.join(unused)}")
        return notes

    def _type_codes(self, cells: Cells, first: int, kept: Array, seen: int) -> Array | None:
        """Of the rows that are ``kept``."""
        if self._types:
            self.type_names, rows = list(self._types.names), seen + np.flatnonzero(kept)
            return self._types.codes.take(rows, mode="clip")  # too short a vector is refused at the end
        if not self.columns.type:
            return None
        rows, codes = _filled(cells, kept), np.zeros(len(kept), dtype=np.int32)
        encoded = cleaned(cells[self.columns.type.number].take(rows)).dictionary_encode()
        column, origin = self.columns.type, f"{self.table.origin}: {self.columns.type}"
        check_all_are_follows(sorted(filter(None, encoded.dictionary.to_pylist())), origin, _keep_one(column))
        own, names = named_types(
            encoded.indices.to_numpy(),
            [*encoded.dictionary.to_pylist(), *self.type_names],
            origin,
            (lambda row: self.table.place_of(first + rows[row])) if self._wants_types else None,
        )
        self.type_names += [name for name in names if name not in self.type_names]
        codes[rows] = np.array([*map(self.type_names.index, names)], dtype=np.int32)[own]
        return codes[kept]

    def _weights(self, cells: Cells, first: int, kept: Array, seen: int) -> Array:
        weights, rows = np.ones(len(kept)), _filled(cells, kept)
        if self._weight and not self._wants_weights:
            rows = rows[~_judged(cells[self._weight.number].take(rows), _is_blank, r"^\s*(\D|$)")]
        if self._weight:
            values = self._numbers(cells[self._weight.number].take(rows), rows + first)
        elif self._vector is not None and self._vector.ndim == 1 and len(self._vector) >= seen + len(kept):
            values = self._vector[seen + rows]
        else:
            return weights
        weights[rows] = checked_weights(values, len(rows), lambda row: self.table.place_of(first + rows[row]))
        return weights

    def _numbers(self, cells: Any, rows: Array) -> Array:
        """The ``cells`` as floats; or as text, if some cannot be."""
        cells = pc.utf8_trim_whitespace(cells)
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
    return f"Keep one with --where {types.name or types.number + 1}=TYPE."


def _filled(cells: Cells, kept: Array) -> Array:
    """The rows that are ``kept``, and not empty throughout."""
    filled = sum(pc.binary_length(pc.utf8_trim_whitespace(each)).to_numpy() for each in cells.values())
    return np.flatnonzero(kept & (filled > 0))


def _is_blank(cell: str) -> bool:
    number = as_number(cell.strip())
    return number is not None and math.isnan(number)


def _judged(cells: Any, judge: Callable[[str], bool], start: str = "") -> Array:
    """(rows,) bool: what ``judge`` says of each cell. It sees each distinct one with that ``start``."""
    distinct = pc.unique(cells.filter(pc.match_substring_regex(cells, start)) if start else cells)
    approved = pa.array([cell for cell in distinct.to_pylist() if judge(cell)], pa.string())
    verdicts: Array = pc.is_in(cells, value_set=approved).to_numpy(zero_copy_only=False)
    return verdicts
