"""``read_graph``: from a user's own files to a ``Graph``."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa

from ..graph import Graph
from ..graph.edges import EdgeList
from .edge_file import Share, read_edges
from .label_file import read_labels
from .layout import Layout

File = str | os.PathLike[str]


def read_graph(
    edges: File,
    labels: File | None = None,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    reverse: bool = False,
    directed: bool = True,
    header: bool | None = None,
    id_column: str | int | None = None,
    label_column: str | int | Sequence[str | int] | None = None,
    label_sep: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read who follows whom, and the interests that are known. Ids and label names are text.

    A column is given by its name, in any case, or by its number from 1. What is left at None is found
    out, and how each file was read goes to the log at INFO level.

    Args:
        edges: CSV, TSV or space-separated text (gzip too), Parquet or xlsx.
        labels: such a table, or JSON from id to a list of labels.
        source, target: the columns of the follower and of the account that she follows.
        reverse: swap the two.
        directed: ``False`` makes every edge mutual.
        header: whether the first row of ``edges`` names its columns.
        id_column, label_column: the columns of ``labels`` with the users and with their labels.
        label_sep: what parts the labels within a cell, or ``"none"``.
        sep, encoding: the separator and the encoding of text files.

    Example:
        >>> graph = read_graph("follows.csv", "interests.xlsx")  # doctest: +SKIP
    """
    columns = [label_column] if isinstance(label_column, str | int) else label_column or ()
    layout = Layout(source, target, reverse, directed, header, id_column, columns, label_sep, sep, encoding)
    return read_files(edges, labels, layout)


def read_files(edges: File, labels: File | None, layout: Layout, share: Share | None = None) -> Graph:
    """The graph in two files; with a ``share``, all its nodes and labels but only some of its edges."""
    with ExitStack() as copies:
        edge_path = _rereadable(edges, copies)
        label_path = None if labels is None else _rereadable(labels, copies)
        followers, followed, node_ids = read_edges(edge_path, layout, share or Share())
        known = read_labels(label_path, node_ids, layout) if label_path else None
    listed = EdgeList(followers, followed, node_ids.to_pylist(), is_share=share is not None)
    pa.default_memory_pool().release_unused()  # the parsed text, which Arrow would keep for itself
    return Graph(listed, known, directed=layout.directed)


def _rereadable(file: File, copies: ExitStack) -> Path:
    """``file`` itself, or a temporary copy of what comes through a pipe."""
    path = Path(file).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if path.is_dir():
        raise IsADirectoryError(f"{path}: this is a folder. Name a file in it.")
    if not path.is_fifo():
        return path
    copy = Path(copies.enter_context(tempfile.TemporaryDirectory())) / path.name
    with path.open("rb") as pipe, copy.open("wb") as stored:
        shutil.copyfileobj(pipe, stored)
    return copy
