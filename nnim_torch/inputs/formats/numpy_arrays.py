"""NumPy's .npy and .npz, and SciPy's sparse matrices in the latter. No pickle is run. Rows count from 0."""

import io
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...tables.source import Source, opened_zip, reading_as, zip_names
from ...tables.table import Table
from ..layout import Layout
from .graph_tables import matrix_table
from .named_arrays import arrays_table


def recognises(source: Source) -> bool:
    names = zip_names(source)
    is_npz = bool(names) and all(name.endswith(".npy") for name in names)
    return is_npz or source.start.startswith(b"\x93NUMPY")


def read(source: Source, layout: Layout) -> Table:
    with reading_as("NumPy file", source):
        if not zip_names(source):
            array = np.load(io.BytesIO(source.whole()), allow_pickle=False)
            return arrays_table(source, "NumPy", {"array": array})
        with opened_zip(source, cost=4) as file, np.load(file, allow_pickle=False) as archive:
            if "format" in archive and "shape" in archive:
                file.seek(0)
                return matrix_table(source, "SciPy sparse", sp.load_npz(file))
            return arrays_table(source, "NumPy", _with_matrices(dict(archive)))


def _with_matrices(arrays: dict[str, Any]) -> dict[str, Any]:
    """With each set like ``adj_data``, ``adj_indices``, ``adj_indptr`` and ``adj_shape`` as one matrix."""
    for stem in [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]:
        *parts, shape = (arrays.pop(stem + part) for part in ("data", "indices", "indptr", "shape"))
        matrix = arrays[stem.rstrip("_.") or "adj"] = sp.csr_array(tuple(parts), tuple(shape))
        matrix.check_format()
    return arrays
