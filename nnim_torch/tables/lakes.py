"""Folders as data lakes keep them: with a log of the parts that count, and with columns in folders' names."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.fs

from .columnar import Columnar
from .source import reading_as
from .table import Table

_EXPORT = "Its folder may hold rows that were deleted. Export the table as plain Parquet."
_MARKS = {
    "a Delta": r"(^|/)_delta_log/",
    "an Iceberg": r"(^|/)metadata/[^/]*\.metadata\.json",
    "a Hudi": r"(^|/)\.hoodie/",
}


def refuse_a_packed_lake(archive: Path, members: Sequence[str]) -> None:
    for name, mark in _MARKS.items():
        if any(re.search(mark, member) for member in members):
            raise ValueError(
                f"{archive}: this archive holds {name} table, whose log says what counts. Unpack it."
            )


def lake_table(path: Path, files: Sequence[Path]) -> Table | None:
    """The Delta table, or the part of one, that the ``files`` of a folder or a pattern belong to."""
    files = [Path(os.path.abspath(file)) for file in files]
    folders = {folder for file in files for folder in file.parents}
    for folder in folders:
        has_iceberg_data = folder / "data" in folders or folder / "metadata" in folders
        if has_iceberg_data and any(folder.glob("metadata/*.metadata.json*")):
            raise ValueError(f"{path}: this is an Iceberg table, which is not read here. {_EXPORT}")
        if (folder / ".hoodie").is_dir():
            raise ValueError(f"{path}: this is a Hudi table, which is not read here. {_EXPORT}")
    roots = [folder for folder in folders if (folder / "_delta_log").is_dir()]
    if not roots:
        return None
    if len(roots) > 1 or any(
        file.suffix == ".parquet" and not file.is_relative_to(roots[0]) for file in files
    ):
        raise ValueError(f"{path}: it holds the Delta table {min(roots)} beside other data. Name one table.")
    is_whole = roots[0].is_relative_to(os.path.abspath(path))
    return _delta_table(path, roots[0], None if is_whole else set(files))


def _delta_table(path: Path, root: Path, named: set[Path] | None) -> Table:
    """With only the ``named`` parts, if any are."""
    try:
        from deltalake import DeltaTable
    except ImportError:
        cure = "Install nnim-torch[delta], or export the table as plain Parquet."
        raise ValueError(
            f"{path}: this is a Delta table, which the package deltalake reads. {cure}"
        ) from None
    with reading_as("Delta table", path):
        # Through Arrow's own file system, since deltalake's can hang a process at its exit.
        files = pyarrow.fs.SubTreeFileSystem(str(root), pyarrow.fs.LocalFileSystem())
        dataset = DeltaTable(root).to_pyarrow_dataset(filesystem=files)
        parts = [part for part in dataset.get_fragments() if named is None or root / part.path in named]
    schema = dataset.schema

    def read(columns: Sequence[int]) -> Iterator[list[Any]]:
        names = [schema.names[column] for column in columns]
        with reading_as("Delta table", path):
            for part in parts:
                for batch in part.to_batches(schema=schema, columns=[*dict.fromkeys(names)]):
                    yield [batch[name] for name in names]

    return Columnar(
        origin=str(path),
        description=f"a Delta table of {len(parts):,} parts",
        width=len(schema),
        names=schema.names,
        has_header=True,
        types=schema.types,
        read=read,
    )


def partition_values(file: PurePath) -> dict[str, str]:
    """The columns in the folders of a path such as ``type=follow/part-0.csv``. As text, so that 007 stays."""
    names = [unquote(folder.partition("=")[0]) for folder in file.parent.parts if "=" in folder]
    if not names:
        return {}
    import pyarrow.dataset as ds

    hive = ds.partitioning(pa.schema(dict.fromkeys(names, pa.string())), flavor="hive")
    values = ds.get_partition_keys(hive.parse(file.as_posix()))
    return {name: values.get(name) or "" for name in names}
