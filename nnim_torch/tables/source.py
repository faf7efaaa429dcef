"""A file's bytes, however they are packed."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from ..runtime.device import CPU
from ..runtime.memory import require

_SNIFFED = 1 << 14
_PIECE = 16 << 20
_SUSPECT_RATIO = 100  # tables shrink far less, and may be larger than memory, since they are streamed
# A file's first bytes say how it is packed, whatever it is called.
_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY|\x17rE)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18",
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid)


class Source:
    """A file, or a member of a zip archive. In a message it stands for its name."""

    def __init__(self, path: Path, member: zipfile.ZipInfo | None = None) -> None:
        self.path, self._member = path, member
        self.size = member.file_size if member else path.stat().st_size
        if member and member.file_size > _SUSPECT_RATIO * member.compress_size:
            self.require_room(member.file_size)
        with self._stored() as file:
            magic = file.read(8)
        self._packing = next((name for name in _PACKINGS if re.match(_PACKINGS[name], magic)), None)

    def __str__(self) -> str:
        return str(self.path / self._member.filename if self._member else self.path)

    @property
    def endings(self) -> list[str]:
        return [ending.lower() for ending in PurePath(str(self)).suffixes]

    @property
    def packing(self) -> str:
        """How it is packed, as a phrase to append; or nothing."""
        return "".join(f", {name}" for name in (self._packing, self._member and "zip") if name)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked."""
        with self.open() as file:
            return file.read(_SNIFFED)

    @cached_property
    def start_text(self) -> str:
        """Their ASCII characters, in whichever encoding, to recognise a format by."""
        return self.start.replace(b"\0", b"").decode("ascii", errors="ignore").replace("\r", "\n").lstrip()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes, as a stream."""
        with self._stored() as stored:
            if self._packing is None:
                yield stored
                return
            try:
                yield io.BufferedReader(_Unpacking(self, stored, self._packing))
            except _DAMAGE as error:
                raise self._damaged(self._packing, error) from None

    def seekable(self) -> Path | IO[bytes]:
        """The path of a plain file, or else its unpacked bytes in memory."""
        return io.BytesIO(self.whole()) if self.packing else self.path

    def whole(self, cost: int = 2) -> bytes:
        """All the bytes, for a reader that needs ``cost`` times as much memory."""
        self.require_room(cost * self.size)
        with self.open() as file:
            return self.joined(iter(lambda: file.read(_PIECE), b""), cost)

    def joined(self, pieces: Iterator[bytes], cost: int) -> bytes:
        """The ``pieces`` as one, refused as soon as ``cost`` times their size does not fit."""
        whole = io.BytesIO()
        for piece in pieces:
            whole.write(piece)
            self.require_room(cost * whole.tell())
        return whole.getvalue()

    def require_room(self, size: int) -> None:
        cure = "Is it the right file? If so, save it as CSV parts."
        require(size, CPU, f"{self}: unpacked and read, it", cure)

    @contextmanager
    def _stored(self) -> Iterator[IO[bytes]]:
        if self._member is None:
            with self.path.open("rb") as file:
                yield file
            return
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self._member) as member:
                yield member
        except (RuntimeError, *_DAMAGE) as error:  # locked, or packed by a method that Python lacks
            raise self._damaged("zip", error) from None

    def _damaged(self, packing: str, error: Exception) -> ValueError:
        return ValueError(f"{self}: the {packing} file is cut or damaged ({error}). Export it again.")


class _Unpacking(io.RawIOBase):
    """Unpacks a stream, and refuses it as soon as its growth so far says that it would outgrow memory."""

    def __init__(self, source: Source, stored: IO[bytes], packing: str) -> None:
        from fsspec.compression import compr

        self._source, self._packed, self._given = source, _Metered(stored), 0
        # fsspec's zstd needs another package, and Arrow has one built in.
        self._unpacked = (
            pa.CompressedInputStream(self._packed, packing)
            if packing == "zstd"
            else compr[packing](self._packed, mode="rb")
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._unpacked.read(min(len(buffer), _PIECE))
        buffer[: len(piece)] = piece
        self._given += len(piece)
        if self._given > max(_PIECE, _SUSPECT_RATIO * self._packed.taken):
            # A row of 4 bytes takes 24 once it is read.
            self._source.require_room(6 * self._given * self._source.size // self._packed.taken)
        return len(piece)


class _Metered(io.RawIOBase):
    """Counts the bytes taken from a stream. It gives few at first, so that the count is not far ahead."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.taken = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._stream.read(min(len(buffer), 256 + self.taken // 4))
        buffer[: len(piece)] = piece
        self.taken += len(piece)
        return len(piece)


@contextmanager
def reading_as(form: str, source: Source | Path) -> Iterator[None]:
    """A block in which another library parses ``source``. On a broken file they raise all kinds of error."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(str(source)):
            raise
        cause = str(error).strip() or type(error).__name__
        problem = f"this {form} cannot be read ({cause})"
        raise ValueError(f"{source}: {problem}. Mend it, or export it again.") from None


def zip_names(source: Source) -> list[str]:
    """The members' names if ``source`` is a zip archive, as workbooks and .npz files are too."""
    if not source.start.startswith((b"PK\3\4", b"PK\5\6")):
        return []
    try:
        with zipfile.ZipFile(source.seekable()) as archive:
            return archive.namelist() or [""]
    except (zipfile.BadZipFile, OSError, NotImplementedError, UnicodeError) as error:
        problem = f"not a readable .xlsx, .npz or zip archive: it is cut or damaged ({error})"
        raise ValueError(f"{source}: {problem}. Export it again.") from None


def opened_zip(source: Source, cost: int) -> AbstractContextManager[IO[bytes]]:
    """``source``, an archive that some library unpacks whole, if ``cost`` times its content fits."""
    file = source.seekable()
    with zipfile.ZipFile(file) as archive:
        source.require_room(cost * sum(member.file_size for member in archive.infolist()))
    if isinstance(file, Path):
        return file.open("rb")
    file.seek(0)
    return file
