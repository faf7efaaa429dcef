"""The vectors of texts that have been embedded before, in one SQLite file for each text model.

It holds digests and vectors, and no text. A vector tells much of its text all the same, so only its owner
may read it. It can be deleted at any time.
"""

import hashlib
import logging
import os
import sqlite3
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

    def __init__(self, database: sqlite3.Connection | None, path: Path | None = None) -> None:
        self._database, self._path = database, path

    def found(self, texts: Sequence[str]) -> Iterator[tuple[list[int], Array]]:
        """Places in ``texts``, and their vectors."""
        for run in slices(len(texts) if self._database else 0, _KEYS_AT_ONCE):
            place_of = {_digest(texts[place]): place for place in range(run.start, run.stop)}
            query = f"SELECT digest, vector FROM vectors WHERE digest IN ({','.join('?' * len(place_of))})"
            with self.tolerating():
                if self._database and (rows := self._database.execute(query, [*place_of]).fetchall()):
                    vectors = np.frombuffer(b"".join(vector for _, vector in rows), dtype="<f2")
                    yield [place_of[digest] for digest, _ in rows], vectors.reshape(len(rows), -1)

    def keep(self, texts: Sequence[str], vectors: Array) -> None:
        if self._database:
            with self.tolerating(), self._database:
                rows = zip(map(_digest, texts), map(bytes, vectors.astype("<f2")), strict=True)
                self._database.executemany("INSERT OR IGNORE INTO vectors VALUES (?, ?)", rows)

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
def opened_cache(identity: str) -> Iterator[Cache]:
    folder = os.environ.get("NNIM_TEXT_CACHE", "~/.cache/nnim-torch/text")
    if folder.lower() in _OFF:
        yield Cache(None)
        return
    path, database = Path(folder).expanduser() / f"{identity}.sqlite", None
    with Cache(None, path).tolerating():
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            logging.getLogger(__name__).info(
                "The texts' vectors are kept in %s. They are personal data; NNIM_TEXT_CACHE=off keeps none.",
                path.parent,
            )
        database = sqlite3.connect(path, timeout=_PATIENCE)
    cache = Cache(database, path)
    with closing(database or sqlite3.connect(":memory:")) as opened:
        with cache.tolerating():
            opened.execute(
                "CREATE TABLE IF NOT EXISTS vectors (digest BLOB PRIMARY KEY, vector BLOB NOT NULL)"
            )
        yield cache


def _digest(text: str) -> bytes:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=16).digest()
