"""Linear algebra that a GPU's library may fail at."""

import torch
from torch import Tensor


def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The rising eigenvalues and the eigenvectors of a symmetric matrix.

    On a GPU it works in float64. There cuSOLVER has failed on float32 matrices of low rank, in a way that
    leaves the matrix unreadable, so that nothing can be tried afterwards.
    """
    values, vectors = torch.linalg.eigh(matrix if matrix.device.type == "cpu" else matrix.double())
    return values.to(matrix.dtype), vectors.to(matrix.dtype)
