"""The sheet that ``nnim suggest`` writes for a labeller."""

import re
from collections.abc import Sequence
from typing import Any

from ..arrays.draws import GROUP_COLUMNS
from ..inputs.labels.sheet_columns import CHECK, FRONT, checksum
from ..inputs.meanings.headers import plain_name
from ..inputs.names import Names

_LONGEST_COPY = 5_000  # characters


def as_sheet(table: Any, names: Names | None, follows: Sequence[Sequence[Any]] | None = None) -> Any:
    """A DataFrame of ``suggest``, with an empty column for the labels, and with what helps to fill it in.

    That is the ``names``' columns, and some accounts that each user ``follows``.
    """
    taken = {plain_name(name) for name in (*FRONT, *GROUP_COLUMNS, "side", "follows", CHECK)}
    side = table["side"].iloc[0] if "side" in table else "followed"
    copied = {
        f"{name} (copied)" if plain_name(name) in taken else name: [_as_a_cell(text) for text in cells]
        for name, cells in (names.columns_for(table["id"], side) if names else {}).items()
    }
    if follows is not None:
        accounts = [*{account for own in follows for account in own}]
        called = dict(zip(accounts, names.of_each(accounts, "followed"), strict=True)) if names else {}
        copied["follows"] = [
            _as_a_cell(", ".join(called.get(each) or str(each) for each in own)) for own in follows
        ]
    sheet = (
        table.assign(id=[*map(str, table["id"])], labels="")[[*FRONT]]
        .assign(**copied)
        .join(table[[name for name in (*GROUP_COLUMNS, "side") if name in table]])
    )
    return sheet.assign(**{CHECK: [*map(checksum, zip(*copied.values(), strict=True))]}) if copied else sheet


def _as_a_cell(text: str) -> str:
    """On one line, and as a workbook can hold it."""
    return " ".join(re.sub("[\x00-\x1f\ufffe\uffff]", " ", text[:_LONGEST_COPY]).split())
