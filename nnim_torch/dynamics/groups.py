"""Finding the users who are in one state. They move together for ever, so each group is computed once."""

import torch
from torch import Tensor

from ..runtime.device import RandomState
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from ..runtime.speedup import kernels
from ..runtime.threads import each, for_each


def fingerprints(rows: Tensor, workspace: Workspace) -> Tensor:
    """(g,) int64: a 64-bit hash of the bits of each of ``rows`` (g, p), float32 or float64."""
    words = rows.shape[1] * rows.element_size() // 4
    salts = RandomState(0, rows.device).integers(2**62, words) * 2 + 1
    prints = torch.empty(len(rows), dtype=torch.int64, device=rows.device)

    def fill(batch: slice) -> None:
        bits = (rows[batch] + 0.0).view(torch.int32)  # adding 0 turns -0 into 0
        prints[batch] = bits.long().mul_(salts).sum(1)

    for_each(fill, workspace.batches(len(rows), 16 * words))
    return prints


def start_fingerprints(follows_core: CSR, labels: CSR, workspace: Workspace) -> Tensor:
    """(users,) int64, equal where the means of the followed ``labels`` (|C|, d) are equal on paper.

    After PCA such means differ in the last bit. Here 0/1 labels become whole numbers, whose sums are
    exact, and equal fractions divide to equal floats.
    """
    codes = RandomState(0, labels.device).integers(2**24, labels.width, 4).double()
    by_account = labels.times(codes)

    def prints_of(users: slice) -> Tensor:
        return fingerprints(follows_core.take_rows(users).mean_of(by_account), workspace)

    return torch.cat([*each(prints_of, workspace.batches(follows_core.height, 256)), follows_core.starts[:0]])


def group_equal(prints: Tensor) -> tuple[Tensor, Tensor]:
    """The group of each entry of ``prints``, and the first entry of each group, in ascending order."""
    if fast := kernels("rounds"):
        table = prints.new_full((2 << len(prints).bit_length(),), -1, dtype=torch.int32)
        group_of, firsts = torch.empty_like(prints), torch.empty_like(prints)
        groups = fast.group_equal(prints.numpy(), table.numpy(), group_of.numpy(), firsts.numpy())
        return group_of, firsts[:groups]
    ordered, order = prints.sort(stable=True)
    places = torch.arange(len(prints), device=prints.device)
    opens_run = (ordered != ordered.roll(1)) | (places == 0)
    first = torch.empty_like(order).scatter_(0, order, order[(places * opens_run).cummax(0).values])
    is_first = first == places
    return (is_first.cumsum(0) - 1)[first], is_first.nonzero().squeeze(1)
