"""Predictions as a table: CSV, Parquet, JSON Lines or a workbook."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import torch

from ..inputs.names import Names
from ..result import Result
from ..result.best_labels import top_columns, unused_name
from ..runtime.best import rows_of_scores
from .workbook import Notes, check_fits_a_sheet, check_fits_cells, write_workbook

_FORMATS = {".pq": "parquet", ".ndjson": "jsonl"} | {f".{f}": f for f in ("csv", "parquet", "jsonl", "xlsx")}
_BATCH_CELLS = 1 << 22
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NEGATIVE_NUMBER = r"^-\d+(\.\d+)?$"


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"{path}: the ending does not name a format. Use .csv, .xlsx, .parquet or .jsonl.")
    return _FORMATS[path.suffix.lower()]


def check_fits(path: Path, rows: int, columns: int) -> None:
    """Make sure, before the work, that the file's format can hold such a table."""
    if format_of(path) == "xlsx":
        check_fits_a_sheet(path, rows, columns)


def check_text(path: Path | None, *names: Iterable[Any]) -> None:
    """The same for the ids and the labels that may go into it."""
    if path and format_of(path) == "xlsx":
        check_fits_cells(path, chain(*names))


def prediction_batches(result: Result, top: int | None, names: Names | None = None) -> Iterator[Any]:
    """At least one Arrow table of ids, names, roles, and every score or the ``top`` labels."""
    n, d = result.scores.shape
    roles = result.roles
    labels = [str(name) for name in result.label_names]
    step = max(1, _BATCH_CELLS // (d if result.scores.layout == torch.strided else 16 * (top or 1)))
    for first in range(0, max(n, 1), step):
        rows = slice(first, first + step)
        if result._basis.is_numeric:
            columns = result._estimates("predict").columns(0.95, rows)
        elif top is None:
            by_label = np.ascontiguousarray(result.scores[rows].numpy(force=True).T)
            columns = dict(zip(labels, by_label, strict=True))
        else:
            columns = top_columns(rows_of_scores(result.scores, rows), labels, top)
        ids = pa.array(map(str, result.node_ids[rows]), pa.string())
        on_sides = None if result.sides is None else result.sides[rows]
        sides = {} if on_sides is None else {"side": pa.array(on_sides, pa.string())}
        named = names.first_columns_for(result.node_ids[rows], on_sides) if names else {}
        named = {
            unused_name(name, ("id", "side", "role")): pa.array(each, pa.string())
            for name, each in named.items()
        }
        front = {"id": ids, **named, **sides, "role": pa.array(roles[rows], pa.string())}
        front = {unused_name(name, columns): column for name, column in front.items()}
        # The type is stated, since Arrow cannot infer text from a rank that has no rows.
        typed = {
            name: pa.array(v, pa.string() if v.dtype == object else None, from_pandas=True)
            for name, v in columns.items()
        }
        yield pa.table({**front, **typed})


def write_batches(
    batches: Iterable[Any], path: Path, form: str, exact_names: bool = False, notes: Notes | None = None
) -> int:
    """Write Arrow tables of one schema in a ``form`` that :func:`format_of` gives, and count their rows."""
    with path.open("wb") as file, ExitStack() as writers:
        if form == "xlsx":
            return write_workbook(batches, file, notes or {})
        writer, rows = None, 0
        for batch in batches:
            rows += len(batch)
            if form == "jsonl":
                file.writelines(_json_lines(batch))
                continue
            if form == "csv" and not exact_names:
                batch = _without_formulas(batch)
            if writer is None:
                kind = pyarrow.csv.CSVWriter if form == "csv" else pyarrow.parquet.ParquetWriter
                writer = writers.enter_context(kind(file, batch.schema))
            writer.write_table(batch)
    return rows


def _without_formulas(batch: Any) -> Any:
    """An apostrophe in front keeps a spreadsheet from running a name."""

    def as_text(names: Any) -> Any:
        runs = pc.and_not(*(pc.match_substring_regex(names, form) for form in (_FORMULA, _NEGATIVE_NUMBER)))
        return pc.if_else(runs, pc.binary_join_element_wise("'", names, ""), names)

    columns = [as_text(column) if _is_text(column) else column for column in batch.columns]
    return pa.table(columns, names=as_text(pa.array(batch.column_names)).to_pylist())


def _json_lines(batch: Any) -> Iterator[bytes]:
    parts: list[Any] = []
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        if _is_text(column):
            texts = [json.dumps(cell, ensure_ascii=False) for cell in column.to_pylist()]
            values = pa.array(texts, pa.string())
        else:  # Arrow writes the shortest digits that give the float32 back
            values = pc.fill_null(column.cast(pa.string()), "null")
            if pa.types.is_floating(column.type):
                values = pc.replace_substring_regex(values, r"^(\d+)$", r"\1.0")
        parts += [("," if parts else "{") + json.dumps(name, ensure_ascii=False) + ":", values]
    yield from pc.binary_join_element_wise(*parts, "}\n", "").cast(pa.binary()).to_pylist()


def _is_text(column: Any) -> bool:
    return column.type in (pa.string(), pa.large_string())
