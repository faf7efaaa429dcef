"""Folders as data lakes keep them: with a log of the parts that count, and with columns in folders' names."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from ..inputs.meanings.headers import is_header_word
from .table import Table, Unread

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_EXPORT = "Its folder may hold rows that were deleted. Export the table as plain Parquet."


def current_files(root: Path, files: list[Path]) -> list[Path]:
    """Those of the ``files`` under ``root`` that count. In a Delta table, its log says which."""
    for name, mark in {"an Iceberg": "metadata/*.metadata.json*", "a Hudi": ".hoodie"}.items():
        if any(root.glob(mark)):
            raise ValueError(f"{root}: this is {name} table, which is not read here. {_EXPORT}")
    folders = {folder for file in files for folder in file.absolute().parents}
    tables = {folder: _logged(folder) for folder in folders if (folder / "_delta_log").is_dir()}
    return [
        file
        for file in files
        if all(file.absolute() in kept or not file.absolute().is_relative_to(t) for t, kept in tables.items())
    ]


def _logged(table: Path) -> set[Path]:
    """The parts that a Delta table's log has added, and not removed."""
    commits, parts = sorted((table / "_delta_log").glob("[0-9]" * 20 + ".json")), set[Path]()
    if not commits or [int(commit.stem) for commit in commits] != [*range(len(commits))]:
        raise ValueError(f"{table}: the log of this Delta table does not go back to its start. {_EXPORT}")
    for commit in commits:
        try:
            actions = [json.loads(line) for line in commit.read_text("utf-8").splitlines() if line.strip()]
            added, removed = ([each[kind] for each in actions if kind in each] for kind in ("add", "remove"))
            parts -= {table / unquote(part["path"]) for part in removed}
            parts |= {table / unquote(part["path"]) for part in added}
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{commit}: the log of this Delta table is damaged. {_EXPORT}") from None
        if any(part.get("deletionVector") for part in added):
            raise ValueError(f"{table}: this Delta table uses deletion vectors. {_EXPORT}")
    if lost := sorted(part for part in parts if not part.is_file()):
        raise ValueError(f"{table}: this Delta table lacks its part {lost[0]}. Copy it again.")
    return parts


def with_folder_columns(tables: list[Table], root: Path) -> list[Table]:
    """With a column for each folder below ``root`` that is named as ``type=follow``."""
    values = []
    for table in tables:
        folders = Path(table.origin).absolute().parent.parts[len(root.absolute().parts) :]
        pairs = [[*map(unquote, folder.split("=", 1))] for folder in folders if "=" in folder]
        own = table.head[0] if pairs and table.head else []
        values.append({name: "" if value == _NO_VALUE else value for name, value in pairs if name not in own})
    names = [*dict.fromkeys(name for each in values for name in each)]
    if not names or not tables[0].head or tables[0].declared.is_graph:
        return tables
    first = tables[0].head[0]
    is_repeated = len(tables) > 1 and all(table.head[0] == first for table in tables)
    has_header = tables[0].named or is_repeated or all(map(is_header_word, first))
    return [
        _WithConstants(table, {name: own.get(name, "") for name in names}, has_header)
        for table, own in zip(tables, values, strict=True)
    ]


class _WithConstants(Table):
    """A table with more columns, each of which has one value."""

    def __init__(self, table: Table, constants: dict[str, str], has_header: bool) -> None:
        self.origin, self.named, self._table = table.origin, table.named, table
        self.description = f"{table.description}, with the folders' names as columns"
        self.row_count = table.row_count
        self._values = [*constants.values()]
        self._first = [*constants] if has_header else self._values
        self.rows = list(enumerate(self.head, 1))

    @cached_property
    def head(self) -> list[list[str]]:
        first, *others = self._table.head
        return [first + self._first, *(row + self._values for row in others)]

    def unread(self) -> list[Unread]:
        return [*self.passed_over, *self._table.unread()]

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        width, tops = len(self._table.head[0]), self._first
        own = [column for column in columns if column < width] or [0]
        for batch in self._table.raw_batches(own):
            if count := len(batch[0]):
                added = (
                    pa.concat_arrays([pa.array([top]), pa.repeat(value, count - 1)])
                    for top, value in zip(tops, self._values, strict=True)
                )
                cells = dict(zip(own, batch, strict=True)) | dict(enumerate(added, width))
                tops = self._values
                yield [cells[column] for column in columns]

    def place_of(self, row: int) -> str:
        return self._table.place_of(row)
