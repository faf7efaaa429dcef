"""Formats that are not read, each refused by its own name."""

import re

from .source import Source, zip_names

_PICKLE = "a Python pickle, which can run code and is never loaded. Load it yourself, and pass it to Graph"
_DRAWN = "a table drawn for the screen, with a rule and perhaps a footer. Export it as with psql --csv"
_KINDS = {
    rb"\x80[\x02-\x05]": _PICKLE,
    rb"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook. Save it as .xlsx or CSV",
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it, and name the file in it",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it, and name the file in it",
    rb"\x89HDF": "an HDF5 file. Save the table as Parquet or CSV",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
    rb"(?s).{8}DUCK": "a DuckDB database. Export the table as Parquet or CSV",
    rb"ORC[\0-\x1f]|Obj\x01": "an ORC or Avro file. Save the table as Parquet",
    rb"<stata_dta>|\$FL[23]": "a file of Stata or SPSS. Save the table as CSV",
    rb"%PDF-": "a PDF. Export the table as CSV",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file. Save the table as CSV",
    rb"(.*\n)?[ |+]*:?-{3,}[-+|: ]*[+| ][-+|: ]*-{2}:?[ |+]*\r?\n": _DRAWN,
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "a web page, perhaps from a failed download. Fetch the data again",
}
_IN_ARCHIVES = {"data.pkl": _PICKLE, "mimetype": "an OpenDocument file. Save it as .xlsx or CSV"}


def refuse_if_unsupported(source: Source) -> None:
    if kind := _kind_of(source):
        raise ValueError(f"{source}: this is {kind}.")


def _kind_of(source: Source) -> str | None:
    kinds = [kind for mark, kind in _KINDS.items() if re.match(mark, source.start)]
    kinds += [kind for name in zip_names(source) for end, kind in _IN_ARCHIVES.items() if name.endswith(end)]
    return next(iter(kinds), None)
