"""Writing the ranks' predictions without any of them holding all."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import torch.distributed as dist

from ..output.tables import format_of, write_batches
from ..runtime.atomic import replacing
from ..runtime.memory import release_freed
from ..runtime.privacy import Readers
from .ranks import Ranks


def write_one_file(
    batches: Iterator[Any], path: Path, exact_names: bool, readers: Readers, ranks: Ranks
) -> None:
    """Rank 0 writes its own batches, then each other rank's as they arrive."""
    release_freed()  # Arrow has an allocator of its own, and could not use it
    if ranks.rank == 0:
        with replacing(path, readers) as draft:
            write_batches(_in_turn(batches, ranks), draft, format_of(path), exact_names)
    else:
        deque(_in_turn(batches, ranks), maxlen=0)
    ranks.objects(None)  # nobody reports success before the file is there


def write_part(batches: Iterator[Any], path: Path, readers: Readers, ranks: Ranks) -> None:
    """Each rank writes its own part, and none takes its final name until all are written."""
    release_freed()
    with ExitStack() as naming, ranks.together():
        write_batches(batches, naming.enter_context(replacing(path, readers)), "parquet")


def _in_turn(own: Iterator[Any], ranks: Ranks) -> Iterator[Any]:
    """All batches, on rank 0. The ranks meet for each, so that none waits long enough to time out."""
    for sender in range(ranks.size):
        while ranks.count((box := [next(own, None) if ranks.rank == sender else None])[0] is not None):
            if sender and ranks.rank == sender:
                dist.send_object_list(box, dst=0)
            elif sender and ranks.rank == 0:
                dist.recv_object_list(box, src=sender)
            yield box[0]
