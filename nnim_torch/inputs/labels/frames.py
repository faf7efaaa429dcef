"""Labels in a frame.

It is read as its file would be, and its ids and classes then get their own types back.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.labels import Labels, from_matrix, no_labels
from ...runtime.arrays import Array, is_a
from ...tables.cells import as_cell
from ...tables.frames import Frame, table_of
from ...tables.table import HEAD_ROWS
from ..ids import share_known
from ..layout import Layout
from ..matching import written
from ..meanings.review import review
from ..meanings.samples import NUMBER
from ..user_frame import is_indexed_by_id, table_of_users
from ..wording import in_terms_of_frames
from .sheets import draws_of, read_sheets, sheets_in
from .spellings import spelled_alike
from .table import read_table

_SELECT = "In a frame, make the ids its index, and keep only the columns of labels."


def labels_in_frame(frame: Any, node_ids: Sequence[Any], numeric: bool) -> tuple[Labels, list[Any]]:
    """From a frame or a Series: labels, and the id of each of their rows."""
    if is_a(frame, "pandas", "Series"):
        frame = (
            frame.to_frame("labels").rename_axis("id")
            if frame.index.nlevels == 1
            else frame.to_frame("labels")
        )
    if not numeric and (matrix := _as_matrix(frame, node_ids)) is not None:
        return spelled_alike(from_matrix(matrix, frame.columns.tolist(), frame.index)), frame.index.tolist()
    text_ids = written(node_ids)
    table, id_column = table_of_users(frame, node_ids, "labels")
    if id_column and _has_its_ids_in_a_column(frame, text_ids):
        table, id_column = table_of(frame, "labels"), None
    if not table.row_count:
        return no_labels(0), []
    is_one_column = id_column and table.width == 2
    layout = Layout(id_column=id_column, label_column=[2] if is_one_column else (), numeric=numeric)
    with in_terms_of_frames(_SELECT):
        sheets = sheets_in(table, text_ids, layout)
        _, ids, labels, how = (
            read_sheets(sheets, [], layout)[0] if sheets else read_table(table, text_ids, layout)
        )
    logging.getLogger(__name__).info("labels: %s.", how)
    if not numeric:
        labels = spelled_alike(labels)
        review(labels.counts, "labels")
        labels = _with_names_as_given(labels, table, frame)
    labels = replace(labels, draws=[draw for sheet in sheets for draw in draws_of(sheet)])
    if isinstance(node_ids, range):  # the labels may then add nodes that continue the numbering
        return labels, [int(text) if re.fullmatch(r"0|[1-9]\d*", text) else text for text in ids.to_pylist()]
    return labels, ids.to_pylist()


def _has_its_ids_in_a_column(frame: Any, node_ids: Any) -> bool:
    """Whether pandas' index only counts the rows, and a column with another name than "id" has the users."""
    if frame.index.name is not None or frame.index.dtype.kind not in "iu" or frame.shape[1] < 2:
        return False
    columns = ([*map(as_cell, cells.tolist())] for _, cells in frame.head(HEAD_ROWS).items())
    return any(len(set(cells) - {"0", "1"}) > 1 and share_known(cells, node_ids) > 0.9 for cells in columns)


def _as_matrix(frame: Any, node_ids: Sequence[Any]) -> Array | None:
    """Its values, if it is plainly a matrix of labels by id. A large one is so not turned into text."""
    if (
        not is_indexed_by_id(frame, node_ids)
        or not frame.index.is_unique
        or any(kind.kind not in "biuf" for kind in frame.dtypes)
    ):
        return None
    matrix: Array = frame.to_numpy(dtype=np.float32, na_value=np.nan)
    is_gap = np.isnan(matrix)
    is_plain = not ((matrix < 0) | (matrix > 1)).any() and (is_gap.any(1) == is_gap.all(1)).all()
    return matrix if is_plain else None


def _with_names_as_given(labels: Labels, table: Frame, frame: Any) -> Labels:
    """Classes that are numbers stay numbers, in their own order; and so do the names of pandas' columns."""
    columns = {str(name): name for name in frame.columns} if table.pandas is not None else {}
    if set(labels.names) <= columns.keys():
        return replace(labels, names=[columns[name] for name in labels.names])
    if not all(NUMBER.fullmatch(name) or name.lower() in ("true", "false") for name in labels.names):
        return labels
    values = table.values_by_text(reversed(range(table.width)))  # the ids, which may be written alike, last
    if not all(name in values for name in labels.names):
        return labels
    names = [values[name] for name in labels.names]
    are_numbers = all(isinstance(name, int | float) for name in names)
    return replace(labels, names=names).in_columns(sorted(names) if are_numbers else names)
