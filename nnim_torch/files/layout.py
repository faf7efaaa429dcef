"""What the user says about her files."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """What the user says about her files: the keyword arguments of ``read_graph``."""

    source: str | int | None = None
    target: str | int | None = None
    reverse: bool = False
    directed: bool = True
    header: bool | None = None
    id_column: str | int | None = None
    label_column: Sequence[str | int] = ()
    label_sep: str | None = None
    sep: str | None = None
    encoding: str | None = None
