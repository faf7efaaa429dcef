"""CSV, TSV and space-separated tables, parsed by Arrow."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import mode
from typing import Any, Self

import pyarrow as pa
import pyarrow.csv

from ..runtime.arrays import counted, examples
from .source import Source
from .table import FOOTER, HEAD_ROWS, SHEET_ERROR, Row, Table, Unread
from .text import LONGEST_LINE, Text

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}  # the first wins a tie
_SIGNS = "\t;,|"  # a space stands within many cells, so it is the last resort
_SNIFFED_OF_A_LINE = 10_000  # characters
_SPACED_NUMBERS = r"[-+\d.eE]+(?:[ \t]+[-+\d.eE]+)+\s*"
_QUOTED = rb'"[^"]*(?:""[^"]*)*"'
# A comment line. Matching quoted cells too steps over any line inside them.
_COMMENT = re.compile(
    rb"(^[ \t]*(?!%s)(?:[#%%]|```).*)|(?:^|(?<=[,;\t| ]))%s" % (SHEET_ERROR.encode(), _QUOTED), re.MULTILINE
)
_GLUED_COMMENT = r"\s*[#%][^\s#%]"
_FOOTERS = re.compile(rb'(?:\n+"?(?:%s)"?[,;\t]*)+\n*\Z' % FOOTER.encode())
_SEP_LINE = re.compile(rb'\A"?sep=(.)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)
_OPENING_COMMENTS = re.compile(rb"\A(?:[ \t]*(?:[#%].*)?\n){0,100}")

_RULE = re.compile(r"-+")  # under a header, as sqlcmd draws it
_FIRST_LINES = 5 * HEAD_ROWS
_SPACES = re.compile(rb"(" + _QUOTED + rb")|[ \t]+")


def read_delimited(source: Source, separator: str | None, encoding: str | None) -> "Delimited":
    text, start = Text(source, encoding), b""
    for _, block in text.blocks():
        start += block
        if _without_comments(start)[0].count(b"\n") > _FIRST_LINES or len(start) > LONGEST_LINE:
            break
    if start.count(b"\0") > len(start) // 100 + 4:
        raise ValueError(f"{source}: this is not text, nor any format that is read here. Save it as CSV.")
    if separator is None and (stated := _SEP_LINE.match(start)):
        separator = stated[1].decode()
    remarks = [line for line in _OPENING_COMMENTS.findall(start)[0].decode().splitlines() if line.strip()]
    start = _without_comments(_SEP_LINE.sub(b"", start))[0]
    separator = _separator_of(start) if separator is None else _checked(separator)
    how = f"{_SEPARATORS.get(separator, separator)}-separated, {text.encoding}{source.packing}"
    table = Delimited(
        origin=str(source), description=how, width=0, remarks=remarks, text=text, separator=separator
    )
    return replace(table, first_rows=[*islice(table._rows(start, 1), _FIRST_LINES)]).from_line(0)


def _checked(separator: str) -> str:
    signs = {name: sign for sign, name in _SEPARATORS.items()} | {r"\t": "\t"}
    separator = signs.get(separator, separator)
    if len(separator.encode()) != 1 or separator in '"\r\n':
        names = ", ".join(_SEPARATORS.values())
        raise ValueError(f"sep: got {separator!r}. Pass one character, or one of: {names}.")
    return separator


@dataclass(frozen=True, kw_only=True, eq=False)
class Delimited(Table):
    text: Text
    separator: str
    first_rows: Sequence[Row] = ()
    _comments: dict[str, None] = field(default_factory=dict)  # and footers, as far as the text has been read

    @property
    def lines(self) -> Sequence[Row]:
        return self.first_rows

    def from_line(self, start: int) -> Self:
        rows = [cells for _, cells in self.lines[start:][:HEAD_ROWS]]
        width = len(rows[0]) if rows else 0
        # Exports differ in whether the header or the rows end in a spare separator.
        if len(rows) > 1 and not any(any(cells[width:]) for cells in rows):
            width = mode(max(len(cells), width) for cells in rows)
        table = replace(self, start=start, width=width)
        if len(rows) > 2 and all(map(_RULE.fullmatch, rows[1])):
            rule = Unread("the rule under the header")
            return replace(table.with_header(), start=start + 2, passed_over=[rule])
        return table

    def all_lines(self) -> Iterator[Row]:
        for line, block in self._blocks(1):
            yield from self._rows(_SEP_LINE.sub(b"", block), line)

    def unread(self) -> list[Unread]:
        # A remark above the table may have any form, but it has a space after its sign, or names the columns.
        opening = [line for line in self.remarks if re.match(_GLUED_COMMENT, line)]
        later = [line for line in self._comments if line not in self.remarks]
        unread = [
            *self.passed_over,
            *(Unread(f"the footer {line!r}") for line in later if re.search(FOOTER, line)),
        ]
        if rows := [line for line in [*opening, *later] if self._is_like_a_row(line)]:
            cure = "If they are rows, put quotes around each one's first cell."
            unread.append(
                Unread(f"{len(rows):,} comment lines that have the table's shape: {examples(rows)}", cure)
            )
        elif comments := [line for line in later if not re.search(FOOTER, line)]:
            unread.append(Unread(counted(len(comments), "comment line")))
        return unread

    def _is_like_a_row(self, comment: str) -> bool:
        cells = next(csv.reader([comment.strip()], delimiter=self.separator), [])
        if self.separator == " " and not re.match(_GLUED_COMMENT, comment):
            return False
        is_header = [cell.strip("#% ") for cell in cells] == self.names
        is_padded = not any(cells[1:])  # as a spreadsheet saves a remark
        return len(cells) == self.width and not is_header and not is_padded

    def typed_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        for line, block in self._own_blocks():
            if (arrays := self._parse_quickly(block, columns)) is None:
                rows = [self._fitted(cells, at) for at, cells in self._rows(block, line)]
                arrays = [pa.array([row[column] for row in rows], pa.string()) for column in columns]
            yield arrays

    def place_of(self, row: int) -> str:
        for line, block in self._own_blocks():
            quick = self._parse_quickly(block, [0])
            count = len(quick[0]) if quick else sum(1 for _ in self._rows(block, line))
            if row < count:
                found = next(islice(self._rows(block, line, keep_blank=bool(quick)), row, None), (line, []))
                return f"{self.origin}, line {found[0]}"
            row -= count
        return self.origin

    def _own_blocks(self) -> Iterator[tuple[int, bytes]]:
        return self._blocks(self.lines[self.start][0]) if self.start < len(self.lines) else iter(())

    def _blocks(self, first_line: int) -> Iterator[tuple[int, bytes]]:
        """The text from that line on, with comment lines emptied."""
        for line, block in self.text.blocks():
            block, comments = _without_comments(block)
            self._comments.update(dict.fromkeys(comments))
            if line < first_line:
                *above, block = block.split(b"\n", first_line - line)
                line += len(above)
            if block:
                yield line, block

    def _parse_quickly(self, block: bytes, columns: Sequence[int]) -> list[Any] | None:
        """Arrow's reading of a regular block, or None for one that needs a look at each line."""
        names = [str(column) for column in range(self.width)]
        if b'"' in block and (block.count(b'"') % 2 or b' "' in block):
            return None
        if self.separator == " " and any(odd in block for odd in (b"  ", b"\t", b"\n ")):
            block = _single_spaced(block)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, block_size=LONGEST_LINE),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=b'"' in block),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[column] for column in dict.fromkeys(columns)],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [table[names[column]] for column in columns]

    def _rows(self, block: bytes, line: int, keep_blank: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The trimmed cells of each row that has any, with its line."""
        unbalanced = block.count(b'"') % 2
        text = (_single_spaced(block) if self.separator == " " else block).decode()
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
        reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=self.separator, skipinitialspace=True)
        at = line
        try:
            for cells in reader:
                if unbalanced and cells and cells[-1].endswith("\n"):
                    raise csv.Error("a quote is never closed")
                if any(trimmed := [cell.strip() for cell in cells]) or (keep_blank and cells):
                    yield at, trimmed
                at = line + reader.line_num
        except csv.Error as error:
            raise ValueError(f"{self.origin}, line {at}: {error}. Mend that line.") from None


def _without_comments(block: bytes) -> tuple[bytes, list[str]]:
    """``block`` with its comment lines emptied and without a footer, and those lines."""
    lines = []
    if footer := _FOOTERS.search(block, max(len(block) - 300, 0)):
        block, lines = block[: footer.start() + 1], footer[0].split(b"\n")
    if any(sign in block for sign in (b"#", b"%", b"`")):
        lines = [*(found[1] for found in _COMMENT.finditer(block)), *lines]
        block = _COMMENT.sub(lambda found: b"" if found[1] else found[0], block)
    return block, [line.decode(errors="replace") for line in lines if line]


def _single_spaced(block: bytes) -> bytes:
    if b'"' in block:
        block = _SPACES.sub(lambda found: found[1] or b" ", block)
    else:
        block = re.sub(rb"  +", b" ", block.replace(b"\t", b" "))
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").removeprefix(b" ")


def _separator_of(start: bytes) -> str:
    # Without any quotes, or the sniffer would take the comma in ['a', 'b'] for the separator.
    lines = re.sub(_QUOTED + b"|['\"]", b"q", start[:LONGEST_LINE]).decode(errors="ignore").split("\n")
    lines = [line.strip(" ")[:_SNIFFED_OF_A_LINE] for line in lines if line.strip()][:HEAD_ROWS]
    spaced = [line for line in lines if re.fullmatch(_SPACED_NUMBERS, line)]
    if len(spaced) >= len(lines) - 1 and any("\t" not in line for line in spaced):
        return " "  # which stands for tabs too, so that the two may be mixed
    sniffer = csv.Sniffer()
    sniffer.preferred = [*_SIGNS]
    try:
        return sniffer.sniff("\n".join(lines), _SIGNS).delimiter
    except csv.Error:  # it knows only rows of one width, and a row that is a list has its own
        lines_with = {sign: sum(sign in line for line in lines) for sign in _SEPARATORS}
        best = max(_SIGNS, key=lines_with.__getitem__)
        return " " if lines_with[best] < min(lines_with[" "], len(lines) / 2) else best
