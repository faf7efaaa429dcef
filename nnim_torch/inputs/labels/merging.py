"""The labels of several files as one."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...arrays.labels import Labels
from ...runtime.arrays import first_true


class Found(NamedTuple):
    """What one file holds."""

    origin: str
    ids: Any  # Arrow text, one for each row of the labels
    labels: Labels
    how: str  # a few words on how it was read


def merged(origins: list[str], parts: list[Labels], node_ids: Any) -> Labels:
    """All ``parts`` have a row per node. A filled row beats a blank one, and two that differ are an error."""
    if len(parts) == 1:
        return parts[0]
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    names = sorted(names) if all(list(part.names) == sorted(part.names) for part in parts) else names
    column_of, shape = {name: column for column, name in enumerate(names)}, (len(node_ids), len(names))
    values, source = sp.csr_array(shape, dtype=np.float32), np.full(len(node_ids), -1)
    for number, part in enumerate(parts):
        columns = np.array([column_of[name] for name in part.names], dtype=np.int64)
        entries = part.values.tocoo()
        new = sp.csr_array((entries.data, (entries.row, columns[entries.col])), shape)
        if (row := first_true((source >= 0) & part.known & (abs(new - values).sum(1) > 0))) is not None:
            before, now = ([names[column] for column in each[[row]].indices] for each in (values, new))
            raise ValueError(
                f"{origins[number]}: {node_ids[row].as_py()!r} has the labels {now} here, but {before} in "
                f"{origins[source[row]]}. Make them the same, or empty one of the two."
            )
        values, source[part.known] = values.maximum(new), number
    seen = [part.seen for part in parts if part.seen is not None]
    return Labels(values, source >= 0, names, seen=np.any(seen, axis=0) if seen else None)
