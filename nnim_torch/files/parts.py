"""One table in several files: a folder or a zip archive of parts."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from ..graph.meanings.headers import is_header_word, plain_name
from ..runtime.arrays import examples
from .formats import format_of, read_table
from .layout import Layout
from .source import Source, zip_names
from .table import Row, Table

_BY_THE_WAY = re.compile(r"(?i)[._]|(readme|licen[cs]e|citation|manifest)\b|meta\.|thumbs\.db|.*\.crc$")


def open_table(path: Path, layout: Layout) -> Table:
    """The table in a file, a folder or an archive. ``archive.zip/edges.csv`` names a member."""
    sources = _sources_in(path)
    tables = [read_table(source, layout) for source in sources]
    filled = [table for table in tables if table.rows] or tables[:1]
    if len(filled) == 1:
        return filled[0]
    names = [PurePath(str(source)).name for source in sources]
    patterns = {re.sub(r"[0-9a-f]{4,}|\d+|(?<=^x)a[a-z]$|(?<=[._-])a[a-z]$", "0", name) for name in names}
    first_rows = {tuple(table.rows[0][1]) for table in filled}
    if (len(patterns) > 1 and len(first_rows) > 1) or filled[0].declared.is_graph:
        problem = f"it holds several files that are not parts of one table: {examples(names, 6)}"
        raise ValueError(f"{path}: {problem}. Name one, as in {sources[0]}.")
    return Parts(path, filled)


def exists(path: Path) -> bool:
    """Whether it is there, or may be a member of an archive."""
    return path.exists() or any(parent.is_file() for parent in path.parents)


def _sources_in(path: Path) -> list[Source]:
    archive = next((each for each in (path, *path.parents) if each.is_file()), None)
    if path.is_dir():
        files = [file for file in sorted(path.rglob("*")) if file.is_file()]
        sources = [Source(file) for file in files if _is_data(file.relative_to(path))]
    elif archive and zip_names(source := Source(archive)) and not source.packing and not format_of(source):
        with zipfile.ZipFile(archive) as opened:
            members = sorted(opened.infolist(), key=lambda member: member.filename)
        members = [m for m in members if m.filename and not m.is_dir() and _is_data(PurePath(m.filename))]
        sources = [Source(archive, m) for m in members if (archive / m.filename).is_relative_to(path)]
    elif archive == path:
        return [Source(path)]
    else:
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if not sources:
        raise ValueError(f"{path}: there is no file of data in this folder or archive. Check the name.")
    return sources


def _is_data(name: PurePath) -> bool:
    return not any(map(_BY_THE_WAY.match, name.parts))


class Parts(Table):
    """Tables of one shape, one after another. Their headers come as rows, like those of joined files."""

    def __init__(self, path: Path, tables: list[Table]) -> None:
        first = tables[0]
        self.origin, self._tables, self.named, self.declared = str(path), tables, first.named, first.declared
        self.description = f"{len(tables):,} parts, {first.description}"
        self.rows = [row for table in tables[:50] for row in table.rows]

    @cached_property
    def head(self) -> list[list[str]]:
        first = self._tables[0].head
        for table in self._tables[1:]:
            names = table.head[0]
            is_header = table.named or all(is_header_word(name) for name in names if name)
            is_renamed = is_header and [*map(plain_name, names)] != [*map(plain_name, first[0])]
            if is_renamed or len(names) != len(first[0]):
                raise ValueError(
                    f"{table.origin}: it starts with {examples(names, 8)}, but the first part with "
                    f"{examples(first[0], 8)}. Give all parts the same columns."
                )
        return first + [row for table in self._tables[1:3] for row in table.head if row != first[0]]

    def all_rows(self) -> Iterator[Row]:
        for table in self._tables:
            yield from table.all_rows()

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        for table in self._tables:
            yield from table.raw_batches(columns)

    def place_of(self, row: int) -> str:
        for table in self._tables[:-1]:
            if row < (count := sum(len(batch[0]) for batch in table.raw_batches([0]))):
                return table.place_of(row)
            row -= count
        return self._tables[-1].place_of(row)
