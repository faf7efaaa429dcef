"""``read_graph``: from a user's own files to a ``Graph``."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..graph import Graph
from .edges import Share, read_edges
from .labels import read_attribute, read_labels
from .layout import Layout
from .parts import open_table

File = str | os.PathLike[str]


def read_graph(
    edges: File,
    labels: File | None = None,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    reverse: bool = False,
    directed: bool = True,
    weights: Any = None,
    bipartite: bool = False,
    where: str | Sequence[str] | Mapping[Any, Any] | None = None,
    shape: str | None = None,
    header: bool | None = None,
    id_column: str | int | None = None,
    label_column: str | int | Sequence[str | int] | None = None,
    label_sep: str | None = None,
    keep_na: bool = False,
    sep: str | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read who follows whom, and the interests that are known. Ids and label names are text.

    A column is given by its name, in any case, or by its number from 1. What is left at None is found
    out, and how each file was read goes to the log at INFO level.

    Args:
        edges: a table, a graph file such as GraphML, or a folder or an archive of parts.
        labels: a table, JSON from id to a list of labels, or the name of a graph file's node attribute.
        source, target: the columns of the follower and of the account that she follows.
        reverse: swap the two.
        directed: ``False`` makes every edge mutual.
        weights: ``True`` for the file's own weights, or else the number of repeats; a column; or a vector.
        bipartite: the two sides have separate ids, so that user 1 is not item 1.
        where: keep only some rows, as in ``"type=follows"`` or ``{"type": ["follows", "friend"]}``.
        shape: whether the rows are ``"edges"``, adjacency ``"lists"`` or a ``"matrix"``.
        header: whether the first row of ``edges`` names its columns.
        id_column, label_column: the columns of ``labels`` with the users and with their labels.
        label_sep: what parts the labels within a cell, or ``"none"``.
        keep_na: take ``NA``, ``NULL``, ``-1`` and the like for labels, not for marks of an unknown user.
        sep, encoding: the separator and the encoding of text files.

    Example:
        >>> graph = read_graph("follows.csv", "interests.xlsx")  # doctest: +SKIP
    """
    columns = [label_column] if isinstance(label_column, str | int) else label_column or ()
    layout = Layout(
        *(source, target, reverse, directed, weights, bipartite, where, shape, header),
        *(id_column, columns, label_sep, keep_na, sep, encoding),
    )
    return read_files(edges, labels, layout)


def read_files(edges: File, labels: File | None, layout: Layout, share: Share | None = None) -> Graph:
    """The graph in two files; with a ``share``, all its nodes and labels but only some of its edges."""
    with ExitStack() as copies:
        label_path = None if labels is None else _rereadable(labels, copies)
        table = open_table(_rereadable(edges, copies), layout)
        is_attribute = bool(label_path and table.declared.attributes) and not _exists(label_path)
        if label_path and not is_attribute and not _exists(label_path):  # say so before the long read
            raise FileNotFoundError(f"{label_path}: there is no such file. Check the name and the folder.")
        listed, node_ids = read_edges(table, layout, share or Share())
        known = None
        if is_attribute:
            known = read_attribute(table, str(labels), node_ids, layout)
        elif label_path:
            known = read_labels(label_path, node_ids, layout)
    listed.is_share = share is not None
    del table
    pa.default_memory_pool().release_unused()  # the parsed text, which Arrow would keep for itself
    return Graph(listed, known, directed=layout.directed)


def _exists(path: Path | None) -> bool:
    """Whether it is there, or may be a member of an archive."""
    return path is not None and (path.exists() or any(parent.is_file() for parent in path.parents))


def _rereadable(file: File, copies: ExitStack) -> Path:
    """``file`` itself, or a temporary copy of what comes through a pipe."""
    path = Path(file).expanduser()
    if not path.is_fifo():
        return path
    copy = Path(copies.enter_context(tempfile.TemporaryDirectory())) / path.name
    with path.open("rb") as pipe, copy.open("wb") as stored:
        shutil.copyfileobj(pipe, stored)
    return copy
