"""From paths to one table, below its title. The content decides on the format, and the name does not."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from ..runtime.arrays import examples
from ..tables.delimited import read_delimited
from ..tables.folders import files_named, list_sources, root_of
from ..tables.grid import Grid
from ..tables.lakes import lake_table
from ..tables.parquet import is_feather, is_parquet, read_feather, read_parquet
from ..tables.source import Source
from ..tables.table import Table, Unread
from ..tables.unsupported import refuse_if_unsupported
from ..tables.workbook import is_workbook, read_tabs
from .formats import graph_format_of
from .joining import joined
from .layout import Layout
from .titles import below_the_title
from .unread import is_more_than_a_cover

CHOICES_TAB = "nnim choices"  # hidden, in the workbooks that we write

_PACKED_OR_BINARY = (".parquet", ".pq", ".gz", ".bz2", ".xz", ".zst", ".xlsx", ".feather")


def open_table(paths: Path | Sequence[Path] | Table, layout: Layout) -> Table:
    """The table in a file, or in all that the ``paths`` name. ``archive.zip/edges.csv`` names a member."""
    if isinstance(paths, Table):
        return paths
    paths = [paths] if isinstance(paths, Path) else paths
    parts, unread = [], []
    for path in paths:
        is_many_files = (files := files_named(path)) and not path.is_relative_to(files[0])
        if is_many_files and (lake := lake_table(path, files)):
            parts.append(lake)
            continue
        listing = list_sources(path, _is_one_file)
        unread += listing.unread
        parts += [_table_in(source, layout) for source in listing.sources]
    if len(parts) > 1:
        parts, empty = _without_empty_parts(parts)
        unread += empty
    origin = ", ".join([*map(str, paths[:2]), "..."] if len(paths) > 2 else map(str, paths))
    table = joined(origin, parts, root_of(paths), are_listed=len(paths) > 1)
    return replace(table, passed_over=[*table.passed_over, *unread]) if unread else table


def _is_one_file(archive: Source) -> bool:
    refuse_if_unsupported(archive)
    return is_workbook(archive) or graph_format_of(archive) is not None


def _table_in(source: Source, layout: Layout) -> Table:
    refuse_if_unsupported(source)
    if graph_format := graph_format_of(source):
        return below_the_title(graph_format.read(source, layout))
    if is_parquet(source):
        return read_parquet(source)
    if is_feather(source):
        return read_feather(source)
    if is_workbook(source):
        return _first_table(read_tabs(source))
    if source.size == 0 and source.path.suffix.lower() in _PACKED_OR_BINARY:
        raise ValueError(f"{source}: this file has no bytes, as after a failed copy. Copy it again.")
    return below_the_title(read_delimited(source, layout.sep, layout.encoding))


def _first_table(tabs: list[Grid]) -> Table:
    """The first visible tab that is more than a cover page; or else the very first."""
    tabs = [tab for tab in tabs if not (tab.is_hidden and tab.tab == CHOICES_TAB)] or tabs
    first = next((tab for tab in tabs if not tab.is_hidden and is_more_than_a_cover(tab)), tabs[0])
    others = [below_the_title(tab) for tab in tabs if tab is not first and tab.lines]
    return replace(below_the_title(first), other_tabs=others)


def _without_empty_parts(parts: list[Table]) -> tuple[list[Table], list[Unread]]:
    empty = [part for part in parts if not part.is_named and not part.lines]
    if not empty:
        return parts, []
    names = examples([PurePath(part.origin).name for part in empty], 6)
    return [part for part in parts if part not in empty] or parts[:1], [Unread(f"the empty parts {names}")]
