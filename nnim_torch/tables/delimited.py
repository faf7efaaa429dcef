"""CSV, TSV and space-separated tables, parsed by Arrow."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import dropwhile, islice
from statistics import mode
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ..inputs.layout import Layout
from ..inputs.meanings.headers import is_header_word
from ..inputs.meanings.samples import NUMBER
from ..runtime.arrays import examples
from .source import Source
from .table import FOOTER, HEAD_ROWS, SHEET_ERROR, Declared, Row, Table, Unread, first_table_row
from .text import LONGEST_LINE, Text

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}  # the first wins a tie
_QUOTED = rb'"[^"]*(?:""[^"]*)*"'
# A comment line. Matching quoted cells too steps over any line inside them.
_COMMENT = re.compile(
    rb"(^[ \t]*(?!%s)(?:[#%%]|```).*)|(?:^|(?<=[,;\t| ]))%s" % (SHEET_ERROR.encode(), _QUOTED), re.MULTILINE
)
_FOOTERS = re.compile(rb'(?:\n+"?(?:%s)"?[,;\t]*)+\n*\Z' % FOOTER.encode())
_SEP_LINE = re.compile(rb'\A"?sep=(.)"?[,;\t]*$', re.MULTILINE | re.IGNORECASE)
_OPENING_COMMENTS = re.compile(rb"\A(?:[ \t]*(?:[#%].*)?\n){0,100}")
_LEAD_IN = r"((this|it) is )?(an? |type: ?|graph: ?)?((un)?(weighted|directed|signed),? )*"
_SPACES = re.compile(rb"(" + _QUOTED + rb")|[ \t]+")


def read(source: Source, layout: Layout) -> Table:
    return Delimited(source, layout)


class Delimited(Table):
    def __init__(self, source: Source, layout: Layout, form: str = "") -> None:
        self.origin, self._text, self._form = str(source), Text(source, layout.encoding), form
        separator = layout.sep
        separator = {name: sign for sign, name in _SEPARATORS.items()}.get(separator or "", separator)
        separator = "\t" if separator == r"\t" else separator
        if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n'):
            names = ", ".join(_SEPARATORS.values())
            raise ValueError(f"sep: got {separator!r}. Pass one character, or one of: {names}.")

        start = b""
        for _, block in self._text.blocks():
            start += block
            if _without_comments(start)[0].count(b"\n") > 5 * HEAD_ROWS or len(start) > LONGEST_LINE:
                break
        if start.count(b"\0") > len(start) // 100 + 4:
            raise ValueError(f"{source}: this is not text, nor any format that is read here. Save it as CSV.")
        stated = _SEP_LINE.match(start)
        comments = _OPENING_COMMENTS.findall(start)[0].decode().splitlines()
        self._opening, self._later = comments, list[str]()  # the comments above the table, and within it
        start = _without_comments(_SEP_LINE.sub(b"", start))[0]
        self.separator = separator or (stated[1].decode() if stated else _guess_separator(start))

        self.rows = list(islice(self._rows(start, 1), 5 * HEAD_ROWS))
        rows = self.rows[:HEAD_ROWS]
        lacks_a_corner = _lacks_a_corner([cells for _, cells in rows], self.separator)
        self._cornerless = rows[0][0] if lacks_a_corner else 0  # its line
        if self._cornerless:
            rows[0] = (rows[0][0], ["", *rows[0][1]])
        if self.separator == " ":  # a title splits into words: it is what stands above the rows' usual width
            usual = mode([len(cells) for _, cells in rows] or [0])
            rows = [*dropwhile(lambda row: len(row[1]) != usual and not NUMBER.fullmatch(row[1][0]), rows)]
        rows = rows[first_table_row([cells for _, cells in rows]) :]
        self._first_line = rows[0][0] if rows else 1
        self._width = len(rows[0][1]) if rows else 0
        # Exports differ in whether the header or the rows end in a spare separator.
        if len(rows) > 1 and not any(any(cells[self._width :]) for _, cells in rows):
            self._width = mode(max(len(cells), self._width) for _, cells in rows)
        self._head_rows, self.declared = rows, _declared_in(comments, self._width)

    @cached_property
    def head(self) -> list[list[str]]:
        return [self._fitted(cells, line) for line, cells in self._head_rows]

    def all_rows(self) -> Iterator[Row]:
        self._later = []
        for line, block in self._text.blocks():
            block, comments = _without_comments(_SEP_LINE.sub(b"", block))
            self._later += comments[sum(map(bool, map(str.strip, self._opening))) if line == 1 else 0 :]
            yield from self._rows(block, line)

    def unread(self) -> list[Unread]:
        # A remark above the table may have any form, but it has a space after its sign, or names the columns.
        opening = [line for line in self._opening if re.match(r"\s*[#%][^\s#%]", line)]
        lines = [line for line in [*opening, *self._later] if self._is_like_a_row(line)]
        cure = "If they are rows, put quotes around each one's first cell."
        rows = [Unread(f"{len(lines):,} comment lines that have the table's shape: {examples(lines)}", cure)]
        footers = [Unread(f"the footer {line!r}") for line in self._later if re.search(FOOTER, line)]
        return [*self.passed_over, *rows * bool(lines), *footers]

    def _is_like_a_row(self, comment: str) -> bool:
        cells = next(csv.reader([comment.strip()], delimiter=self.separator), [])
        if self.separator == " " and not re.match(r"\s*[#%][^\s#%]", comment):
            return False
        is_header = all(is_header_word(cell.strip("#% ")) for cell in cells[:2])
        is_padded = self._width > 1 and not any(cells[1:])  # as a spreadsheet saves a remark
        return len(cells) == self._width > 1 and not is_header and not is_padded

    @property
    def description(self) -> str:  # type: ignore[override]
        start = f", from line {self._first_line}" if self._first_line > 1 else ""
        start += f", {len(self._later):,} comment lines skipped" if self._later else ""
        sign = _SEPARATORS.get(self.separator, self.separator)
        return f"{self._form}{sign}-separated, {self._text.encoding}{self._text.source.packing}{start}"

    def raw_batches(self, columns: Sequence[int]) -> Iterator[list[Any]]:
        for line, block in self._blocks():
            if (arrays := self._parse_quickly(block, columns)) is None:
                rows = [self._fitted(cells, at) for at, cells in self._rows(block, line)]
                arrays = [pa.array([row[column] for row in rows], pa.string()) for column in columns]
            yield arrays

    def place_of(self, row: int) -> str:
        for line, block in self._blocks():
            quick = self._parse_quickly(block, [0])
            count = len(quick[0]) if quick else sum(1 for _ in self._rows(block, line))
            if row < count:
                found = next(islice(self._rows(block, line, keep_blank=bool(quick)), row, None), (line, []))
                return f"{self.origin}, line {found[0]}"
            row -= count
        return self.origin

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        """The text from the table's first line on, with comment lines emptied."""
        self._later = []
        for line, block in self._text.blocks():
            if line < self._first_line:
                *title, block = block.split(b"\n", self._first_line - line)
                line += len(title)
            if block:
                block, comments = _without_comments(block)
                self._later += comments
                yield line, block

    def _parse_quickly(self, block: bytes, columns: Sequence[int]) -> list[Any] | None:
        """Arrow's reading of a regular block, or None for one that needs a look at each line."""
        names = [str(column) for column in range(self._width)]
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

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        """A row at the table's width. It may lack cells at its end, which then are empty, but not add any."""
        cells = ["", *cells] if line == self._cornerless and len(cells) < self._width else cells
        if any(cells[self._width :]):
            raise ValueError(
                f"{self.origin}, line {line}: {len(cells)} cells, where the table has {self._width}. "
                "Mend the row, quote a cell that holds the separator, or name the separator with --sep."
            )
        return cells + [""] * (self._width - len(cells))


def _lacks_a_corner(rows: list[list[str]], separator: str) -> bool:
    """Whether the header has no cell above the rows' names, as R writes it."""
    if len(rows) < 3 or len(rows[0]) < 2 or {len(row) - len(rows[0]) for row in rows[1:]} != {1}:
        return False
    names = [row[0] for row in rows[1:]]
    if separator == " " and not (names[:2] == ["1", "2"] and is_header_word(rows[0][0])):
        return False
    is_last_filled = any(row[-1] for row in rows[1:])
    return len(set(names)) == len(names) and is_last_filled and not any(map(NUMBER.fullmatch, rows[0]))


def _declared_in(comments: list[str], width: int) -> Declared:
    """What the comments above a table say, as SNAP's do: the kind of graph, and the columns' names."""
    said = [line.strip("#% \t") for line in comments if line.strip("#% \t")]

    def says(kind: str) -> bool:
        statement = rf"{_LEAD_IN}{kind}\b(?!\s*[:=]\s*(false|no|0))"
        return any(re.match(statement, line, re.IGNORECASE) for line in said)

    names = re.split(r"\s*[\t,;|]\s*| +", said[-1]) if said else []
    are_names = len(names) == width and all(map(is_header_word, names[:2]))
    mutual = says("(undirected|symmetric)") or says(r"directed\s*[:=]\s*(false|no)")
    return Declared(mutual=mutual, bipartite=says("bipartite"), names=names if are_names else ())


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


def _guess_separator(start: bytes) -> str:
    """The sign that splits the most lines into the same number of cells; a space only as a last resort."""
    unquoted = re.sub(_QUOTED, b"q", start[:LONGEST_LINE])
    lines = [line.strip(b" ") for line in unquoted.split(b"\n") if line.strip()][:HEAD_ROWS]

    def agreement(sign: str) -> float:
        counts = Counter(line.count(sign.encode()) for line in lines)
        return max((times for count, times in counts.items() if count), default=0) / max(len(lines), 1)

    best = max("\t;,|", key=agreement)
    spaced = sum(len(line.split()) > 1 for line in lines) / max(len(lines), 1)
    present = sum(best.encode() in line for line in lines) / max(len(lines), 1)
    numbers = all(map(NUMBER.fullmatch, b" ".join(lines[1:]).decode(errors="ignore").split()))
    if best == "\t" and 0 < present < 1 and numbers and len({len(line.split()) for line in lines}) == 1:
        return " "  # tabs and spaces, mixed
    return " " if spaced > present and present < 0.5 else best
