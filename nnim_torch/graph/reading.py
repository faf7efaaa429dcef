"""``read_graph``: from a user's own files to a ``Graph``."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..arrays.labels import as_draws, listed_ids
from ..arrays.text_ids import TextIds
from ..inputs.edges.frames import is_frame
from ..inputs.edges.reading import Share, read_edges
from ..inputs.features.tables import holds_a_matrix, read_features, read_names
from ..inputs.guesses import to_topics
from ..inputs.id_file import read_ids
from ..inputs.labels.files import first_ids, read_labels
from ..inputs.labels.objects import are_by_id, indexed_by_id
from ..inputs.labels.side import side_of
from ..inputs.layout import Layout
from ..inputs.meanings.ends import Witnesses
from ..inputs.meanings.samples import Sample
from ..inputs.topic_file import read_topics
from ..runtime.device import CPU
from ..runtime.memory import naming_the_cure
from ..tables.in_memory import Records
from ..tables.parts import exists, open_table, readers_of
from . import Graph, restricted, stored
from .assembly import text_model_for
from .stored_edges import read_stored

File = str | os.PathLike[str]


def read_graph(
    edges: File | Sequence[File],
    labels: File | Sequence[File] | None = None,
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
        where: keep only some rows, as in ``"type=follows"`` or ``{"type": ["follows", "friend"]}``.
        shape: whether the rows are ``"edges"``, adjacency ``"lists"`` or a ``"matrix"``.
        header: whether the first row of ``edges`` names its columns.
        id_column, label_column: the columns of ``labels`` with the users and with their labels.
        label_sep: what parts the labels within a cell, or ``"none"``.
        keep_na: take ``NA``, ``NULL``, ``-1`` and the like for labels, not for marks of an unknown user.
        sep, encoding: the separator and the encoding of text files.
        features: a file with a table by id or a matrix, or such an object as :class:`Graph` takes.
        feature_column: which of its columns to use; by default all.
        random_sample: as in :class:`Graph`. A sheet of ``nnim suggest`` says so itself.
        label_side: ``"follower"`` or ``"followed"``, for the labels of a bipartite graph.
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
    others = {"features": features, "random_sample": random_sample, "names": names, "guesses": guesses}
    return read_files(edges, _listed(labels), layout, **others, text_model=text_model, topics=topics)


def read_files(
    edges: File | Sequence[File],
    labels: Sequence[File],
    layout: Layout,
    share: Share | None = None,
    *,
    features: Any = None,
    random_sample: Any = None,
    names: Any = None,
    text_model: Any = None,
    topics: Any = None,
    guesses: Any = None,
) -> Graph:
    """The graph in some files; with a ``share``, all its nodes and labels but only some of its edges."""
    if layout.feature_column and features is None:
        raise ValueError("feature_column: there are no features. Name their file with --features.")
    inputs = [*_listed(edges), *labels, features, random_sample, names, topics, guesses]
    readers = readers_of(Path(each).expanduser() for each in inputs if isinstance(each, str | os.PathLike))
    if isinstance(topics, str | os.PathLike):
        topics = read_topics(Path(topics).expanduser(), layout)
    topics = None if topics is None else {str(name): text for name, text in to_topics(topics).items()}
    text_model = text_model_for(text_model, bool(topics), features is not None)  # before the long read
    with ExitStack() as copies, naming_the_cure(CPU):
        guesses = _rereadable(guesses, copies) if isinstance(guesses, str | os.PathLike) else guesses
        paths = [_rereadable(file, copies) for file in labels]
        features = _rereadable(features, copies) if isinstance(features, str | os.PathLike) else features
        if not (parts := [_rereadable(file, copies) for file in _listed(edges)]):
            raise ValueError("edges: the list of files is empty. Name at least one.")
        names = _rereadable(names, copies) if isinstance(names, str | os.PathLike) else names
        is_stored = len(parts) == 1 and stored.is_stored(parts[0])
        table = Records(str(parts[0]), "a stored graph", {}) if is_stored else open_table(parts, layout)
        for path in [
            *[*paths, guesses] * (not table.declared.attributes),
            features,
            names,
        ]:  # say so before the long read
            if isinstance(path, Path) and not exists(path):
                raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
        has_a_choice_of_ids = table.rows and len(table.rows[0][1]) > 3
        if has_a_choice_of_ids and paths and paths[0].is_file():
            layout = replace(layout, witnesses=Witnesses(labelled=first_ids(paths[0], layout)))
        if is_stored:
            (listed, sides), ends = (
                read_stored(parts[0], layout),
                (Sample(0, "follower", []), Sample(1, "followed", [])),
            )
        else:
            listed, sides, ends = read_edges(table, layout, share or Share())
        table.account_for_the_rest()

        side = layout.label_side
        telling = [path for path in [*paths, features] if isinstance(path, Path) and exists(path)]
        if side is None and len(sides) > 1 and telling and not holds_a_matrix(telling[0]):
            side = side_of(telling[0], sides, ends, layout)
        node_ids = sides[0 if side == "follower" else -1]
        if features is not None:
            features = read_features(features, node_ids, layout)
            node_ids = pa.array(features.extended(node_ids.to_pylist(), False, has_own_ids=True), pa.string())
            listed = listed.with_ids_on_side(side == "follower", TextIds(node_ids))
        known = read_labels(paths, table, node_ids, layout) if paths else None
        if isinstance(guesses, Path):
            as_guesses = replace(layout, id_column=None, label_column=())  # those name the labels' columns
            guesses = replace(read_labels([guesses], table, node_ids, as_guesses), draws=())
        elif are_by_id(guesses):
            guesses = _by_text(guesses)
        names = (
            read_names(names, pa.concat_arrays([node_ids, *sides]), layout)
            if isinstance(names, Path)
            else names
        )
    listed.is_share = share is not None
    del table
    pa.default_memory_pool().release_unused()  # the parsed text, which Arrow would keep for itself
    if isinstance(random_sample, Path):
        random_sample = read_ids(random_sample, node_ids.to_pylist())
    if random_sample is not None and as_draws(random_sample) is None:
        random_sample = [str(user) for user in listed_ids(random_sample, "random_sample")]
    options = {"features": features, "random_sample": random_sample, "label_side": side, "names": names}
    graph = Graph(
        listed,
        known,
        directed=layout.directed,
        numeric=layout.numeric,
        text_model=text_model,
        topics=topics,
        guesses=guesses,
        **options,
    )
    return restricted(graph, readers)


def _by_text(entries: Any) -> Any:
    """With its ids as text, as those of a file are."""
    if isinstance(entries, Mapping):
        return {str(user): entry for user, entry in entries.items()}
    return (indexed_by_id(entries) if is_frame(entries) else entries).rename(index=str)


def _listed(given: Any) -> Sequence[Any]:
    return () if given is None else [given] if isinstance(given, str | int | os.PathLike) else list(given)


def _rereadable(file: File, copies: ExitStack) -> Path:
    """``file`` itself, or a temporary copy of what comes through a pipe."""
    path = Path(file).expanduser()
    if not path.is_fifo():
        return path
    copy = Path(copies.enter_context(tempfile.TemporaryDirectory())) / path.name
    with path.open("rb") as pipe, copy.open("wb") as stored:
        shutil.copyfileobj(pipe, stored)
    return copy
