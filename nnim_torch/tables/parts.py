"""One table in several files: a list, a pattern, a folder or a zip archive of parts."""

import glob
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os.path import commonpath
from pathlib import Path, PurePath
from typing import Any

from ..inputs.formats import format_of, read_table
from ..inputs.layout import Layout
from ..inputs.meanings.attributes import is_hostile
from ..inputs.meanings.headers import is_header_word, plain_name, side_named, words_in
from ..runtime.arrays import examples
from ..runtime.privacy import Readers
from .lakes import current_files, with_folder_columns
from .source import Source, zip_names
from .table import Row, Table, Unread

_BY_THE_WAY = re.compile(r"(?i)[._]|(readme|licen[cs]e|citation|manifest)\b|meta\.|thumbs\.db|.*\.crc$")
_OF_SYSTEMS = re.compile(
    r"(?i)\.|_(success|started|committed|metadata|common|delta_log|_macosx)|thumbs|.*\.crc$"
)


def open_table(paths: Path | Sequence[Path], layout: Layout) -> Table:
    """The table in a file, or in all that the ``paths`` name. ``archive.zip/edges.csv`` names a member."""
    paths = [paths] if isinstance(paths, Path) else paths
    found = [_sources_in(path) for path in paths]
    sources = [source for each, _ in found for source in each]
    passed_over = [name for _, each in found for name in each]
    tables = [read_table(source, layout) for source in sources]
    filled = [table for table in tables if table.rows] or tables[:1]
    if sources[0].path not in paths or len(sources) > 1:
        filled = with_folder_columns(filled, _root_of(paths))
    origin = ", ".join(map(str, paths[:2])) + ", ..." * (len(paths) > 2)
    if len(filled) > 1:
        _refuse_unless_parts(origin, filled, are_listed=len(paths) > 1)
    table = filled[0] if len(filled) == 1 else Parts(origin, filled)
    if passed_over:
        table.passed_over = (*table.passed_over, Unread(f"the files {examples(passed_over, 6)}"))
    return table


def exists(path: Path) -> bool:
    """Whether it is there, matches some file, or may be a member of an archive."""
    return path.exists() or bool(files_named(path))


def files_named(path: Path) -> list[Path]:
    """The file itself, its archive, all in a folder, or all that a pattern matches."""
    if archive := next((each for each in (path, *path.parents) if each.is_file()), None):
        return [archive]
    if path.is_dir():
        return [file for file in sorted(path.rglob("*")) if file.is_file()]
    matches = sorted(glob.glob(str(path), recursive=True)) if "*" in str(path) else []
    return [*dict.fromkeys(file for match in matches for file in files_named(Path(match)))]


def readers_of(paths: Iterable[Path]) -> Readers:
    """Who may read all that the ``paths`` name."""
    return Readers.of(each for path in paths for each in (path, *files_named(path)))


def _root_of(paths: Sequence[Path]) -> Path:
    """The folder below which the names of folders tell the parts apart."""
    roots = [next(each for each in (path, *path.parents) if "*" not in str(each)) for path in paths]
    return roots[0] if len(roots) == 1 else Path(commonpath([root.absolute() for root in roots]))


def _sources_in(path: Path) -> tuple[list[Source], list[str]]:
    """The files of data; and the names of the others, unless some program left those."""
    files, root = files_named(path), _root_of([path])
    if not files and not path.is_dir():
        what = "no file matches this pattern" if "*" in str(path) else "there is no such file"
        raise FileNotFoundError(f"{path}: {what}. Check the name and the folder.")
    named: dict[PurePath, Any]
    if len(files) != 1 or not path.is_relative_to(archive := files[0]):
        named = {file.relative_to(root): (file,) for file in current_files(root, files)}
    elif zip_names(source := Source(archive)) and not source.packing and not format_of(source):
        with zipfile.ZipFile(archive) as opened:
            members = sorted(opened.infolist(), key=lambda member: member.filename)
        members = [m for m in members if m.filename and not m.is_dir()]
        named = {
            PurePath(m.filename): (archive, m) for m in members if (archive / m.filename).is_relative_to(path)
        }
    elif archive == path:
        return [source], []
    else:
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    others = {name for name in named if any(map(_BY_THE_WAY.match, name.parts))}
    if not (sources := [Source(*each) for name, each in named.items() if name not in others]):
        raise ValueError(f"{path}: there is no file of data in this folder or archive. Check the name.")
    return sources, [str(name) for name in sorted(others) if not any(map(_OF_SYSTEMS.match, name.parts))]


def _refuse_unless_parts(origin: str, tables: list[Table], are_listed: bool) -> None:
    """Files whose names differ in more than a number may be different tables."""
    names = [PurePath(table.origin).name for table in tables]
    patterns = {re.sub(r"[0-9a-f]{4,}|\d+|(?<=^x)a[a-z]$|(?<=[._-])a[a-z]$", "0", name) for name in names}
    first_rows = {tuple(table.rows[0][1]) for table in tables}
    cure = f"Name one, as in {tables[0].origin}."
    if (len(patterns) > 1 and len(first_rows) > 1 and not are_listed) or tables[0].declared.is_graph:
        raise ValueError(
            f"{origin}: it holds several files that are not parts of one table: {examples(names, 6)}. {cure}"
        )
    # A folder such as type=block is a column, and is judged as one.
    words = [set(words_in(re.sub(r"[^/\\]*=[^/\\]*", "", table.origin))) for table in tables]
    telling = words[0].union(*words) - words[0].intersection(*words)
    header_sides = {side_named(name) for name in tables[0].rows[0][1]}
    has_both_directions = {0, 1} <= {side_named(word) for word in telling} and not header_sides >= {0, 1}
    if has_both_directions or any(map(is_hostile, telling)):
        differing = "directions" if has_both_directions else "types of edge"
        raise ValueError(
            f"{origin}: the names of its files speak of different {differing}: {examples(names, 6)}. Join "
            "the follows in one table, with the columns 'follower' and 'followed'. Or "
            f"{cure[0].lower()}{cure[1:]}"
        )


class Parts(Table):
    """Tables of one shape, one after another. Their headers come as rows, like those of joined files."""

    def __init__(self, origin: str, tables: list[Table]) -> None:
        first = tables[0]
        self.origin, self.tables, self.named, self.declared = origin, tables, first.named, first.declared
        names = examples([PurePath(table.origin).name for table in tables])
        self.description = f"{len(tables):,} parts ({names}), {first.description}"
        counts = [table.row_count for table in tables]
        self.row_count = None if None in counts else sum(filter(None, counts))
        self.rows = [row for table in tables[:50] for row in table.rows]

    @cached_property
    def head(self) -> list[list[str]]:
        first = self.tables[0].head
        for table in self.tables[1:]:
            names = table.head[0]
            is_header = table.named or all(is_header_word(name) for name in names if name)
            is_renamed = is_header and [*map(plain_name, names)] != [*map(plain_name, first[0])]
            if is_renamed or len(names) != len(first[0]):
                raise ValueError(
                    f"{table.origin}: it starts with {examples(names, 8)}, but the first part with "
                    f"{examples(first[0], 8)}. Give all parts the same columns."
                )
        return first + [row for table in self.tables[1:3] for row in table.head if row != first[0]]

    def unread(self) -> list[Unread]:
        return [*self.passed_over, *dict.fromkeys(each for table in self.tables for each in table.unread())]

    def all_rows(self) -> Iterator[Row]:
        for table in self.tables:
            yield from table.all_rows()

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        for table in self.tables:
            yield from table.raw_batches(columns)

    def place_of(self, row: int) -> str:
        for table in self.tables[:-1]:
            if row < (count := sum(len(batch[0]) for batch in table.raw_batches([0]))):
                return table.place_of(row)
            row -= count
        return self.tables[-1].place_of(row)
