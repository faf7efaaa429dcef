"""The files that a path names: itself, or those in a folder, a pattern or a zip archive."""

import glob
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

from ..runtime.arrays import examples
from ..runtime.privacy import Readers
from .lakes import refuse_a_packed_lake
from .source import Source, zip_names
from .table import Unread

_BY_THE_WAY = re.compile(r"(?i)\.|_[^=]*$|(readme|licen[cs]e|citation|manifest)\b|meta\.|thumbs\.db|.*\.crc$")
_OF_SYSTEMS = re.compile(
    r"(?i)\.|_(success|started|committed|metadata|common|delta_log|_macosx)|thumbs|.*\.crc$"
)
_NUMBERED_PART = re.compile(r"(.*?)(\d+)(-of-(\d{1,6})\b.*)")


class Listing(NamedTuple):
    sources: list[Source]
    unread: list[Unread]


def exists(path: Path) -> bool:
    """Whether it is there, matches some file, or may be a member of an archive."""
    return path.exists() or bool(files_named(path))


def files_named(path: Path) -> list[Path]:
    """The file itself, its archive, all in a folder, or all that a pattern matches. Links are followed."""
    if archive := next((each for each in (path, *path.parents) if each.is_file()), None):
        return [archive]
    if path.is_dir():
        return _files_below(path, set())
    pattern = "*".join(map(glob.escape, str(path).split("*")))
    matches = sorted(glob.glob(pattern, recursive=True)) if "*" in pattern else []
    return [*dict.fromkeys(file for match in matches for file in files_named(Path(match)))]


def _files_below(folder: Path, seen: set[Path]) -> list[Path]:
    """Each once, however many links lead to it. A link that leads nowhere is among them."""
    files = []
    for path in sorted(folder.iterdir(), key=lambda path: (path.is_symlink(), path)):
        if (real := Path(os.path.realpath(path))) not in seen and not folder.resolve().is_relative_to(real):
            seen.add(real)
            files += _files_below(path, seen) if path.is_dir() else [path]
    return sorted(files)


def readers_of(paths: Iterable[Path]) -> Readers:
    """Who may read all that the ``paths`` name."""
    return Readers.of(each for path in paths for each in (path, *files_named(path)))


def root_of(paths: Sequence[Path]) -> Path:
    """The folder below which the names of folders tell the parts apart."""
    roots = [next(each for each in (path, *path.parents) if "*" not in str(each)) for path in paths]
    return roots[0] if len(roots) == 1 else Path(os.path.commonpath([root.absolute() for root in roots]))


def list_sources(path: Path, is_one_file: Callable[[Source], bool]) -> Listing:
    """The files of data.

    ``is_one_file`` says whether a zip archive is a format of its own, as a workbook is.
    """
    files = files_named(path)
    if not files and not path.is_dir():
        what = "no file matches this pattern" if "*" in str(path) else "there is no such file"
        raise FileNotFoundError(f"{path}: {what}. Check the name and the folder.")
    if len(files) != 1 or not path.is_relative_to(files[0]):
        return _listing(path, {file.relative_to(root_of([path])): partial(_linked, file) for file in files})
    source = Source(files[0])
    if zip_names(source) and not source.packing and not is_one_file(source):
        return _listing(path, _members(source.path, path))
    if source.path != path:
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    return Listing([source], [])


def _linked(file: Path) -> Source:
    if not file.exists():
        raise FileNotFoundError(f"{file}: this link leads nowhere, so a part is missing. Mend or delete it.")
    return Source(file)


def _members(archive: Path, path: Path) -> dict[PurePath, Callable[[], Source]]:
    """Those at or below ``path``."""
    with zipfile.ZipFile(archive) as opened:
        members = [member for member in opened.infolist() if member.filename and not member.is_dir()]
    refuse_a_packed_lake(archive, [member.filename for member in members])
    return {
        PurePath(member.filename): partial(Source, archive, member)
        for member in sorted(members, key=lambda member: member.filename)
        if (archive / member.filename).is_relative_to(path)
    }


def _listing(path: Path, files: Mapping[PurePath, Callable[[], Source]]) -> Listing:
    data = [name for name in files if not any(map(_BY_THE_WAY.match, name.parts))]
    if not data:
        raise ValueError(f"{path}: there is no file of data in this folder or archive. Check the name.")
    others = [
        str(name) for name in sorted(files.keys() - data) if not any(map(_OF_SYSTEMS.match, name.parts))
    ]
    unread = [Unread(f"the files {examples(others, 6)}")] if others else []
    if missing := _missing_parts(data):
        unread.append(Unread(f"the missing parts {examples(missing)}", "Copy them, if they count."))
    return Listing([files[name]() for name in data], unread)


def _missing_parts(names: Sequence[PurePath]) -> list[str]:
    """Where names such as ``part-0002-of-0008`` say how many there are. They count from 0 or from 1."""
    numbers: dict[tuple[str, int, str, int], set[int]] = {}
    for found in filter(None, (_NUMBERED_PART.fullmatch(str(name)) for name in names)):
        ending = re.sub(r"-[0-9a-f]{8,}", "", found[3])  # each may have a checksum of its own
        numbers.setdefault((found[1], len(found[2]), ending, int(found[4])), set()).add(int(found[2]))
    missing = []
    for (stem, digits, ending, count), present in numbers.items():
        first = 1 if count in present else 0
        missing += [f"{stem}{n:0{digits}}{ending}" for n in range(first, first + count) if n not in present]
    return missing
