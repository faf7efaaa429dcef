"""Which side of a bipartite graph a file of labels is about."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from ...options import SIDES
from ...runtime.warning import warn
from ...tables.parts import first_row_of
from ..formats import json_documents
from ..formats.declared import declared_by
from ..ids import share_known
from ..layout import Layout
from ..meanings.headers import ID_WORDS, ITEM_WORDS, names_an_id, plain_name, side_named, words_in
from ..meanings.samples import Pair
from ..opening import open_table
from ..user_table import id_column_of

_USER_WORDS = frozenset({"user", "users", "userid", "uid", "username", "member", "customer"})
_FITS = 0.5  # the share of a file's ids that a side must have


def side_of(path: Path, sides: list[Any], ends: Pair, layout: Layout) -> str:
    """The one that its header names; else the only one that its ids fit; else the followed side."""
    if (entries := json_documents.by_id(path, layout)) is not None:
        name, ids = "", [*entries]
    elif declared_by(table := open_table(path, layout)).attributes or not table.lines:
        return SIDES[1]
    elif len({len(cells) for _, cells in table.lines[-20:]}) > 1:  # a user and her labels in each row
        name, ids = "", [cells[0] for _, cells in table.lines]
    else:
        key = id_column_of(table, pa.concat_arrays(sides), layout.id_column)
        name, ids = first_row_of(table)[key], [row[key] for row in table.with_header().head]
    fits = [share_known(ids, side) >= _FITS for side in sides]
    if (named := _side_named(name, ends)) is not None:
        return SIDES[named]
    if all(fits):
        warn(
            f"{path}: its ids fit both sides of the graph, and are taken for those of the followed. If they "
            "are the followers', pass --label-side follower; --label-side followed ends this warning."
        )
    fits_followers, fits_followed = fits
    return "follower" if fits_followers and not fits_followed else "followed"


def _side_named(name: str, ends: Pair) -> int | None:
    def kind(column: str) -> set[str]:
        words = {"user" if word in _USER_WORDS else word.removesuffix("s") for word in words_in(column)}
        return words - (ID_WORDS - {"user"})

    if not name:
        return None
    is_same = [plain_name(end.name) == plain_name(name) for end in ends]
    for found in (is_same, [bool(kind(end.name) & kind(name)) for end in ends]):
        if found.count(True) == 1:
            return found.index(True)
    # "user" may as well mean the followed accounts, unless those are called items.
    if "user" in kind(name) and ends[1].words & ITEM_WORDS:
        return 0
    return 1 if names_an_id(name, ITEM_WORDS) and kind(name) & ITEM_WORDS else side_named(name)
