"""A frame whose rows are about users. Its ids are in a column, or in pandas' index."""

from collections.abc import Sequence
from typing import Any

from ..runtime.arrays import is_a
from ..tables.cells import as_cell
from ..tables.frames import Frame, table_of
from ..tables.table import HEAD_ROWS
from .meanings.headers import ITEM_WORDS, names_an_id, words_in


def is_indexed_by_id(frame: Any, node_ids: Sequence[Any]) -> bool:
    """An index of numbers without a name may only count the rows.

    It does where a column is named for ids, and where the graph's ids are no such numbers.
    """
    if not is_a(frame, "pandas", "DataFrame"):
        return False
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        return True
    named = [
        cells for name, cells in frame.items() if isinstance(name, str) and names_an_id(name, ITEM_WORDS)
    ]
    if any(_could_be_ids(cells, frame.columns[0]) for cells in named):
        return False
    are_names = len(node_ids) > 0 and not any(as_cell(node).isdecimal() for node in node_ids[:HEAD_ROWS])
    return not are_names


def _could_be_ids(cells: Any, first_name: Any) -> bool:
    """Unlike the flags of a label that is called "game", or a feature such as "location"."""
    distinct = cells.astype(str).nunique()
    if "id" in words_in(cells.name) and distinct > len(cells) / 2:
        return True
    if cells.dtype.kind in "biuf" and cells.dropna().between(0, 1).all():
        return False
    is_named_for_users = names_an_id(cells.name) and len(cells.name) > 1
    return bool(distinct > len(cells) / 2 or (is_named_for_users and cells.name == first_name))


def table_of_users(frame: Any, node_ids: Sequence[Any], argument: str) -> tuple[Frame, int | None]:
    """The frame as a table; and the ids' column, counted from 1, if its index has them."""
    if not is_indexed_by_id(frame, node_ids):
        return table_of(frame, argument), None
    with_ids = frame.copy(deep=False)
    with_ids.insert(
        0,
        "id" if frame.index.name is None else frame.index.name,
        frame.index.to_flat_index().array,
        allow_duplicates=True,
    )
    return table_of(with_ids, argument), 1


def ids_as_given(table: Frame, ids: Any, column: int) -> list[Any]:
    """The values in that column that the Arrow text stands for."""
    values = table.values_by_text([column])
    return [values.get(text, text) for text in ids.to_pylist()]
