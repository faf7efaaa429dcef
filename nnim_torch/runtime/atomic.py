"""Writing a file whole or not at all."""

import errno
import os
import re
import secrets
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .privacy import EVERYONE, Readers


def draft_of(path: Path) -> Path:
    """A hidden name beside ``path`` that nobody takes for the finished file."""
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.partial")


@contextmanager
def replacing(path: Path, readers: Readers = EVERYONE) -> Iterator[Path]:
    """Yield a draft to write, which becomes ``path`` if the block succeeds and is removed if not.

    The file keeps its mode, or gets the umask's, but nobody beyond the ``readers`` may read it.
    """
    named, path = path, path.resolve()  # write through a link, not over it
    draft = draft_of(path)
    try:
        # A private file stays private, and its draft is so from the start.
        wanted = stat.S_IMODE(path.stat().st_mode) if path.exists() else 0o666
        draft.touch(wanted & readers.allowed_mode(readers.group) | stat.S_IWUSR)
        mode = (path if path.exists() else draft).stat().st_mode & readers.allowed_mode(draft.stat().st_gid)
        draft.chmod(mode | stat.S_IWUSR)
        yield draft
        _flush(draft)  # or a power cut could leave an empty file under the finished name
        draft.chmod(mode)
        os.replace(draft, path)
        with suppress(OSError):  # not every system can flush a folder
            _flush(path.parent)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = f"{named}: cannot write it ({os.strerror(error.errno)})."
            raise OSError(error.errno, f"{problem} Make room, or choose another folder.") from None
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def nameable(path: Path) -> Iterator[Path]:
    """``path``; or, for libraries that take only UTF-8 where its name is not, a temporary link to it."""
    if not re.search("[\ud800-\udfff]", str(path)) or os.name == "nt":
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (stand_in := Path(folder, "file")).symlink_to(path.resolve())
        yield stand_in


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def check_writable(path: Path) -> None:
    """Make sure, before the long work, that ``path`` can be written."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise ValueError(f"{path}: this is not a file that can be overwritten. Choose another name.")
    draft = draft_of(path.resolve())
    try:
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise OSError(f"{path}: cannot write there ({error.strerror}). Choose another folder.") from None
