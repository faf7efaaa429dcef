"""``read_graph``: from a user's own files to a ``Graph``."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..arrays.edges import EdgeList
from ..inputs.edges.reading import ALL_ROWS, Share, read_edges
from ..inputs.files import Beside, read_beside, rereadable
from ..inputs.guesses import to_topics
from ..inputs.labels.files import first_ids
from ..inputs.layout import Layout
from ..inputs.meanings.ends import Witnesses
from ..inputs.opening import open_table
from ..inputs.topic_file import read_topics
from ..options import Sides, on_any_side
from ..runtime.device import CPU
from ..runtime.memory import naming_the_cure
from ..tables.folders import readers_of
from . import Graph, restricted, stored
from .assembly import text_model_for
from .stored_edges import read_stored

File = str | os.PathLike[str]


def read_graph(
    edges: File | Sequence[File],
    labels: File | Sequence[File] | Sides | None = None,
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
    features: Any = None,
    feature_column: str | int | Sequence[str | int] | None = None,
    random_sample: Any = None,
    label_side: str | None = None,
    as_classes: bool = False,
    names: Any = None,
    edge_types: Any = None,
    numeric: bool = False,
    text_model: Any = None,
    topics: Any = None,
    guesses: Any = None,
) -> Graph:
    """Read who follows whom, and the interests that are known. Ids and label names are text.

    A column is given by its name, in any case, or by its number from 1. What is left at None is found
    out, and how each file was read goes to the log at INFO level.

    Args:
        edges: a table, a graph file such as GraphML, or the parts of one table: a list of files, a
            pattern with ``*``, a folder or an archive. Or the file of :meth:`Graph.save_edges`.
        labels: a table, JSON from id to a list of labels, or the name of a graph file's node attribute.
            A list of files is merged, as are several sheets of ``nnim suggest``.
        source, target: the columns of the follower and of the account that she follows.
        reverse: swap the two.
        directed: ``False`` makes every edge mutual.
        weights: a column, by default one that is called ``weight``; a vector; ``False`` for none; or ``True``
            for any values of the file's own, or else the number of repeats.
        bipartite: the two sides have separate ids, so that user 1 is not item 1.
        where: rows to keep: ``"type!=block"``, ``["rating>=4", "year<2024"]`` or ``{"type": ["a", "b"]}``.
        shape: whether the rows are ``"edges"``, adjacency ``"lists"`` or a ``"matrix"``.
        header: whether the first row of ``edges`` names its columns.
        id_column, label_column: the columns of ``labels`` with the users and with their labels.
        label_sep: what parts the labels within a cell, or ``"none"``.
        keep_na: take ``NA``, ``NULL``, ``-1`` and the like for labels, not for marks of an unknown user.
        sep, encoding: the separator and the encoding of text files.
        features: a file with a table by id or a matrix, or such an object as :class:`Graph` takes.
        feature_column: which of its columns to use; by default all.
        random_sample: as in :class:`Graph`. A sheet of ``nnim suggest`` says so itself.
        label_side: as in :class:`Graph`. With two sides, any file beside the edges may be in ``Sides``.
        as_classes: take each number for a class, even where the numbers look like measurements.
        names: a file with a table by id, or such an object as :class:`Graph` takes.
        edge_types: the column of each edge's type, by default one that is called ``type`` or the like; a
            vector; or ``False`` for none. Each type gets the same total weight.
        numeric: ``labels`` holds one measurement, such as an age, with a blank where it is unknown.
        text_model: as in :class:`Graph`.
        topics: as in :class:`Graph`, or a file with a name and perhaps a description in each row.
        guesses: a file in any form that ``labels`` takes, or such an object as :class:`Graph` takes.

    Example:
        >>> graph = read_graph("follows.csv", "interests.xlsx")  # doctest: +SKIP
    """
    layout = Layout(
        source=source,
        target=target,
        reverse=reverse,
        directed=directed,
        weights=weights,
        bipartite=bipartite,
        where=where,
        shape=shape,
        header=header,
        id_column=id_column,
        label_column=_listed(label_column),
        label_sep=label_sep,
        keep_na=keep_na,
        sep=sep,
        encoding=encoding,
        feature_column=_listed(feature_column),
        label_side=label_side,
        as_classes=as_classes,
        edge_types=edge_types,
        numeric=numeric,
    )
    beside = Beside(
        labels=_listed(labels), features=features, random_sample=random_sample, names=names, guesses=guesses
    )
    return read_files(edges, beside, layout, text_model=text_model, topics=topics)


def read_files(
    edges: File | Sequence[File],
    beside: Beside,
    layout: Layout,
    share: Share | None = None,
    *,
    text_model: Any = None,
    topics: Any = None,
) -> Graph:
    """The graph in some files; with a ``share``, all its nodes and labels but only some of its edges."""
    if layout.feature_column and beside.features is None:
        raise ValueError("feature_column: there are no features. Name their file with --features.")
    if not (paths := [Path(file).expanduser() for file in _listed(edges)]):
        raise ValueError("edges: the list of files is empty. Name at least one.")
    readers = readers_of([*paths, *beside.paths])
    if isinstance(topics, str | os.PathLike):
        readers &= readers_of([topics := Path(topics).expanduser()])
        topics = read_topics(topics, layout)
    topics = None if topics is None else {str(name): text for name, text in to_topics(topics).items()}
    text_model = text_model_for(text_model, bool(topics), beside.features is not None)  # before the long read
    with ExitStack() as copies, naming_the_cure(CPU):
        paths = [rereadable(path, copies) for path in paths]
        listed, read = _read(paths, beside.as_paths(copies), layout, share or ALL_ROWS)
    pa.default_memory_pool().release_unused()  # the parsed text, which Arrow would keep for itself
    graph = Graph(
        replace(listed, is_share=share is not None),
        read.labels,
        directed=layout.directed,
        features=read.features,
        random_sample=read.random_sample,
        label_side=layout.label_side,
        names=read.names,
        numeric=layout.numeric,
        text_model=text_model,
        topics=topics,
        guesses=read.guesses,
    )
    return restricted(graph, readers)


def _read(paths: list[Path], beside: Beside, layout: Layout, share: Share) -> tuple[EdgeList, Beside]:
    """As :func:`read_beside` gives them."""
    if path := stored.file_among(paths):
        beside.require_files(None)
        return read_beside(beside, read_stored(path, layout), None, layout)
    table = open_table(paths, layout)
    beside.require_files(table)
    if (
        table.width > 3 and (first := next(iter(on_any_side(beside.labels)), None)) and first.is_file()
    ):  # the labels may tell its ids apart
        layout = replace(layout, witnesses=Witnesses(labelled=first_ids(first, layout)))
    edges = read_edges(table, layout, share).edges
    return read_beside(beside, replace(edges, read_with=layout.of_the_edges()), table, layout)


def _listed(given: Any) -> Sequence[Any]:
    return (
        ()
        if given is None
        else [given]
        if isinstance(given, str | int | os.PathLike | Sides)
        else list(given)
    )
