"""Whether the first row of a table of edges is a header, or an edge."""

import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import examples
from ...tables.table import Table
from ..columns import filled_columns, is_row_counter, mentions
from ..formats.declared import declared_by
from ..ids import stands_out
from ..layout import Layout
from ..meanings.cells import is_bracketed
from ..meanings.headers import ITEM_WORDS, SIDE_WORDS, is_header_word, names_an_id, words_in
from ..meanings.samples import NUMBER, Sample
from .detection import ends_among


def with_its_header(table: Table, layout: Layout) -> Table:
    """With that settled."""
    if not table.width:
        raise ValueError(f"{table.origin}: it has no rows. Export it again.")
    if table.names is not None:
        return table
    declared, headed = declared_by(table), table.with_header()
    stated = [layout.source, layout.target, layout.weights, layout.edge_types]
    if layout.header is not None and not declared.is_graph:
        has_header = layout.header
    elif declared.is_graph or (declared.names and not all(map(is_header_word, table.head[0][:2]))):
        has_header = False
    else:
        is_mentioned = mentions(table, *stated, *(condition.column for condition in layout.conditions()))
        has_header = is_mentioned or _is_a_header(headed, layout)
    return headed if has_header else table.without_header(declared.names)


def _is_a_header(table: Table, layout: Layout) -> bool:
    """``table`` has its first row as its names."""
    samples = [Sample(n, table.name_at(n), [row[n] for row in table.head]) for n in range(table.width)]
    columns = [end.number for end in ends_among(table, samples, layout, strict=False)]
    first = [table.name_at(column) for column in columns]
    if table.name_at(0) == "" and table.head and is_row_counter(table, 0):
        return True  # pandas and R leave the corner above the rows' numbers empty
    if any(NUMBER.fullmatch(cell) or is_bracketed(cell) for cell in first) or layout.share_of_accounts(
        first[1:]
    ):
        return False
    if not all(first):
        return table.name_at(0) == "" and len(filled_columns(table)) > 2
    roles = [set(words_in(cell)) & SIDE_WORDS for cell in first]
    are_names = all(names_an_id(cell, SIDE_WORDS | ITEM_WORDS) for cell in first)
    if are_names and (all(roles) or table.width > 2):
        return True
    # A user turns up again; a column's name does not.
    for batch in table.batches(columns):
        is_a_row = ~table.is_header_again(columns, batch)
        ids = [pc.utf8_trim_whitespace(cells.filter(is_a_row)) for cells in batch]
        if any(pc.any(pc.is_in(cells, pa.array(first))).as_py() for cells in ids):
            return False
        if any(stands_out(table.name_at(column), samples[column].cells) for column in columns):
            return True
    if all(map(names_an_id, first)):
        return True
    if any(roles) or not table.head:
        return bool(table.head)
    if all(any(map(str.isdigit, cell)) for cell in first):  # V1 and V2 are names, unless users are alike
        stem, below = first[0][:-1], {row[c].rstrip("0123456789") for row in table.head for c in columns}
        return first in ([f"{stem}0", f"{stem}1"], [f"{stem}1", f"{stem}2"]) and stem not in below
    problem = f"line {table.lines[table.start - 1][0]}: {examples(first)} could be a header or an edge"
    raise ValueError(f"{table.origin}, {problem}. Say which with --header or --no-header.")
