"""Users' ids, which are text: cleaning, ordering and matching them."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Array, examples
from .rows import words_in

ROUNDED = r"^\d([.,]\d+)?[eE]\+\d+$"
ROUNDED_REASON = "was rounded by a spreadsheet, so its last digits are lost. Export it again with the ids formatted as text."
ID_WORDS = frozenset(
    "id ids uid user users userid username node nodes nodeid vertex account handle screen name login member "
    "profile person influencer".split()
)


def cleaned(text: Any) -> Any:
    """An Arrow array of text without stray spaces, and with each accent stored one way."""
    return pc.utf8_normalize(pc.utf8_trim(text, " \t\r\n\0\u00a0\u200b\ufeff"), "NFC")


def in_order(ids: Any) -> Any:
    """The distinct ``ids``, sorted: by value if all are digits. The order of a file's rows so plays no part."""
    ids = pc.unique(ids)
    keys = {"length": pc.binary_length(ids)} if pc.all(pc.ascii_is_decimal(ids)).as_py() else {}
    table = pa.table({**keys, "id": ids})
    return ids.take(pc.sort_indices(table, [(name, "ascending") for name in table.column_names]))


def rows_in(ids: Any, node_ids: Any) -> Array:
    """The place of each of ``ids`` among ``node_ids``, or -1."""
    rows: Array = pc.fill_null(pc.index_in(ids, value_set=node_ids), -1).to_numpy(zero_copy_only=False)
    return rows


def names_an_id(cell: str, more_words: frozenset[str] = frozenset()) -> bool:
    """Whether a header might call a column of ids so. ``user_id`` yes; ``user7`` may well be a user."""
    words = words_in(cell)
    return any(map(str.isalpha, words)) and all(
        word in ID_WORDS | more_words or word in "012ab" for word in words
    )


def stands_out(first: str, others: Sequence[str]) -> bool:
    """Whether a first cell lacks a form that nearly all the ids below it have, as a header would."""
    forms = (r"^\d+$", r"\d", r"^\W")
    return bool(others) and any(
        not re.search(form, first) and sum(bool(re.search(form, cell)) for cell in others) > 0.9 * len(others)
        for form in forms
    )


def near_miss_hint(strangers: Any, node_ids: Any) -> str:
    """A sentence on ids that would match but for their case or a final ``.0``; or nothing."""
    loosenings = {
        "letter case": pc.utf8_lower,
        "a final '.0'": lambda ids: pc.replace_substring_regex(ids, r"[.,]0+$", ""),
        "leading zeros": lambda ids: pc.utf8_ltrim(ids, "0"),
    }
    for difference, loosen in loosenings.items():
        near = strangers.filter(pc.is_in(loosen(strangers), value_set=loosen(node_ids)))
        if len(near):
            shown = examples(near[:4].to_pylist())
            return f" {len(near):,} of them differ from an id there only in {difference}: {shown}."
    return ""
