"""Moving the rows of sparse matrices between the ranks."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..runtime.sparse import CSR
from .ranks import Ranks

_ENTRIES_AT_ONCE = 1 << 20


def sent_to_their_owners(matrix: CSR, ranks: Ranks) -> CSR:
    """Each rank has some entries of every row. It gets its own rows from each rank, one run after another."""
    shares = [ranks.share(matrix.height, rank) for rank in range(ranks.size)]
    entries = matrix.starts[[share.start for share in shares] + [matrix.height]].diff().tolist()
    counts, _ = ranks.exchange(matrix.row_counts(), [*map(len, shares)])
    columns, _ = ranks.exchange(matrix.columns, entries)
    values = None if matrix.values is None else ranks.exchange(matrix.values, entries)[0]
    return CSR(pad(counts.cumsum(0), (1, 0)), columns, matrix.width, values)


def transposed(own_rows: CSR, ranks: Ranks) -> CSR:
    """This rank's rows of Aᵀ, from its rows of A."""
    part = replace(own_rows.transposed(), width=own_rows.width)
    part.columns.add_(ranks.share(own_rows.width).start)
    runs, users = sent_to_their_owners(part, ranks), own_rows.height
    del part
    # A user's entries from the first rank, then from the second, and so on, are in order.
    counts = runs.row_counts().view(ranks.size, users)
    firsts = users * torch.arange(ranks.size, device=runs.device)
    whole = CSR(pad(counts.sum(0).cumsum(0), (1, 0)), torch.empty_like(runs.columns), runs.width)
    whole = whole.with_values(None if runs.values is None else torch.empty_like(runs.values))
    for rows in whole.blocks(_ENTRIES_AT_ONCE):
        places = torch.arange(rows.start, rows.stop, device=runs.device)[:, None] + firsts
        block, merged = whole.take_rows(rows), runs.take_rows(places.flatten())
        block.columns.copy_(merged.columns)
        if block.values is not None and merged.values is not None:
            block.values.copy_(merged.values)
    return whole


def rows_for_everyone(own_rows: CSR, rows: Tensor, ranks: Ranks) -> CSR:
    """Those ``rows`` of a square matrix, from whichever ranks hold them."""
    (ordered, order), own = rows.sort(stable=True), ranks.share(own_rows.width)
    part = own_rows.take_rows(ordered[(ordered >= own.start) & (ordered < own.stop)] - own.start)
    starts, columns = pad(ranks.gather(part.row_counts()).cumsum(0), (1, 0)), ranks.gather(part.columns)
    values = None if part.values is None else ranks.gather(part.values)
    whole = CSR(starts, columns, own_rows.width, values)
    return whole if rows.equal(ordered) else whole.take_rows(order.argsort())
