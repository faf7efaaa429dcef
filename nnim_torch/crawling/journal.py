"""The state of a crawl: a file of JSON lines, to which each visit is appended as soon as it is done."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..arrays.plain_ids import from_json, to_json

_FORMAT, _VERSION = "nnim-torch crawl", 2
_OWNER_ONLY = 0o600  # it says who follows whom


class Visit(NamedTuple):
    account: Any
    following: Any  # pairs of (id, number of followers)
    followers: Any  # ids
    cap: int | None = None  # the ``max_followers`` at which they were cut, if they were

    @classmethod
    def skipped(cls, account: Any) -> "Visit":
        """Of an account that is private or gone. Empty texts stand in place of its two lists."""
        return cls(account, "", "")

    @property
    def is_skipped(self) -> bool:
        return isinstance(self.followers, str)


class Journal:
    """The first line is [format, version, seeds], and each other a :class:`Visit`. Version 1 has no caps."""

    def __init__(self, path: Path | None, seeds: list[Any]) -> None:
        self._path = path
        self._file: IO[bytes] | None = None
        if path is None:
            return
        header, first = f"{to_json([_FORMAT, _VERSION, seeds])}\n".encode(), b""
        if path.exists():
            with path.open("rb") as file:
                first = file.readline()
        is_new = not first.endswith(b"\n") and header.startswith(_upgraded(first))
        if not is_new:
            _check_header(path, first, seeds)
        self._header = header if is_new else _upgraded(first)
        path.touch(_OWNER_ONLY)
        with suppress(PermissionError):  # a colleague's, or on a file system without modes
            path.chmod(_OWNER_ONLY)
        self._file = path.open("r+b")
        if is_new:
            self._append(header)

    def recorded(self) -> Iterator[Visit]:
        """The visits so far, one at a time. A new one can be recorded once they have all been read."""
        if self._file is None or self._path is None:
            return
        self._file.seek(0)
        for number, line in enumerate(self._file, 1):
            if not line.endswith(b"\n"):  # a kill has cut it
                self._file.truncate(self._file.seek(-len(line), os.SEEK_END))
            elif number > 1:
                yield Visit(*_parsed(self._path, line, number))

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def record(self, visit: Visit) -> None:
        if not self._file:
            return
        if visit.cap:  # from here on, the file is of the present version
            self._file.seek(0)
            self._append(self._header)
            self._file.seek(0, os.SEEK_END)
        self._append(f"{to_json(list(visit if visit.cap else visit[:3]))}\n".encode())

    def _append(self, line: bytes) -> None:
        assert self._file
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())


def _upgraded(header: bytes) -> bytes:
    """It keeps its length, and so can be written over the old one."""
    return re.sub(rb"\A([^,]*, *)1\b", rb"\g<1>%d" % _VERSION, header)


def _check_header(path: Path, line: bytes, seeds: list[Any]) -> None:
    if not line.endswith(b"\n") or not line.startswith(f'["{_FORMAT}",'.encode()):
        raise ValueError(
            f"state: {path} is not the state of a crawl, and is left as it is. Choose another name."
        )
    _, version, *rest = _parsed(path, line, 1)
    if version not in (1, _VERSION):
        raise ValueError(
            f"state: {path} is of version {version}, which is newer than this release. Upgrade nnim-torch."
        )
    if set(rest[0]) != set(seeds):
        raise ValueError(f"state: {path} is of a crawl from other seeds. Pass those, or choose another name.")


def _parsed(path: Path, line: bytes, number: int) -> list[Any]:
    try:
        first, second, third, *cap = from_json(line)
        (cap,) = cap or [None]
    except ValueError:
        raise ValueError(
            f"state: {path}, line {number}, is damaged. Delete it and the lines after it."
        ) from None
    return [first, second, third, cap]
