"""Recognising other libraries' objects, and seeing their numbers as NumPy or SciPy does."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from numpy.typing import NDArray

Array = NDArray[Any]


def is_a(value: Any, module: str, name: str) -> bool:
    """``isinstance`` without the import: nobody holds an object of a library that is not loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_sparse(value: Any) -> bool:
    return bool(sp.issparse(value)) or (isinstance(value, torch.Tensor) and value.layout != torch.strided)


def as_sparse(value: Any, argument: str) -> Any:
    """A SciPy COO view of a SciPy or torch sparse matrix. It may share the caller's memory."""
    if value.ndim != 2:
        raise ValueError(f"{argument}: a sparse input needs two dimensions, not shape {tuple(value.shape)}.")
    if sp.issparse(value):
        return sp.coo_array(value)
    entries = value.detach().cpu().to_sparse_coo().coalesce()
    return sp.coo_array((as_array(entries.values(), argument), entries.indices().numpy()), tuple(value.shape))


def as_array(value: Any, argument: str) -> Array:
    """A NumPy view of a tensor, an array or nested lists. It may share the caller's memory."""
    if isinstance(value, torch.Tensor):
        return (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{argument}: its rows differ in length. Pass rows of one length.") from None


def examples(values: Any, most: int = 3) -> str:
    """The first few of some values, for a message."""
    shown = [
        repr(value.item() if isinstance(value, np.generic) else value) for value in list(values)[: most + 1]
    ]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
