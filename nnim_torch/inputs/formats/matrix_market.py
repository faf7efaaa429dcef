"""Matrix Market, by SciPy. Ids count from 1, as they are written."""

import io
import re

from ...tables.source import Source, reading_as
from ...tables.table import Table
from ...tables.text import Text
from ..layout import Layout
from .graph_tables import matrix_table


def recognises(source: Source) -> bool:
    return bool(re.match(r"%%?MatrixMarket\b", source.start_text, re.IGNORECASE))


def read(source: Source, layout: Layout) -> Table:
    from scipy.io import mminfo, mmread

    text = Text(source, layout.encoding).whole(cost=8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = b"%%" + text.strip().lstrip(b"%") + b"\n"
    with reading_as("Matrix Market file", source):
        # SciPy's parser can crash on a stray byte, and makes room for whatever the header claims.
        if stray := re.search(rb"(?m)^(?!%).*?([^\d\s.eE+-])", text) if _has_letters(text) else None:
            raise ValueError(f"line {len(text[: stray.start()].splitlines()) + 1} holds {stray[1]!r}")
        rows, columns, entries, *_, symmetry = mminfo(io.BytesIO(text))
        if entries > len(text) or min(rows, columns) < 1 or (symmetry != "general" and rows != columns):
            raise ValueError(f"its header claims {entries:,} entries in {rows:,} × {columns:,}, {symmetry}")
        return matrix_table(source, f"Matrix Market, {symmetry}", mmread(io.BytesIO(text)), first_id=1)


def _has_letters(text: bytes) -> bool:
    """Whether anything but numbers follows the comments."""
    comments = re.match(rb"(\s*%.*\n)*", text)
    return bool(text[comments.end() if comments else 0 :].translate(None, b"0123456789.eE+- \t\n"))
