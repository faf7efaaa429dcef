"""Reading a file of users' interests."""

import json
import logging
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..graph.labels import Labels, from_lists
from ..runtime.arrays import examples
from ..runtime.device import CPU
from ..runtime.memory import require
from .formats import open_table
from .ids import cleaned, fault_of, near_miss_hint, rows_in, warn_of_near_duplicates
from .label_sheet import read_sheet
from .layout import Layout
from .text import Text

MOST_LABELS = 100_000


def read_labels(path: Path, node_ids: Any, layout: Layout) -> Labels:
    """The labels in a table or a JSON file, in the rows of ``node_ids``."""
    if _is_json(path):
        ids, labels, how = _read_json(path, layout.encoding)
    else:
        table = open_table(path, layout.sep, layout.encoding)
        ids, labels, how = read_sheet(table, node_ids, layout)
    if not labels.names or not labels.known.any():
        raise ValueError(
            f"{path}: it has no labels. Export it again, or name their column with --label-column."
        )
    if len(labels.names) > MOST_LABELS:
        raise ValueError(
            f"{path}: {len(labels.names):,} different labels are past the limit of {MOST_LABELS:,}. "
            "Is that a column of free text? Name the labels' column with --label-column."
        )
    warn_of_near_duplicates(pa.array(labels.names), "labels", path)
    rows = rows_in(ids, node_ids)
    present = np.flatnonzero(rows >= 0)
    _report_unmatched(path, ids.filter(labels.known & (rows < 0)), int(labels.known.sum()), node_ids)
    logging.getLogger(__name__).info(
        "%s: %s; %s users, %s labels.", path, how, f"{labels.known.sum():,}", f"{len(labels.names):,}"
    )
    return Labels(labels.values[present], labels.known[present], labels.names).placed(
        rows[present], len(node_ids)
    )


def _report_unmatched(path: Path, unmatched: Any, labelled: int, node_ids: Any) -> None:
    if len(unmatched) == 0:
        return
    shown, hint = examples(unmatched[:4].to_pylist()), near_miss_hint(unmatched, node_ids)
    if len(unmatched) == labelled:
        raise ValueError(
            f"{path}: none of its {labelled:,} ids ({shown}) is in the edges, which have "
            f"{examples(node_ids[:4].to_pylist())}.{hint} "
            "Write the ids alike, or name their column with --id-column."
        )
    warnings.warn(
        f"{path}: {len(unmatched):,} of {labelled:,} labelled ids are not in the edges, "
        f"and are left out: {shown}.{hint}",
        stacklevel=4,
    )


def _is_json(path: Path) -> bool:
    if ".json" in path.name.lower():
        return True
    with path.open("rb") as file:
        return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', file.read(256)))


def _read_json(path: Path, encoding: str | None) -> tuple[Any, Labels, str]:
    require(20 * path.stat().st_size, CPU, f"{path}: reading it", "Save the labels as CSV.")
    text = Text(path, encoding)
    try:
        # Objects stay lists of pairs, so that a repeated id loses nothing; numbers stay as they are written.
        entries = json.loads(text.whole(), object_pairs_hook=tuple, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: broken JSON: {error.msg}. Mend it there.") from None
    except RecursionError:
        entries = None
    shape = 'JSON labels look like {"id": ["label", "label"]}.'
    if not isinstance(entries, tuple):
        raise ValueError(f"{path}: it is not one object. {shape}")

    held: dict[str, list[str] | None] = {}
    for user, (_, entry) in zip(
        cleaned(pa.array([key for key, _ in entries], pa.string())).to_pylist(), entries, strict=True
    ):
        names = entry if isinstance(entry, list) else [entry]
        if fault := fault_of(user):
            raise ValueError(f"{path}: {fault}")
        if not all(name is None or isinstance(name, str) for name in names):
            raise ValueError(f"{path}: the entry of {user!r} is not a list of labels. {shape}")
        if entry is not None:
            held[user] = (held.get(user) or []) + [
                unicodedata.normalize("NFC", name.strip()) for name in names if name and name.strip()
            ]
    return pa.array(list(held), pa.string()), from_lists(list(held.values())), f"JSON, {text.encoding}"
