"""Fitting a model over ranks, and writing it without any of them holding its tables whole."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from torch import Tensor

from ..core.split import split_network
from ..graph import Network
from ..model import container, storage
from ..model.contents import Contents
from ..options import Options
from ..plus import fit_plus
from ..runtime.memory import Workspace
from ..runtime.privacy import Readers
from ..runtime.tensor_files import Pieces
from ..runtime.threads import slices
from .pipeline import in_step
from .ranks import Ranks

# The keys, in a model's file, of the tables with a row for each account.
_DIVIDED = ("coordinates", "by follows", "by followers", "log degree", "tables", "table", "mass")
_BYTES_AT_ONCE = 1 << 25


def fit_and_save(
    ranks: Ranks, network: Network, core: Any, options: Options, path: Path, readers: Readers
) -> None:
    """Rank 0 writes the file."""
    with in_step(ranks, network, core, options) as options:
        split = split_network(network, core, ranks.device, ranks, scores_kept=1)
        fitted = fit_plus(split, options, Workspace(ranks.device, may_retry=False))
        stored = storage.to_container(Contents.of(fitted, network, split))
    names = sorted(name for name in stored.tensors if name.rpartition("/")[2] in _DIVIDED)
    spread = {name: _in_pieces(stored.tensors[name], ranks) for name in names}
    if ranks.rank == 0:
        container.write(stored, path, readers, spread)
    else:
        for pieces in spread.values():
            deque(pieces.runs, maxlen=0)
    ranks.objects(None)  # nobody reports success before the file is there


def _in_pieces(own: Tensor, ranks: Ranks) -> Pieces:
    bounds, step = ranks.bounds(len(own)), max(_BYTES_AT_ONCE // (own.shape[1] * own.element_size()), 1)

    def runs() -> Iterator[Tensor]:
        first = bounds[ranks.rank]
        for rows in slices(bounds[-1], step):
            yield ranks.gather(own[max(rows.start - first, 0) : max(rows.stop - first, 0)])

    return Pieces(own.dtype, (bounds[-1], own.shape[1]), runs())
