"""What the other columns of a table in memory, or a library's edge attributes, do to the edges."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays.edges import EdgeList, checked_weights
from ...graph.edge_types import checked_types
from ...runtime.arrays import Array, as_array, examples
from ..meanings.attributes import (
    Attributes,
    check_all_are_follows,
    check_direction,
    is_mutual,
    is_negative,
    note_negative,
)
from ..meanings.samples import SAMPLE_ROWS, Pair, Sample
from ..meanings.states import note_ended, states_in

SELECT = "Select the follower's column and the followed account's: frame[[follower, followed]]."
_KEEP_LIKINGS = "Keep only the rows that show a liking."


class EdgeColumns:
    """The columns of a pandas table. ``weights`` and ``types`` are the arguments of ``Graph``."""

    def __init__(self, frame: Any, weights: Any, types: Any, rows_to_sample: int = SAMPLE_ROWS) -> None:
        self._frame, self._weights, self._types = frame, weights, types
        self._all = [_sample(frame, number, rows_to_sample) for number in range(frame.shape[1])]
        self._named_weight, self._named_type = (
            self._called(weights, "weights"),
            self._called(types, "edge_types"),
        )

    @cached_property
    def unnamed(self) -> list[Sample]:
        """Those that no argument names."""
        return [column for column in self._all if column not in (self._named_weight, self._named_type)]

    def cells(self, column: Sample) -> Any:
        return self._frame.iloc[:, column.number]

    def applied(self, edges: EdgeList, ends: Pair, row_of_edge: Array | slice, bipartite: bool) -> EdgeList:
        """With their weights, types and directions, and without the rows that are no follows."""
        attributes = Attributes.among(
            [column for column in self._all if column is not self._named_type], ends
        )
        is_follow = self._follows(ends, attributes)
        if (types := self._types_by_row(ends, attributes)) is not None:
            edges = replace(edges, types=types.take(row_of_edge))
        if (weights := self._weights_by_row(attributes, is_follow)) is not None:
            edges = replace(edges, weights=weights[row_of_edge])
        edges = edges.without_idle_values(weights is not None and self._weights is None, self._types is None)
        kept = is_follow[row_of_edge]
        edges = edges if kept.all() else edges.keep(kept)
        if attributes.direction and not bipartite:
            edges = edges.with_reversed(self._judged(attributes.direction, is_mutual)[row_of_edge][kept])
        return edges

    def _follows(self, ends: Pair, attributes: Attributes) -> Array:
        """(rows,) bool."""
        used = (*ends, attributes.type, attributes.sign)
        cure = "Keep the right rows, and drop that column."
        states = states_in([column for column in self.unnamed if column not in used], "graph", cure)
        is_follow = np.ones(len(self._frame), dtype=bool)
        for column, ends_the_follow in states:
            is_follow &= ~self._judged(column, ends_the_follow)
        note_ended(int((~is_follow).sum()), states, "graph")
        if attributes.sign:
            is_against = self._judged(attributes.sign, is_negative)
            note_negative(int(is_against.sum()), attributes.sign, "graph")
            is_follow &= ~is_against
        return is_follow

    def _types_by_row(self, ends: Pair, attributes: Attributes) -> Any:
        types, rows = self._types, len(self._frame)
        for kind in dict.fromkeys(filter(None, [self._named_type, attributes.type])):
            kinds = sorted({str(each) for each in self.cells(kind).dropna().unique()} - {""})
            if len(kinds) > 1 or types is not False:
                check_all_are_follows(kinds, f"graph: {kind}", _KEEP_LIKINGS)
            if "follower" not in ends[0].words:
                check_direction(kind, kinds, "graph", SELECT)
        if types is False:
            return None
        if types is None:
            column = attributes.called_type
            return column and checked_types(self.cells(column).to_numpy(), rows, None)
        if column := self._named_type or (attributes.type if types is True else None):
            types = self.cells(column).to_numpy()
        if types is True:
            raise ValueError(
                f"edge_types: name the column of types among {examples(self._frame.columns, 12)}."
            )
        return checked_types(types, rows, lambda row: self._row_name("edge_types", row))

    def _weights_by_row(self, attributes: Attributes, is_follow: Array) -> Array | None:
        weights, rows = self._weights, len(self._frame)
        if weights is False:
            return None
        if weights is None:
            if (column := attributes.called_weight) is None:
                return None
            weights = np.where(is_follow & self.cells(column).notna(), self.cells(column).to_numpy(), 1)
        elif self._named_weight or weights is True:
            column = self._named_weight or attributes.weight
            weights = self.cells(column).to_numpy() if column else np.ones(rows)
        return checked_weights(as_array(weights, "weights"), rows, lambda row: self._row_name("weights", row))

    def _row_name(self, argument: str, row: int) -> str:
        return f"{argument}: row {examples(self._frame.index[[row]])}"

    def _called(self, name: Any, argument: str) -> Sample | None:
        """The column of that ``name``, if it is a name."""
        if not isinstance(name, str):
            return None
        if name not in self._frame.columns:
            raise ValueError(
                f"{argument}: there is no column {name!r} among {examples(self._frame.columns, 12)}."
            )
        return next(column for column in self._all if column.name == name)

    def _judged(self, column: Sample, judge: Any) -> Array:
        """(rows,) bool: what ``judge`` says of each cell as text."""
        codes, values = self.cells(column).factorize()
        verdicts: Array = np.array([*(judge(str(value)) for value in values), False])[codes]
        return verdicts


def with_attributes(edges: EdgeList, attributes: dict[Any, list[Any]], weights: Any, types: Any) -> EdgeList:
    """For a library's graph, whose ``attributes`` have a value for each edge.

    The arguments ``weights`` and ``types`` have been applied already, unless they are None.
    """
    import pandas as pd

    is_plain = (str, int, float, np.generic, type(None))
    cells = {
        name: each for name, each in attributes.items() if all(isinstance(x, is_plain) for x in each[:100])
    }
    if not cells:
        return edges
    frame = pd.DataFrame(cells, dtype=object)
    columns = EdgeColumns(frame, None if weights is None else False, None if types is None else False)
    return columns.applied(edges, (Sample(-2, "follower", []), Sample(-1, "followed", [])), slice(None), True)


def _sample(frame: Any, number: int, rows: int) -> Sample:
    name, head = frame.columns[number], frame.iloc[:rows, number]
    if head.dtype.kind == "f" and (head.dropna() % 1 == 0).all():
        head = head.map("{:.0f}".format, na_action="ignore")
    cells = ["" if is_gap else str(cell) for cell, is_gap in zip(head.tolist(), head.isna(), strict=True)]
    return Sample(number, name if isinstance(name, str) else "", cells)
