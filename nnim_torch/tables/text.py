"""A user's text file as UTF-8 with plain line ends, however it was saved."""

import codecs
import math
import re
from collections.abc import Iterator
from typing import IO

from .source import Source

LONGEST_LINE = 4 << 20
_BLOCK = 16 << 20
_SNIFFED = 1 << 16
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # the first wins a tie
# Western text has accents here and there. A run of such bytes is another script, and UTF-8's letters a mix.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc3-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")


class Text:
    """The text in a file. ``encoding`` is settled once the whole file is read."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.source = source
        try:
            self._stated = encoding and codecs.lookup(encoding).name
        except LookupError:
            cure = "Try utf-8, cp1252, cp1251 or gbk."
            raise ValueError(f"encoding: {encoding!r} is unknown. {cure}") from None
        self.encoding = self._stated or "utf-8"

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each with the number of its first line. A quoted cell is never cut."""
        line, rest = 1, b""
        for piece in self._utf8_pieces():
            text = rest + piece
            held = b"\r" if text.endswith(b"\r") else b""  # its \n may be in the next piece
            if b"\r" in text:
                text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = _last_row_end(text)
            block, rest = text[:end], text[end:] + held
            self._refuse_long_lines(text, line)
            if block:
                yield line, block
                line += block.count(b"\n")
        if rest:
            yield line, rest.removesuffix(b"\r") + b"\n"

    def whole(self, cost: int) -> bytes:
        """All the text, however long its lines, for a reader that needs ``cost`` times as much memory."""
        return self.source.joined(self._utf8_pieces(), cost)

    def _refuse_long_lines(self, text: bytes, line: int) -> None:
        start = 0
        while start + LONGEST_LINE < len(text):
            if (end := text.rfind(b"\n", start, start + LONGEST_LINE + 1)) < 0:
                line += text.count(b"\n", 0, start)
                limit = f"the limit of {LONGEST_LINE >> 20} MiB"
                raise ValueError(f"{self.source}, line {line}: it is longer than {limit}. Is this a table?")
            start = end + 1

    def _utf8_pieces(self) -> Iterator[bytes]:
        decoder = None  # while all is ASCII, the encoding does not matter
        try:
            with self.source.open() as file:
                piece = _read(file, _SNIFFED)
                while piece:
                    if not decoder and (self._stated or not piece.isascii() or b"\0" in piece):
                        self.encoding = self._stated or _encoding_of(piece)
                        decoder = codecs.getincrementaldecoder(self.encoding)()
                    if self.encoding == "cp1252" and not self._stated and (odd := _NOT_WESTERN.search(piece)):
                        raise UnicodeDecodeError("cp1252", piece, *odd.span(), "another code page")
                    yield decoder.decode(piece).removeprefix("\ufeff").encode() if decoder else piece
                    piece = _read(file, _BLOCK)
                if decoder:
                    decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise self._undecodable(error) from None

    def _undecodable(self, error: UnicodeError) -> ValueError:
        near = b""
        if isinstance(error, UnicodeDecodeError):
            near = error.object[max(error.start - 12, 0) : error.end + 12]
        return ValueError(
            f"{self.source}: the text near {near!r} is not "
            f"{self._stated or 'UTF-8, UTF-16 or Windows-1252'}. "
            "Save the file as UTF-8, or name its encoding with --encoding, such as cp1251 or gbk."
        )


def _read(file: IO[bytes], size: int) -> bytes:
    """About ``size`` bytes. They end in ASCII if any is near, so that no letter is judged by half."""
    piece, tail = file.read(size), b""
    while not (tail or piece)[-2:].isascii() and len(tail) < 4096 and (more := file.read(4)):
        tail += more
    return piece + tail


def _encoding_of(piece: bytes) -> str:
    """Among those that fit, the one that gives lines.

    The library's own ranking is for prose. In a table, it takes a UTF-8 tick for three Western letters.
    """
    from charset_normalizer import from_bytes

    fitting = {
        match.encoding: str(match) for match in from_bytes(piece, cp_isolation=_ENCODINGS, threshold=math.inf)
    }
    lines = {name: text.count("\n") + text.count("\r") - text.count("\0") for name, text in fitting.items()}
    return codecs.lookup(max(_ENCODINGS, key=lambda name: lines.get(name, -math.inf))).name


def _last_row_end(text: bytes) -> int:
    """Just past the last line end outside quotes; or the very last if a stray quote hides them all."""
    end = last = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(1000):
        if quotes % 2 == 0 or end == 0:
            return end or last
        before = text.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - text.count(b'"', before, end), before
    return last
