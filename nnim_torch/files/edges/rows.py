"""The rows of a table that are follows, with their weights and directions."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...graph.edges import checked_weights
from ...graph.meanings.attributes import (
    check_direction,
    check_one_type,
    is_mutual,
    is_negative,
    warn_of_negative,
)
from ...runtime.arrays import Array, as_array, examples
from ..layout import Layout
from ..table import Table
from .detection import EdgeLayout

Cells = dict[int, Any]  # Arrow arrays of text, by column


class EdgeRows:
    """Yields batches of (followers, followed, weights or None, which are mutual or None)."""

    def __init__(self, table: Table, columns: EdgeLayout, layout: Layout) -> None:
        self.table, self.columns, self.count = table, columns, 0
        self._is_weighted = layout.weights is not None and layout.weights is not False
        is_vector = self._is_weighted and not isinstance(layout.weights, str | int)
        self._vector = as_array(layout.weights, "weights") if is_vector else None
        self._weight = columns.weight
        is_stated = layout.reverse or not layout.directed or None not in (layout.source, layout.target)
        self._is_direction_stated = is_stated or "follower" in columns.ends[0].words

    def __iter__(self) -> Iterator[tuple[Any, Any, Array | None, Array | None]]:
        ends, attributes, conditions = self.columns.ends, self.columns.attributes, self.columns.conditions
        sign, direction = attributes.sign, attributes.direction
        kind = attributes.type if attributes.type not in conditions else None
        needed = (*ends, self._weight, sign, direction, kind, *conditions)
        numbers = [*dict.fromkeys(column.number for column in needed if column)]
        types: set[str] = set()
        negative = seen = 0
        for first, batch in self.table.batches(numbers):
            cells = dict(zip(numbers, batch, strict=True))
            kept = self.wanted(cells)
            weights = self._weights(cells, first, kept, seen) if self._is_weighted else None
            seen += len(kept)
            if sign:
                is_no_follow = _judged(cells[sign.number], is_negative) & kept
                negative, kept = negative + int(is_no_follow.sum()), kept & ~is_no_follow
            if not kept.all():
                cells = {number: column.filter(kept) for number, column in cells.items()}
                weights = None if weights is None else weights[kept]
            if kind:
                types.update(map(str.strip, pc.unique(cells[kind.number]).to_pylist()))
            self.count += int(kept.sum())
            mutual = _judged(cells[direction.number], is_mutual) if direction else None
            yield cells[ends[0].number], cells[ends[1].number], weights, mutual

        if self._vector is not None and self._vector.shape != (seen,):
            shape = self._vector.shape
            raise ValueError(f"weights: got shape {shape} for {seen:,} rows. Pass one value per row.")
        origin = self.table.origin
        if sign:
            warn_of_negative(negative, sign, origin)
        if kind:
            cure = f"Keep one with --where {kind.name or kind.number + 1}=TYPE."
            check_one_type(kind, [*types], origin, cure)
        if kind and not self._is_direction_stated:
            check_direction(kind, [*types], origin, "Pass --reverse, or name --source and --target.")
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
        used = [self._weight, attributes.direction, attributes.type, *self.columns.conditions]
        if self._is_weighted:
            unnamed = "repeats" if self._vector is None else "the values given"
            notes.append(f"weighted by {self._weight or unnamed}")
        elif attributes.weight and len(attributes.weight.distinct) > 1:
            notes.append(f"ignoring {attributes.weight} without --weight")
            used.append(attributes.weight)
        if unused := [
            str(column) for column in self.columns.others if column.distinct and column not in used
        ]:
            notes.append(f"not using {', '.join(unused)}")
        return notes

    def _weights(self, cells: Cells, first: int, kept: Array, seen: int) -> Array:
        weights = np.ones(len(kept))
        filled = sum(pc.binary_length(pc.utf8_trim_whitespace(each)).to_numpy() for each in cells.values())
        rows = np.flatnonzero(kept & (filled > 0))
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


def _judged(cells: Any, judge: Callable[[str], bool]) -> Array:
    """(rows,) bool: what ``judge`` says of each cell. It sees each distinct one once, and no plain number."""
    distinct = pc.unique(cells.filter(pc.match_substring_regex(cells, r"^\s*[^\d\s]")))
    approved = pa.array([cell for cell in distinct.to_pylist() if judge(cell)], pa.string())
    verdicts: Array = pc.is_in(cells, value_set=approved).to_numpy(zero_copy_only=False)
    return verdicts
