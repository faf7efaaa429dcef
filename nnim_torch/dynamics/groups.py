"""Finding the users who are in one state. They move together for ever, so each group is computed once."""

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR


def fingerprints(rows: Tensor, workspace: Workspace) -> Tensor:
    """(g,) int64: a 64-bit hash of the bits of each of ``rows`` (g, p), float32 or float64."""
    words = rows.shape[1] * rows.element_size() // 4
    salts = RandomState(0, rows.device).integers(2**62, words) * 2 + 1
    prints = torch.empty(len(rows), dtype=torch.int64, device=rows.device)
    for batch in workspace.batches(len(rows), 16 * words):
        bits = (rows[batch] + 0.0).view(torch.int32)  # adding 0 turns -0 into 0
        prints[batch] = bits.long().mul_(salts).sum(1)
    return prints


def start_fingerprints(follows_core: CSR, labels: Tensor, workspace: Workspace) -> Tensor:
    """(users,) int64, equal where the means of the followed ``labels`` (|C|, d) are equal on paper.

    After PCA such means differ in the last bit. Here 0/1 labels become whole numbers, whose sums are
    exact, and equal fractions divide to equal floats.
    """
    codes = RandomState(0, labels.device).integers(2**24, labels.shape[1], 4).double()
    return fingerprints(follows_core.mean_of(labels.double() @ codes), workspace)


def group_equal(prints: Tensor) -> tuple[Tensor, Tensor]:
    """The group of each entry of ``prints``, and the first entry of each group, in ascending order."""
    ordered, order = prints.sort(stable=True)
    places = torch.arange(len(prints), device=prints.device)
    opens_run = (ordered != ordered.roll(1)) | (places == 0)
    first = torch.empty_like(order).scatter_(0, order, order[(places * opens_run).cummax(0).values])
    is_first = first == places
    return (is_first.cumsum(0) - 1)[first], is_first.nonzero().squeeze(1)
