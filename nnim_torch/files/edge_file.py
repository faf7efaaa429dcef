"""Reading a file of who follows whom."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array, examples
from ..runtime.device import CPU
from ..runtime.memory import require
from .formats import open_table
from .ids import (
    ID_WORDS,
    SPOILED,
    cleaned,
    fault_of,
    in_order,
    names_an_id,
    rows_in,
    stands_out,
    warn_of_near_duplicates,
)
from .layout import Layout
from .table import NUMBER, Table, words_in

_FOLLOWER = frozenset(["source", "src", "from", "follower", "followers", "fan", "subscriber", "who"])
_FOLLOWED = frozenset(
    {"target", "dst", "dest", "destination", "to", "whom"}
    | {"followed", "followee", "following", "follows", "friend"}
)


@dataclass(frozen=True)
class Share:
    """Which of several readers of one file this is. ``pool`` joins an Arrow array from each of them."""

    number: int = 0
    among: int = 1
    pool: Callable[[Any], Any] = lambda ids: ids


def read_edges(path: Path, layout: Layout, share: Share) -> tuple[Array, Array, Any]:
    """The row numbers of the followers and the followed in this ``share``, and the ids of all nodes."""
    table = open_table(path, layout.sep, layout.encoding)
    source, target, header = layout.source, layout.target, layout.header
    if not table.head:
        raise ValueError(f"{table.path}: it has no rows. Export it again.")
    table.has_header = header is not False
    columns = _choose_columns(table, source, target)
    if header is None:
        table.has_header = (
            table.named or table.mentions(source, target) or _starts_with_header(table, columns)
        )
        columns = _choose_columns(table, source, target)
    if layout.reverse:
        columns.reverse()

    ends: tuple[list[Any], list[Any]] = ([], [])
    rows = 0
    for _, batch in table.batches(columns):
        rows += len(batch[0])
        require(
            24 * rows // share.among, CPU, f"{table.path}: its first {rows:,} edges", "Use more machines."
        )
        for chunks, column in zip(ends, batch, strict=True):
            mine = (
                column if share.among == 1 else column.take(np.arange(share.number, len(column), share.among))
            )
            chunks += mine.chunks if isinstance(mine, pa.ChunkedArray) else [mine]
    if rows == 0:
        raise ValueError(f"{table.path}: it has a header but no edges. Export it again.")

    # Ids are cleaned and checked once each, not once per edge.
    with ThreadPoolExecutor(2) as threads:
        codes, ids = zip(*threads.map(_numbered, ends), strict=True)
    del ends
    ids = tuple(map(cleaned, ids))
    node_ids = in_order(share.pool(pa.concat_arrays(ids)))
    if pc.any(_is_unusable(node_ids)).as_py():
        _refuse_broken_rows(table, columns)
        node_ids = node_ids.filter(pc.not_equal(node_ids, ""))
    warn_of_near_duplicates(node_ids, "ids", path)
    followers, followed = (rows_in(each, node_ids)[code] for each, code in zip(ids, codes, strict=True))
    if len(followers) and followers.min() < 0:  # empty rows
        followers, followed = followers[followers >= 0], followed[followers >= 0]

    roles = " follows ".join(repr(table.name_of(column)) for column in columns)
    logging.getLogger(__name__).info(
        "%s: %s, %s; %s; %s rows, %s users.",
        *(table.path, table.description, "header" if table.has_header else "no header", roles),
        *(f"{rows:,}", f"{len(node_ids):,}"),
    )
    return followers, followed, node_ids


def _numbered(chunks: list[Any]) -> tuple[Array, Any]:
    """A code for each id in some Arrow arrays, and the id that each code stands for."""
    ids = pa.chunked_array(chunks, pa.string())
    if (numbers := _as_small_numbers(ids)) is not None:
        present = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
        present[numbers] = True
        codes = present.cumsum(dtype=np.int32) - 1
        return codes[numbers], pa.array(np.flatnonzero(present)).cast(pa.string())
    encoded = ids.dictionary_encode().chunks
    return np.concatenate([chunk.indices.to_numpy() for chunk in encoded]), encoded[-1].dictionary


def _as_small_numbers(ids: Any) -> Array | None:
    """The ids as integers, if that loses nothing and they can index a table, which beats hashing."""
    numbers = np.empty(len(ids), dtype=np.int32)
    done = 0
    for chunk in filter(len, ids.chunks):
        if not pc.all(pc.ascii_is_decimal(chunk)).as_py() or pc.max(pc.binary_length(chunk)).as_py() > 9:
            return None
        values = chunk.cast(pa.int32()).to_numpy()
        has_leading_zeros = pc.sum(pc.starts_with(chunk, "0")).as_py() != pc.sum(pc.equal(chunk, "0")).as_py()
        if has_leading_zeros or values.max() > 2 * len(ids):
            return None
        numbers[done : done + len(chunk)] = values
        done += len(chunk)
    return numbers


def _choose_columns(table: Table, source: str | int | None, target: str | int | None) -> list[int]:
    """The follower's column and the followed account's: as asked, else by their names, else the first two."""
    filled = table.filled_columns()
    words = {column: words_in(table.head[0][column]) if table.has_header else [] for column in filled}
    chosen = [
        table.find_column(wanted, option) if wanted is not None else None
        for wanted, option in ((source, "--source"), (target, "--target"))
    ]
    for end, own in enumerate([_FOLLOWER, _FOLLOWED]):
        named = [
            c for c in filled if c not in chosen and own & set(words[c]) and set(words[c]) <= own | ID_WORDS
        ]
        if chosen[end] is None and named:
            chosen[end] = named[0]
    free = [column for column in filled if column not in chosen]
    like_ids = [column for column in free if words[column] and names_an_id(table.head[0][column])]
    if len(like_ids) >= chosen.count(None):
        numbered = [column for column in like_ids if words[column][-1] in "012ab"]
        free = sorted(numbered, key=lambda column: words[column][-1]) if len(numbered) == 2 else like_ids
    if len(free) < chosen.count(None) or (chosen[0] is not None and chosen[0] == chosen[1]):
        raise ValueError(
            f"{table.path}: edges need two columns, the follower and the followed, but the first row is "
            f"{examples(table.head[0])}. Name the separator with --sep, or use --source and --target."
        )
    return [free.pop(0) if column is None else column for column in chosen]


def _starts_with_header(table: Table, columns: list[int]) -> bool:
    first = [table.head[0][column] for column in columns]
    if any(map(NUMBER.fullmatch, first)):
        # pandas calls unnamed columns 0 and 1, and leaves the corner above its index empty.
        return table.head[0][:3] == ["", "0", "1"]
    if not all(first):
        return table.head[0][0] == "" and len(table.filled_columns()) > 2
    roles = [set(words_in(cell)) & (_FOLLOWER | _FOLLOWED) for cell in first]
    if all(roles) and all(names_an_id(cell, _FOLLOWER | _FOLLOWED) for cell in first):
        return True
    # A user turns up again; a column's name does not.
    names = pa.array(first)
    for _, batch in table.batches(columns):
        if any(
            pc.any(pc.is_in(pc.utf8_trim_whitespace(column), value_set=names)).as_py() for column in batch
        ):
            return False
        if any(stands_out(table.head[0][c], [row[c] for row in table.head[1:]]) for c in columns):
            return True
    if len(table.head) == 1 or any(roles) or all(map(names_an_id, first)):
        return len(table.head) > 1 or all(map(names_an_id, first))
    if all(any(map(str.isdigit, cell)) for cell in first):
        return False
    raise table.error(
        0, f"{examples(first)} could be a header or an edge. Say which with --header or --no-header."
    )


def _is_unusable(ids: Any) -> Any:
    return pc.or_(pc.equal(ids, ""), pc.match_substring_regex(ids, SPOILED))


def _refuse_broken_rows(table: Table, columns: list[int]) -> None:
    """Raise for the first row with a missing or spoiled id. A row that is empty throughout is no fault."""
    for first, batch in table.batches(range(len(table.head[0]))):
        batch = [cleaned(column) for column in batch]
        unusable = pc.or_(*(_is_unusable(batch[column]) for column in columns))
        filled = sum(pc.binary_length(column).to_numpy() for column in batch) > 0
        for row in np.flatnonzero(unusable.to_numpy(zero_copy_only=False) & filled)[:1].tolist():
            ids = [batch[column][row].as_py() for column in columns]
            if "" in ids:
                lacking = table.name_of(columns[ids.index("")])
                raise table.error(first + row, f"there is no id in {lacking!r}. Mend or delete that row.")
            raise table.error(first + row, str(fault_of(ids[0]) or fault_of(ids[1])))
