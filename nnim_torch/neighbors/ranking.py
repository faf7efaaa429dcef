"""Picking the smallest entries of each row."""

import math

import torch
from torch import Tensor


def smallest(values: Tensor, k: int) -> Tensor:
    """The columns of the k smallest of each row of ``values`` (b, w), smallest first: (b, k).

    ``topk`` costs far more per entry than ``amin``. So the columns are divided into chunks, and only the
    k chunks with the least minima are opened; they must hold the k smallest entries.
    """
    rows, width = values.shape
    depth = 1 << round(math.log2(width / k) / 2)
    if depth < 4:
        columns: Tensor = values.topk(k, largest=False).indices
        return columns
    chunks = width // depth
    minima = values[:, : depth * chunks].unflatten(1, (depth, chunks)).amin(1)
    opened = minima.topk(k, largest=False, sorted=False).indices
    columns = (opened[:, None] + chunks * torch.arange(depth, device=values.device)[:, None]).flatten(1)
    if depth * chunks < width:
        remainder = torch.arange(depth * chunks, width, device=values.device)
        columns = torch.cat([columns, remainder.expand(rows, -1)], 1)
    return columns.gather(1, values.gather(1, columns).topk(k, largest=False).indices)
