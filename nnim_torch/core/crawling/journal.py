"""The state of a crawl: a file of JSON lines, to which each visit is appended as soon as it is done."""

import os
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...graph.plain_ids import from_json, to_json

_FORMAT, _VERSION = "nnim-torch crawl", 1


class Visit(NamedTuple):
    account: Any
    following: Any  # pairs of (id, number of followers)
    followers: Any  # ids


class Journal:
    """The first line is [format, version, seeds], and each other a :class:`Visit`."""

    def __init__(self, path: Path | None, seeds: list[Any]) -> None:
        self.visits: list[Visit] = []
        self._file: IO[bytes] | None = None
        if path is None:
            return
        header = f"{to_json([_FORMAT, _VERSION, seeds])}\n".encode()
        content = path.read_bytes() if path.exists() else b""
        *lines, cut = content.split(b"\n")  # a kill may have cut the last line
        if lines or not header.startswith(cut):
            self.visits = _visits_in(path, lines, seeds)
        self._file = path.open("ab")
        self._file.truncate(len(content) - len(cut))
        if not lines:
            self._append(header)

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def record(self, visit: Visit) -> None:
        if self._file:
            self._append(f"{to_json(list(visit))}\n".encode())

    def _append(self, line: bytes) -> None:
        assert self._file
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())


def _visits_in(path: Path, lines: list[bytes], seeds: list[Any]) -> list[Visit]:
    if not lines or not lines[0].startswith(f'["{_FORMAT}",'.encode()):
        raise ValueError(
            f"state: {path} is not the state of a crawl, and is left as it is. Choose another name."
        )
    _, version, *rest = _parsed(path, lines[0], 1)
    if version != _VERSION:
        raise ValueError(
            f"state: {path} is of version {version}, which is newer than this release. Upgrade nnim-torch."
        )
    if set(rest[0]) != set(seeds):
        raise ValueError(f"state: {path} is of a crawl from other seeds. Pass those, or choose another name.")
    return [Visit(*_parsed(path, line, number)) for number, line in enumerate(lines[1:], 2)]


def _parsed(path: Path, line: bytes, number: int) -> list[Any]:
    try:
        first, second, third = from_json(line)
    except ValueError:
        raise ValueError(
            f"state: {path}, line {number}, is damaged. Delete it and the lines after it."
        ) from None
    return [first, second, third]
