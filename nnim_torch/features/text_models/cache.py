"""The vectors of texts that have been embedded before, in an SQLite file.

It holds digests and vectors, and no text. A vector tells much of its text all the same, so the file lies
beside the one that the texts came from, and only its owner may read it. It can be deleted at any time.
"""

import hashlib
import logging
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ...runtime.arrays import Array
from ...runtime.threads import slices

_OFF = ("", "0", "off", "none", "false")
_KEYS_AT_ONCE = 900  # older SQLites take 999 parameters
_PATIENCE = 30  # seconds, while another process writes


class Cache:
    """Without a ``database`` it holds nothing. A fault of the file costs only the time that it would save."""

    def __init__(self, database: sqlite3.Connection | None, path: Path | None = None, key: str = "") -> None:
        """The ``key`` stands for all that a vector depends on, beside its text."""
        self._database, self._path, self._key = database, path, key

    def found(self, texts: Sequence[str]) -> Iterator[tuple[list[int], Array]]:
        """Places in ``texts``, and their vectors. A damaged one is not found."""
        for run in slices(len(texts) if self._database else 0, _KEYS_AT_ONCE):
            digests = [self._digest(text) for text in texts[run]]
            query = (
                f"SELECT digest, vector, crc FROM vectors WHERE digest IN ({','.join('?' * len(digests))})"
            )
            with self.tolerating():
                rows = self._database.execute(query, digests).fetchall() if self._database else []
                sound = {digest: vector for digest, vector, crc in rows if _crc(digest, vector) == crc}
                if places := [place for place, digest in enumerate(digests) if digest in sound]:
                    vectors = np.frombuffer(b"".join(sound[digests[place]] for place in places), dtype="<f2")
                    yield [run.start + place for place in places], vectors.reshape(len(places), -1)

    def keep(self, texts: Sequence[str], vectors: Array) -> None:
        if self._database:
            pairs = zip(map(self._digest, texts), map(bytes, vectors.astype("<f2")), strict=True)
            with self.tolerating(), self._database:
                rows = ((digest, vector, _crc(digest, vector)) for digest, vector in pairs)
                self._database.executemany("INSERT OR REPLACE INTO vectors VALUES (?, ?, ?)", rows)

    def _digest(self, text: str) -> bytes:
        return hashlib.blake2b(f"{self._key}\0{text}".encode(errors="surrogatepass"), digest_size=16).digest()

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            self._database = None
            logging.getLogger(__name__).warning(
                "The cache of text vectors, %s, cannot be used (%s). Delete it, or set NNIM_TEXT_CACHE to "
                "another folder or to off.",
                self._path,
                error,
            )


@contextmanager
def opened_cache(identity: str, prompts: Sequence[str], source: Path | None) -> Iterator[Cache]:
    """For the text model with that ``identity``, and texts from the file ``source``, if any."""
    if (path := _path_for(identity, source)) is None:
        yield Cache(None)
        return
    database = None
    with Cache(None, path).tolerating():
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            logging.getLogger(__name__).info(
                "The texts' vectors are kept in %s. They are personal data; NNIM_TEXT_CACHE=off keeps none.",
                path,
            )
        database = sqlite3.connect(path, timeout=_PATIENCE)
    cache = Cache(database, path, repr((identity, *prompts)))
    with closing(database or sqlite3.connect(":memory:")) as opened:
        with cache.tolerating():
            opened.execute(
                "CREATE TABLE IF NOT EXISTS vectors (digest BLOB PRIMARY KEY, vector BLOB, crc INTEGER)"
            )
        yield cache


def _path_for(identity: str, source: Path | None) -> Path | None:
    if (folder := os.environ.get("NNIM_TEXT_CACHE")) is not None:
        return None if folder.lower() in _OFF else Path(folder).expanduser() / f"{identity}.sqlite"
    if source is None or not (source.is_file() or source.is_dir()):  # such as a pattern, or what a pipe gave
        return None
    source = source.resolve()
    return source.with_name(f"{source.name}.vectors.sqlite")


def _crc(digest: object, vector: object) -> int:
    """-1 where damage has changed even their types."""
    return zlib.crc32(digest + vector) if isinstance(digest, bytes) and isinstance(vector, bytes) else -1
