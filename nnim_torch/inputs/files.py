"""The files that are given beside the edges: labels, features, guesses, names and the sample."""

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..arrays.text_ids import TextIds
from ..options import Sides, on_any_side
from ..tables.folders import exists
from ..tables.table import Table
from .columns import mentions
from .features.tables import holds_a_matrix, read_features, read_names
from .formats import json_documents
from .formats.declared import declared_by
from .id_file import read_ids
from .labels.files import read_labels
from .layout import Layout
from .matching import written
from .opening import open_table
from .sides import by_side, side_of_ids, tables_by_side


@dataclass(frozen=True, kw_only=True)
class Beside:
    """Those arguments of ``read_graph``. Each may be ``Sides``, and each but the labels an object."""

    labels: Any = ()  # a list
    features: Any = None
    random_sample: Any = None
    names: Any = None
    guesses: Any = None

    @property
    def paths(self) -> list[Path]:
        files = on_any_side([*self.labels]) + [
            each for own in (self.features, self.names, self.guesses) for each in on_any_side(own)
        ]
        files += [each for each in on_any_side(self.random_sample) if isinstance(each, Path)]
        return [Path(each).expanduser() for each in files if isinstance(each, str | os.PathLike)]

    def as_paths(self, copies: ExitStack) -> "Beside":
        """With a ``Path`` for each file, which can be read more than once."""

        def as_path(given: Any) -> Any:
            if isinstance(given, Sides):
                return Sides(as_path(given.follower), as_path(given.followed))
            if isinstance(given, list | tuple) and given and isinstance(given[0], str | os.PathLike):
                return [*map(as_path, given)]
            return rereadable(given, copies) if isinstance(given, str | os.PathLike) else given

        others = {name: as_path(getattr(self, name)) for name in ("features", "names", "guesses")}
        return replace(self, labels=[*map(as_path, self.labels)], **others)

    def require_files(self, edges: Table | None) -> None:
        """Before the long read. Labels and guesses may name an attribute of the ``edges``' nodes instead."""
        given = [self.features, self.names]
        if not (edges and declared_by(edges).attributes):
            given += [*self.labels, self.guesses]
        for path in (each for own in given for each in on_any_side(own)):
            if isinstance(path, Path) and not exists(path):
                raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")


def read_beside(
    given: Beside, edges: EdgeList, table: Table | None, layout: Layout
) -> tuple[EdgeList, Beside]:
    """The ``edges``, with any users whom only the features name; and the files' contents, for ``Graph``.

    ``table`` is the edges' own, whose nodes may have attributes.
    """
    labels: dict[str, list[Any]] = {}
    for file in given.labels:
        for side, files in _on_sides("labels", file, edges, layout, layout.label_side).items():
            labels.setdefault(side or layout.label_side or "followed", []).extend(
                files if isinstance(files, list) else [files]
            )
    usual = "follower" if "follower" in labels else next(iter(labels), layout.label_side or "followed")

    def each_side(argument: str, value: Any) -> dict[str, Any]:
        return {side or usual: own for side, own in _on_sides(argument, value, edges, layout).items()}

    def ids_on(side: str) -> Any:
        return written(edges.ids_on_side(side == "follower"))

    features = each_side("features", given.features)
    for side, own in features.items():
        features[side] = read_features(own, ids_on(side), _with_its_columns(layout, own, len(features)))
        ids = written(features[side].extended(TextIds(ids_on(side)), False, has_own_ids=True))
        edges = edges.with_ids_on_side(side == "follower" and edges.follower_ids is not None, TextIds(ids))
    read = {
        "features": features,
        "labels": {side: read_labels(files, table, ids_on(side), layout) for side, files in labels.items()},
    }
    readers: dict[str, Callable[[Any, Any], Any]] = {
        "guesses": lambda file, ids: _read_guesses(file, table, ids, layout),
        "names": lambda file, ids: read_names(file, ids, layout),
        "random_sample": lambda file, ids: read_ids(file, TextIds(ids)),
    }
    for argument, reader in readers.items():
        value = getattr(given, argument)
        if not any(isinstance(each, Path) for each in on_any_side(value)):
            continue
        is_plain_sample = argument == "random_sample" and not isinstance(value, Sides)
        own = (
            {_side_of_a_sample(value, edges, read["labels"]) or usual: value}
            if is_plain_sample
            else each_side(argument, value)
        )
        read[argument] = {
            side: reader(each, ids_on(side)) if isinstance(each, Path | Table) else each
            for side, each in own.items()
        }
    as_arguments = {
        name: Sides(**own) if edges.follower_ids is not None and own else own.get(usual)
        for name, own in read.items()
    }
    return edges, replace(given, **as_arguments)


def _on_sides(
    argument: str, given: Any, edges: EdgeList, layout: Layout, stated: str | None = None
) -> dict[Any, Any]:
    """As :func:`by_side`, for a file too. That is opened where its side must be found out."""
    if not isinstance(given, Path) or edges.follower_ids is None:
        return by_side(argument, given, edges, stated)
    if not exists(given) or holds_a_matrix(given):
        return {None: given}
    if (entries := json_documents.by_id(given, layout)) is not None:
        return {
            stated or side_of_ids(str(given), argument, "", pa.array([*entries], pa.string()), edges): given
        }
    return tables_by_side(argument, open_table(given, layout), edges, layout, stated)


def _side_of_a_sample(path: Path, edges: EdgeList, labels: Mapping[str, Any]) -> str | None:
    """Its users are labelled, so it is open only where both sides are."""
    if len(labels) < 2:
        return None
    side: str | None = next(iter(_on_sides("random_sample", path, edges, Layout())))
    return side


def _with_its_columns(layout: Layout, features: Any, tables: int) -> Layout:
    """Where both sides have features, ``feature_column`` names columns of either table."""
    if tables == 1 or not layout.feature_column or not isinstance(features, Path | Table):
        return layout
    table = features if isinstance(features, Table) else open_table(features, layout)
    return replace(layout, feature_column=[name for name in layout.feature_column if mentions(table, name)])


def _read_guesses(file: Path | Table, edges: Table | None, node_ids: Any, layout: Layout) -> Labels:
    as_guesses = replace(layout, id_column=None, label_column=())  # those name the labels' columns
    return replace(read_labels([file], edges, node_ids, as_guesses), draws=())


def rereadable(file: str | os.PathLike[str], copies: ExitStack) -> Path:
    """``file`` itself, or a temporary copy of what comes through a pipe."""
    path = Path(file).expanduser()
    if not path.is_fifo():
        return path
    copy = Path(copies.enter_context(tempfile.TemporaryDirectory())) / path.name
    with path.open("rb") as pipe, copy.open("wb") as stored:
        shutil.copyfileobj(pipe, stored)
    return copy
