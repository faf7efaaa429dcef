"""Reading a file of users' interests."""

import logging
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays.edges import EdgeList
from ...arrays.labels import Labels
from ...arrays.text_ids import rows_in
from ...runtime.arrays import examples
from ...runtime.warning import warn
from ...tables.columnar import Columnar
from ...tables.folders import exists
from ...tables.json_text import Repeated
from ...tables.table import Table
from ..columns import rows_as_they_stand
from ..formats import json_documents
from ..formats.declared import GraphTable, declared_by
from ..formats.graph_tables import node_table
from ..ids import cleaned, fault_of, near_miss_hint
from ..layout import Layout
from ..meanings.marks import says_cannot_tell, unknown_marks
from ..meanings.review import review
from ..opening import open_table
from ..rounding import unrounded
from ..user_table import tab_of_users
from .doubts import warn_of_untouched
from .lists import from_entries
from .merging import Found, merged
from .numbers import merged_numbers
from .objects import to_labels
from .sheets import draws_of, read_sheets, sheets_in
from .spellings import commonest_spellings, spelled_alike
from .table import read_table

MOST_LABELS = 100_000
_SHOWN_AT_EACH_END = 20


def read_labels(paths: Sequence[Path | Table], edges: Table | None, node_ids: Any, layout: Layout) -> Labels:
    """The labels in some files, in the rows of ``node_ids``. A path may name an attribute of ``edges``."""
    found, sheets = [], []
    for path in paths:
        if edges and isinstance(path, Path) and not exists(path):
            found.append(_from_attribute(edges, str(path), node_ids, layout))
        elif isinstance(path, Path) and (entries := json_documents.by_id(path, layout)) is not None:
            found.append(_from_json(str(path), entries, node_ids, layout))
        elif declared_by(table := tab_of_users(open_table(path, layout), node_ids)).attributes:
            found.append(_from_attribute(table, next(iter(layout.label_column), None), node_ids, layout))
        elif isinstance(table, GraphTable) and table.description.startswith("JSON graph"):
            raise ValueError(
                f"{table.origin}: it holds edges, and its nodes have no labels. Name the labels' own file."
            )
        elif its_sheets := sheets_in(table, node_ids, layout):
            sheets += its_sheets
        else:
            found.append(read_table(table, node_ids, layout))
    if sheets:
        found += read_sheets(sheets, found, layout)
    if not layout.numeric:
        spellings = commonest_spellings([each.labels for each in found])
        found = [each._replace(labels=spelled_alike(each.labels, spellings)) for each in found]
    merge = merged_numbers if layout.numeric else merged
    labels = merge([each.origin for each in found], [_placed(*each, node_ids) for each in found], node_ids)
    if not labels.names or not labels.known.any():
        cure = "Export it again, or name their column with --label-column"
        cure = "Fill in its column 'labels'" if sheets else cure
        raise ValueError(f"{found[0].origin}: it has no labels. {cure}.")
    _show(labels, ", ".join(dict.fromkeys(each.origin for each in found)))
    return replace(labels, draws=[draw for sheet in sheets for draw in draws_of(sheet)])


def _show(labels: Labels, origin: str) -> None:
    """The commonest and the rarest, among which the slips are."""
    counts = labels.counts
    if labels.numbers is not None:
        least, median, most = np.nanquantile(labels.numbers, [0, 0.5, 1])
        said = f"The numbers run from {least:g} to {most:g}, with a median of {median:g}."
        return logging.getLogger(__name__).info(said)
    listed = [f"{name} {counts[name]:,.0f}" for name in sorted(counts, key=lambda name: -counts[name])]
    if (hidden := len(listed) - 2 * _SHOWN_AT_EACH_END) > 1:
        listed[_SHOWN_AT_EACH_END:-_SHOWN_AT_EACH_END] = [f"{hidden:,} more"]
    logging.getLogger(__name__).info("The labels, with their numbers of users: %s.", ", ".join(listed))
    review(counts, origin)


def first_ids(path: Path, layout: Layout) -> list[set[str]]:
    """The first cells of each column, any of which may be the users'."""
    if (entries := json_documents.by_id(path, layout)) is not None:
        return [set(entries)]
    rows = rows_as_they_stand(open_table(path, layout))
    return [*map(set, zip_longest(*rows, fillvalue=""))]


def _from_attribute(table: Table, name: str | int | None, node_ids: Any, layout: Layout) -> Found:
    """The labels that a graph file's nodes carry under ``name``, or under their only attribute."""
    attributes = declared_by(table).attributes
    found = [key for key in attributes if name is None or key.casefold() == str(name).casefold()]
    if name not in attributes and len(found) != 1:
        names = examples(attributes, 12)
        raise ValueError(f"{table.origin}: --labels must name a file, or a node attribute: {names}.")
    name = name if isinstance(name, str) and name in attributes else found[0]
    ids, values = list(declared_by(table).node_ids), attributes[name]
    if isinstance(values, list):
        return read_table(node_table(table, [name]), node_ids, replace(layout, id_column=1, label_column=[2]))
    labels = to_labels(values, None, EdgeList(np.empty(0), np.empty(0), ids), numeric=layout.numeric)
    labels = replace(labels, names=[str(column) for column in labels.names])
    return Found(table.origin, pa.array(ids), labels, f"a label per column of {name!r}")


def _placed(path: str, ids: Any, labels: Labels, how: str, node_ids: Any) -> Labels:
    """The ``labels`` of some ``ids``, checked, and moved to the rows of ``node_ids``."""
    if len(labels.names) > MOST_LABELS:
        raise ValueError(
            f"{path}: {len(labels.names):,} different labels are past the limit of {MOST_LABELS:,}. "
            "Is that a column of free text? Name the labels' column with --label-column."
        )
    rows = rows_in(ids, node_ids)
    present = np.flatnonzero(rows >= 0)
    _report_unmatched(path, ids.filter(labels.known & (rows < 0)), int(labels.known.sum()), node_ids)
    counts = f"{labels.known.sum():,} users, {len(labels.names):,} labels"
    counts = counts if labels.numbers is None else counts.partition(", ")[0]
    logging.getLogger(__name__).info("%s: %s; %s.", path, how, counts)
    return labels.take(present).placed(rows[present], len(node_ids))


def _report_unmatched(path: str, unmatched: Any, labelled: int, node_ids: Any) -> None:
    if len(unmatched) == 0:
        return
    shown, hint = examples(unmatched[:4].to_pylist()), near_miss_hint(unmatched, node_ids)
    if len(unmatched) == labelled:
        raise ValueError(
            f"{path}: none of its {labelled:,} ids ({shown}) is in the edges, which have "
            f"{examples(node_ids[:4].to_pylist())}.{hint} "
            "Write the ids alike, or name their column with --id-column."
        )
    said = f"{len(unmatched):,} of {labelled:,} labelled ids are not in the edges, and are left out: {shown}."
    warn(f"{path}: {said}{hint}")


def _from_json(path: str, entries: dict[str, Any], node_ids: Any, layout: Layout) -> Found:
    if layout.numeric:
        pairs = [
            (user, each)
            for user, value in entries.items()
            for each in (value if isinstance(value, Repeated) else [value])
        ]
        cells = {
            "id": [user for user, _ in pairs],
            "number": ["" if each is None else str(each) for _, each in pairs],
        }
        return read_table(
            Columnar.of(path, "JSON", cells.items()), node_ids, replace(layout, id_column=1, label_column=[2])
        )
    marks = unknown_marks({each for each in entries.values() if isinstance(each, str) and not layout.keep_na})
    held: dict[str, list[str] | None] = {}
    marked = 0
    users = unrounded(cleaned(pa.array([*entries], pa.string())), node_ids, path).to_pylist()
    for user, value in zip(users, entries.values(), strict=True):
        if fault := fault_of(user):
            raise ValueError(f"{path}: {fault}")
        for entry in value if isinstance(value, Repeated) else [value]:
            names = entry if isinstance(entry, list) else [entry]
            if not all(name is None or isinstance(name, str) for name in names):
                cure = 'JSON labels look like {"id": ["label", "label"]}.'
                raise ValueError(f"{path}: the entry of {user!r} is not a list of labels. {cure}")
            if entry is None or (isinstance(entry, str) and entry in marks):
                marked += 1
                held |= {user: held.get(user)} if entry and says_cannot_tell(entry) else {}
            else:
                names = [unicodedata.normalize("NFC", name.strip()) for name in names if name]
                held[user] = (held.get(user) or []) + [*filter(None, names)]
    lists: list[Any] = list(held.values())
    if all(
        names and len(names) > 1 and set(names) <= {"0", "1", "0.0", "1.0"} for names in lists
    ):  # GraphSAGE's
        lists = [[int(float(name)) for name in names] for names in lists]
    labels = replace(from_entries(lists), seen=np.array([names is None for names in lists], dtype=bool))
    labels = replace(labels, names=[str(name) for name in labels.names])
    warn_of_untouched(labels, path)
    how = f"JSON, {marked:,} marked unknown" if marked else "JSON"
    return Found(path, pa.array(list(held), pa.string()), labels, how)
