"""Who may read a file. What we write is no more readable than the most private file that it came from."""

import stat
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Readers:
    """Beside the owner: everyone, or the members of one group, or nobody."""

    is_everyone: bool = False
    group: int | None = None

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "Readers":
        """Those who may read all of the files and folders that exist among the ``paths``."""
        readers = EVERYONE
        for status in (path.stat() for path in paths if path.is_file() or path.is_dir()):
            if not status.st_mode & stat.S_IROTH:
                readers &= cls(group=status.st_gid) if status.st_mode & stat.S_IRGRP else OWNER
        return readers

    def __and__(self, other: "Readers") -> "Readers":
        if self.is_everyone:
            return other
        return self if other.is_everyone or other == self else OWNER

    def allowed_mode(self, group: int | None) -> int:
        """The permissions that a file of that ``group`` may have at most."""
        if self.is_everyone:
            return 0o7777
        return 0o770 if self.group is not None and group == self.group else 0o700


EVERYONE, OWNER = Readers(is_everyone=True), Readers()
