"""Linear algebra that a GPU's library may fail at."""

import torch
from torch import Tensor


def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The rising eigenvalues and the eigenvectors of a symmetric matrix.

    cuSOLVER has failed on matrices of low rank. LAPACK then does the work, in float64.
    """
    try:
        values, vectors = torch.linalg.eigh(matrix)
        if vectors.isfinite().all():
            return values, vectors
    except torch.linalg.LinAlgError:  # type: ignore[attr-defined]
        pass
    values, vectors = torch.linalg.eigh(matrix.cpu().double())
    return values.to(matrix), vectors.to(matrix)
