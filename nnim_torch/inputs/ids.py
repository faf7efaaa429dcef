"""Users' ids, which are text: cleaning, ordering and matching them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays.text_ids import rows_in
from ..runtime.arrays import examples
from ..runtime.warning import warn
from ..tables.table import SHEET_ERROR
from .rounding import looks_rounded, unrounded

_SPOILED = rf"^(?:\d(?:[.,]\d+)?[eE]\+\d+|{SHEET_ERROR})$"
OUR_APOSTROPHE = r"^'(\s*[=+\-@])"
_FULL_FLOAT = re.compile(r"\d\.\d{15,}e\+\d\d")  # as numpy.savetxt writes, with every digit


def fault_of(user: str) -> str | None:
    """Why ``user`` cannot be an id, with the cure; None if it can."""
    if not re.search(_SPOILED, user):
        return None
    if user.startswith("#"):
        return f"{user!r} is a spreadsheet's error, not an id. Mend or delete that row."
    return f"the id {user!r} was rounded by a spreadsheet. Export it again, with the ids formatted as text."


def is_unusable(ids: Any) -> Any:
    """Which of some Arrow text are empty or have a fault."""
    return pc.or_(pc.equal(ids, ""), pc.match_substring_regex(ids, _SPOILED))


def cleaned(text: Any) -> Any:
    """An Arrow array of text without stray spaces, and with each accent and whole number written one way."""
    text = pc.utf8_trim(text, " \t\r\n\0\u00a0\u200b\ufeff")
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    odd = pc.or_(pc.invert(pc.string_is_ascii(text)), pc.match_substring(text, "e+"))
    if not pc.any(odd).as_py():
        return text
    # Before version 26, Arrow's own NFC takes accents apart.
    mended = [unicodedata.normalize("NFC", whole_number(cell)) for cell in text.filter(odd).to_pylist()]
    return pc.replace_with_mask(text, odd, pa.array(mended, text.type))


def other_spellings(ids: Any, written: Any) -> dict[str, str]:
    """For each of the cleaned ``ids`` that was never ``written`` so, one way in which it was."""
    differs = pc.not_equal(ids, written)
    if not pc.any(differs).as_py():
        return {}
    is_other = pc.and_not(differs, pc.is_in(ids, value_set=written))
    return dict(zip(ids.filter(is_other).to_pylist(), written.filter(is_other).to_pylist(), strict=True))


def whole_number(cell: str) -> str:
    """``1.200000000000000000e+01`` as ``12``, where a float holds it exactly. Any other cell as it is."""
    is_exact = _FULL_FLOAT.fullmatch(cell) and float(cell).is_integer() and float(cell) < 2**53
    return str(int(float(cell))) if is_exact else cell


def in_order(ids: Any) -> Any:
    """The distinct ``ids``, sorted: by value if all are digits. A file's order so plays no part."""
    ids = pc.unique(ids)
    keys = {"length": pc.binary_length(ids)} if pc.all(pc.ascii_is_decimal(ids)).as_py() else {}
    table = pa.table({**keys, "id": ids})
    return ids.take(pc.sort_indices(table, [(name, "ascending") for name in table.column_names]))


def share_known(cells: Sequence[str], node_ids: Any) -> float:
    """The share of some ``cells`` that are among ``node_ids``."""
    ids = unrounded(as_in_the_edges(cleaned(pa.array(cells, pa.string())), node_ids), node_ids)
    return np.count_nonzero(rows_in(ids, node_ids) >= 0) / max(len(cells), 1)


def as_in_the_edges(ids: Any, node_ids: Any) -> Any:
    """Without the apostrophe that our own CSV puts before a name like a formula, unless the edges have it."""
    if not pc.any(pc.starts_with(ids, "'")).as_py():
        return ids
    is_ours = pc.and_not(pc.match_substring_regex(ids, OUR_APOSTROPHE), pc.is_in(ids, value_set=node_ids))
    return pc.if_else(is_ours, pc.utf8_slice_codeunits(ids, 1), ids)


def stands_out(first: str, others: Sequence[str]) -> bool:
    """Whether a first cell lacks a form that nearly all the ids below it have, as a header would."""
    lacked = [form for form in (r"^\d+$", r"\d", r"^\W") if not re.search(form, first)]
    return any(sum(bool(re.search(form, cell)) for cell in others) > 0.9 * len(others) for form in lacked)


_LOOSENINGS = {
    "letter case": pc.utf8_lower,
    "full-width letters": lambda ids: (
        ids if pc.all(pc.string_is_ascii(ids)).as_py() else pc.utf8_normalize(ids, "NFKC")
    ),
    "a final '.0'": lambda ids: pc.replace_substring_regex(ids, r"[.,]0+$", ""),
}


def near_miss_hint(unmatched: Any, node_ids: Any) -> str:
    """A sentence on ids that would match but for their spelling or their rounding; or nothing."""
    beginnings = {"leading zeros": "0", "an @ in front": "@"}
    trimmings = {name: partial(pc.utf8_ltrim, characters=signs) for name, signs in beginnings.items()}
    for difference, loosen in (_LOOSENINGS | trimmings).items():
        near = unmatched.filter(pc.is_in(loosen(unmatched), value_set=loosen(node_ids)))
        if len(near):
            shown = examples(near[:4].to_pylist())
            return f" {len(near):,} of them differ from an id there only in {difference}: {shown}."
    some = unmatched[:100].to_pylist()
    if sum(map(looks_rounded, some)) > len(some) / 2:
        return " They seem to have been rounded by a spreadsheet or a float. Format the ids as text."
    return ""


def warn_of_near_duplicates(names: Any, origin: str) -> None:
    """Warn of distinct ``names`` that look like one id written in two ways."""
    for difference, loosen in _LOOSENINGS.items():
        loose = loosen(names)
        changed = pc.not_equal(loose, names)
        if not pc.any(changed).as_py():
            continue
        codes = loose.dictionary_encode().indices.to_numpy()
        if len(alike := names.filter(np.bincount(codes)[codes] > 1)):
            warn(
                f"{origin}: {len(alike):,} ids differ from another only in {difference}, and are kept "
                f"apart: {examples(alike[:4].to_pylist())}. Write them alike if they are the same."
            )
