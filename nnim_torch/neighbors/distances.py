"""Squared distances in few dimensions."""

from torch import Tensor

FEW_DIMENSIONS = 8


def by_differences(x: Tensor, y: Tensor) -> Tensor:
    """|x - y|², (..., b, g), for rows ``x`` (..., b, p) and columns ``y`` (..., p, g).

    In few dimensions neighbours are so close that |x|² - 2 x·y + |y|² would cancel their distance away.
    """
    distances = (x[..., :1] - y[..., :1, :]).square_()
    for dimension in range(1, x.shape[-1]):
        step = x[..., dimension, None] - y[..., dimension, None, :]
        distances.addcmul_(step, step)
    return distances
