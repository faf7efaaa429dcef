"""MATLAB's .mat, by SciPy. Rows count from 0."""

import io
import math

import scipy.sparse as sp

from ...tables.source import Source, reading_as
from ...tables.table import Table
from ..layout import Layout
from .named_arrays import arrays_table


def recognises(source: Source) -> bool:
    return source.start.startswith(b"MATLAB ") and b"MAT-file" in source.start[:32]


def read(source: Source, layout: Layout) -> Table:
    from scipy.io import loadmat, whosmat

    if source.start.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{source}: this MATLAB file is of version 7.3, which is HDF5. Save it with -v7.")
    with reading_as("MATLAB file", source):
        file = io.BytesIO(source.whole())
        sizes = [sum(shape) if kind == "sparse" else math.prod(shape) for _, shape, kind in whosmat(file)]
        source.require_room(8 * sum(sizes))
        arrays = {name: array for name, array in loadmat(file).items() if not name.startswith("__")}
        for name, array in list(arrays.items()):
            if sp.issparse(array) and hasattr(array, "check_format"):
                array.check_format()
            elif array.dtype.names and array.size == 1:  # a struct, as SuiteSparse's Problem
                arrays |= {field: array[field].item() for field in arrays.pop(name).dtype.names}
        return arrays_table(source, "MATLAB", arrays)
