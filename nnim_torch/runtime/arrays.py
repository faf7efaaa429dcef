"""Recognising other libraries' objects, and seeing their numbers as NumPy or SciPy does."""

import sys
import warnings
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
    if isinstance(value, list | tuple) and value and isinstance(value[0], torch.Tensor | list | tuple):
        value = _on_host(value)
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{argument}: its rows differ in length. Pass rows of one length.") from None


def as_tensor(value: Any) -> torch.Tensor:
    """Of a tensor or an array of numbers. It may share the caller's memory, and must not be written to."""
    if isinstance(value, torch.Tensor):
        return value
    is_usable = value.dtype in (np.int32, np.int64, np.float64) and min(value.strides) >= 0
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that the array is read-only
        return torch.from_numpy(
            value if is_usable else value.astype(np.float64 if value.dtype.kind == "f" else np.int64)
        )


def is_on_a_gpu(value: Any) -> bool:
    return isinstance(value, torch.Tensor) and value.device.type == "cuda"


def _on_host(rows: Any) -> Any:
    """Nested lists with NumPy arrays in place of their tensors, since NumPy cannot read a GPU's."""
    first = rows[0] if isinstance(rows[0], torch.Tensor) else next(iter(rows[0]), None)
    if not isinstance(first, torch.Tensor):
        return rows
    return [
        as_array(row, "") if isinstance(row, torch.Tensor) else [as_array(cell, "") for cell in row]
        for row in rows
    ]


def examples(values: Any, most: int = 3) -> str:
    """The first few of some values, for a message."""
    shown = [
        repr(value.item() if isinstance(value, np.generic) else value) for value in list(values)[: most + 1]
    ]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: int, thing: str) -> str:
    """As in "1 column" and "2,000 columns"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def first_true(mask: Array) -> int | None:
    """Its place, if there is one."""
    return int(mask.argmax()) if mask.any() else None
