"""The files that are given beside the edges: labels, features, guesses, names and the sample."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..arrays.edges import EdgeList
from ..arrays.text_ids import TextIds
from ..tables.folders import exists
from ..tables.table import Table
from .features.tables import holds_a_matrix, read_features, read_names
from .formats.declared import declared_by
from .id_file import read_ids
from .labels.files import read_labels
from .labels.side import side_of
from .layout import Layout
from .matching import written
from .meanings.samples import Pair


@dataclass(frozen=True, kw_only=True)
class Beside:
    """Those arguments of ``read_graph``. Each but the labels may be an object too."""

    labels: Any = ()
    features: Any = None
    random_sample: Any = None
    names: Any = None
    guesses: Any = None

    @property
    def paths(self) -> list[Path]:
        given = [*self.labels, self.features, self.random_sample, self.names, self.guesses]
        return [Path(each).expanduser() for each in given if isinstance(each, str | os.PathLike)]

    def as_paths(self, copies: ExitStack) -> "Beside":
        """With a ``Path`` for each file, which can be read more than once."""

        def as_path(given: Any) -> Any:
            return rereadable(given, copies) if isinstance(given, str | os.PathLike) else given

        others = {name: as_path(getattr(self, name)) for name in ("features", "names", "guesses")}
        return replace(self, labels=[rereadable(file, copies) for file in self.labels], **others)

    def require_files(self, edges: Table | None) -> None:
        """Before the long read. Labels and guesses may name an attribute of the ``edges``' nodes instead."""
        files = [self.features, self.names]
        if not (edges and declared_by(edges).attributes):
            files += [*self.labels, self.guesses]
        for path in files:
            if isinstance(path, Path) and not exists(path):
                raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")


def read_beside(
    given: Beside, edges: EdgeList, ends: Pair, table: Table | None, layout: Layout
) -> tuple[EdgeList, Beside, str | None]:
    """The ``edges`` with any users whom only the features name; what the files hold; and the labels' side."""
    sides = [written(ids) for ids in (edges.follower_ids, edges.node_ids) if ids is not None]
    side = layout.label_side
    telling = [path for path in [*given.labels, given.features] if isinstance(path, Path) and exists(path)]
    if side is None and len(sides) > 1 and telling and not holds_a_matrix(telling[0]):
        side = side_of(telling[0], sides, ends, layout)
    node_ids = sides[0] if side == "follower" else sides[-1]

    features, guesses, names, sample = given.features, given.guesses, given.names, given.random_sample
    if features is not None:
        features = read_features(features, node_ids, layout)
        node_ids = written(features.extended(TextIds(node_ids), False, has_own_ids=True))
        edges = edges.with_ids_on_side(side == "follower", TextIds(node_ids))
    labels = read_labels(given.labels, table, node_ids, layout) if given.labels else None
    if isinstance(guesses, Path):
        as_guesses = replace(layout, id_column=None, label_column=())  # those name the labels' columns
        guesses = replace(read_labels([guesses], table, node_ids, as_guesses), draws=())
    if isinstance(names, Path):
        names = read_names(names, pa.concat_arrays([node_ids, *sides]), layout)
    if isinstance(sample, Path):
        sample = read_ids(sample, TextIds(node_ids))
    return (
        edges,
        Beside(labels=labels, features=features, random_sample=sample, names=names, guesses=guesses),
        side,
    )


def rereadable(file: str | os.PathLike[str], copies: ExitStack) -> Path:
    """``file`` itself, or a temporary copy of what comes through a pipe."""
    path = Path(file).expanduser()
    if not path.is_fifo():
        return path
    copy = Path(copies.enter_context(tempfile.TemporaryDirectory())) / path.name
    with path.open("rb") as pipe, copy.open("wb") as stored:
        shutil.copyfileobj(pipe, stored)
    return copy
