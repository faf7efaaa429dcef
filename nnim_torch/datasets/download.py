"""Fetching an archive, and taking named files out of it."""

import gzip
import http.client
import shutil
import tarfile
import urllib.request
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ..runtime.atomic import replacing
from ..runtime.progress import progress_bar

_TIMEOUT_SECONDS = 30
_CHUNK = 1 << 20
_LARGEST_MEMBER = 2 << 30  # the real ones are under 20 MB
_DAMAGE = (EOFError, ValueError, gzip.BadGzipFile, tarfile.TarError, zipfile.BadZipFile, zlib.error)


def fetch(url: str, folder: Path, members: list[str], download: bool, progress: bool | str) -> None:
    """Keep the file at ``url`` in ``folder``, unless it is there already, and unpack its ``members``."""
    archive = folder / url.rsplit("/", 1)[1]
    by_hand = f"Get {url} and save it as {archive}."
    if archive.is_file():
        try:
            return _unpack(archive, archive.name, folder, members)
        except _DAMAGE as error:
            raise OSError(f"{archive} is damaged ({error}). Delete it. {by_hand}") from error
    if not download:
        raise FileNotFoundError(f"{folder / members[0] if members else archive} is missing. {by_hand}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(archive) as draft:
            _download(url, draft, progress)
            _unpack(draft, archive.name, folder, members)
    except (OSError, http.client.HTTPException, *_DAMAGE) as error:
        raise OSError(f"Could not download {archive.name} ({error}). {by_hand}") from error


def _download(url: str, path: Path, progress: bool | str) -> None:
    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as reply, path.open("wb") as file:
        promised = int(reply.headers.get("Content-Length", 0))
        with progress_bar(progress, url.rsplit("/", 1)[1], total=promised, unit="B", unit_scale=True) as bar:
            while chunk := reply.read(_CHUNK):
                bar.update(file.write(chunk))
        if file.tell() == 0:
            raise EOFError("the reply was empty")
        if file.tell() < promised:
            raise EOFError(f"the reply was cut after {file.tell():,} of {promised:,} bytes")


def _unpack(archive: Path, name: str, folder: Path, members: list[str]) -> None:
    """Write all ``members`` or none. Paths come from our list, so an archive cannot choose where to write."""
    if name.endswith(".gz"):
        with gzip.open(archive) as stream:  # its checksum is at the very end
            while stream.read(_CHUNK):
                pass
    if not members:
        return
    with ExitStack() as drafts:
        missing = set(members)
        for member, size, content in _files_in(archive, name):
            if member in missing:
                if size > _LARGEST_MEMBER:
                    raise ValueError(f"{member} claims {size:,} bytes")
                missing.remove(member)
                (folder / member).parent.mkdir(parents=True, exist_ok=True)
                with drafts.enter_context(replacing(folder / member)).open("wb") as file:
                    shutil.copyfileobj(content, file)
        if missing:
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")


def _files_in(archive: Path, name: str) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, size and content of each regular file."""
    if name.endswith(".zip"):
        with zipfile.ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                with zipped.open(entry) as content:
                    yield entry.filename, entry.file_size, content
    else:
        with tarfile.open(archive) as tarred:
            for item in tarred:
                if item.isfile() and (stream := tarred.extractfile(item)):
                    yield item.name.removeprefix("./"), item.size, stream
