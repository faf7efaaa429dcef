"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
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


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Make sure, before the long work, that ``path`` can be written and is none of the ``inputs``."""
    if path.exists():
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise ValueError(
                f"{path}: this is an input, which the output would overwrite. Choose another name."
            )
        if not path.is_file() or not os.access(path, os.W_OK):
            raise ValueError(f"{path}: this is not a file that can be overwritten. Choose another name.")
    draft = draft_of(path.resolve())
    try:
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise OSError(f"{path}: cannot write there ({error.strerror}). Choose another folder.") from None
