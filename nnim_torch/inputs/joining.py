"""Several files as one table, if they are its parts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from ..runtime.arrays import examples
from ..tables.lakes import partition_values
from ..tables.parts import Parts, first_row_of, other_columns
from ..tables.table import Table
from ..tables.widened import Widened
from .columns import rows_as_they_stand
from .formats.declared import declared_by
from .ids import stands_out
from .meanings.attributes import is_hostile
from .meanings.headers import is_header_word, plain_name, side_named, words_in
from .meanings.samples import NUMBER


def joined(origin: str, parts: list[Table], root: Path, are_listed: bool) -> Table:
    """``root`` is the folder below which the names of folders are columns."""
    if len(parts) > 1:
        _refuse_unless_parts(origin, parts, are_listed)
        parts = [parts[0], *(_like_the_first(part, parts[0]) for part in parts[1:])]
    parts = _with_folder_columns(parts, root)
    return parts[0] if len(parts) == 1 else Parts.of(origin, parts)


def _refuse_unless_parts(origin: str, tables: list[Table], are_listed: bool) -> None:
    """Files whose names differ in more than a number may be different tables."""
    names = [PurePath(table.origin).name for table in tables]
    patterns = {re.sub(r"[0-9a-f]{4,}|\d+|(?<=^x)a[a-z]$|(?<=[._-])a[a-z]$", "0", name) for name in names}
    first_rows = {tuple(rows_as_they_stand(table)[0]) for table in tables}
    cure = f"Name one, as in {tables[0].origin}."
    if (len(patterns) > 1 and len(first_rows) > 1 and not are_listed) or declared_by(tables[0]).is_graph:
        raise ValueError(
            f"{origin}: it holds several files that are not parts of one table: {examples(names, 6)}. {cure}"
        )
    # A folder such as type=block is a column, and is judged as one.
    words = [set(words_in(re.sub(r"[^/\\]*=[^/\\]*", "", table.origin))) for table in tables]
    telling = words[0].union(*words) - words[0].intersection(*words)
    header_sides = {side_named(name) for name in rows_as_they_stand(tables[0])[0]}
    has_both_directions = {0, 1} <= {side_named(word) for word in telling} and not header_sides >= {0, 1}
    if has_both_directions or any(map(is_hostile, telling)):
        differing = "directions" if has_both_directions else "types of edge"
        raise ValueError(
            f"{origin}: the names of its files speak of different {differing}: {examples(names, 6)}. Join "
            "the follows in one table, with the columns 'follower' and 'followed'. Or "
            f"{cure[0].lower()}{cure[1:]}"
        )


def _like_the_first(part: Table, first: Table) -> Table:
    """Refuse another header. The same in another case is passed over."""
    if is_ragged(part) or is_ragged(first):
        return part
    own, header = first_row_of(part), first_row_of(first)
    plain, expected = [*map(plain_name, own)], [*map(plain_name, header)]
    has_names = part.has_header or all(is_header_word(name) for name in own if name)
    is_reordered = sorted(plain) == sorted(expected) and not any(map(NUMBER.fullmatch, own))
    if plain != expected and (has_names or (is_reordered and not _turns_up_again(own, [first, part]))):
        raise other_columns(part, first)
    if has_names and (own != header or first.has_header):
        return part.with_header()
    return part


def is_ragged(table: Table) -> bool:
    """Whether some of its first rows are too long for it, as where each is a list."""
    return any(any(cells[table.width :]) for _, cells in table.lines[table.start :])


def _turns_up_again(row: Sequence[str], parts: Sequence[Table]) -> bool:
    """Whether a first row has a cell that is also in a later row. A column's name is not."""
    return any(cell in row for part in parts for cells in part.head[1:] for cell in cells if cell)


def _with_folder_columns(parts: list[Table], root: Path) -> list[Table]:
    """With a column for each folder below ``root`` that is named as ``type=follow``."""
    depth = len(root.absolute().parts)
    values = [partition_values(PurePath(*Path(part.origin).absolute().parts[depth:])) for part in parts]
    if not any(values) or not parts[0].width or declared_by(parts[0]).is_graph:
        return parts
    first = first_row_of(parts[0])
    is_repeated = len(parts) > 1 and all(part.has_header or first_row_of(part) == first for part in parts)
    stand_out = len(first) > 1 or stands_out(first[0], [row[0] for row in parts[0].head[1:]])
    has_header = all(map(is_header_word, first)) or (
        is_repeated and stand_out and not _turns_up_again(first, parts[:50])
    )
    names = [name for name in dict.fromkeys(name for own in values for name in own) if name not in first]
    parts = [part.with_header() if has_header else part.without_header() for part in parts]
    widened = [
        Widened.of(part, {name: own.get(name, "") for name in names})
        for part, own in zip(parts, values, strict=True)
    ]
    return [
        replace(part, description=f"{part.description}, with the folders' names as columns")
        for part in widened
    ]
