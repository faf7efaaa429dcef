"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def draft_of(path: Path) -> Path:
    """A hidden name beside ``path`` that nobody takes for the finished file."""
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.partial")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which becomes ``path`` if the block succeeds and is removed if not."""
    path = path.resolve()  # write through a link, not over it
    draft = draft_of(path)
    try:
        yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)  # a private file stays private
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
