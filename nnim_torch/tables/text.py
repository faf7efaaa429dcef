"""A user's text file as UTF-8 with plain line ends, however it was saved."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from .source import Source

LONGEST_LINE = 4 << 20
_BLOCK = 16 << 20
_SNIFFED = 1 << 16
_MARKS = {  # UTF-32's mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has accents here and there. A run of such bytes, or an unassigned one, is another code page.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")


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
        try:
            with self.source.open() as file:
                piece = _read(file, _SNIFFED)
                marked = _marked_encoding(piece)
                self.encoding = marked or self._stated or self.encoding
                decoder = codecs.getincrementaldecoder(self.encoding)()
                plain = True  # nothing but ASCII so far
                while piece:
                    is_ascii = self.encoding in ("utf-8", "cp1252") and piece.isascii()
                    if not is_ascii or decoder.getstate()[0]:
                        if plain and not marked and not self._stated and not _is_utf8(piece):
                            self.encoding, decoder = "cp1252", codecs.getincrementaldecoder("cp1252")()
                        if self.encoding == "cp1252" and not self._stated:
                            _refuse_unless_western(piece)
                        piece, plain = decoder.decode(piece).encode(), False
                    yield piece
                    piece = _read(file, _BLOCK)
                decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise self._undecodable(error) from None

    def _undecodable(self, error: UnicodeError) -> ValueError:
        near = b""
        if isinstance(error, UnicodeDecodeError):
            near = error.object[max(error.start - 12, 0) : error.end + 12]
        is_guessed = not self._stated and self.encoding in ("utf-8", "cp1252")
        tried = "UTF-8 or Windows-1252" if is_guessed else self._stated or self.encoding
        return ValueError(
            f"{self.source}: the text near {near!r} is not {tried}. Save the file as UTF-8, "
            "or name its encoding with --encoding, such as cp1251 or gbk."
        )


def _read(file: IO[bytes], size: int) -> bytes:
    """About ``size`` bytes. They end in an ASCII one if any is near, so that no letter is judged by half."""
    piece, tail = file.read(size), b""
    while not (tail or piece)[-1:].isascii() and len(tail) < 4096 and (more := file.read(1)):
        tail += more
    return piece + tail


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of its ASCII characters.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(piece: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(piece)
    except UnicodeDecodeError:
        return False
    return True


def _refuse_unless_western(piece: bytes) -> None:
    if found := _NOT_WESTERN.search(piece) or _UTF8_LETTER.search(piece):
        raise UnicodeDecodeError("cp1252", piece, found.start(), found.end(), "another code page, or a mix")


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
