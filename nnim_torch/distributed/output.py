"""Writing the ranks' predictions without any of them holding all."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import torch.distributed as dist

from ..files.output.tables import format_of, write_batches
from ..runtime.atomic import replacing
from .ranks import Ranks


def write_one_file(batches: Iterator[Any], path: Path, exact_names: bool, ranks: Ranks) -> None:
    """Rank 0 writes its own batches, then each other rank's as they arrive."""
    if ranks.rank == 0:
        with replacing(path) as draft:
            write_batches(_everyones(batches, ranks), draft, format_of(path), exact_names)
    else:
        for batch in batches:
            dist.send_object_list([batch], dst=0)
        dist.send_object_list([None], dst=0)
    ranks.objects(None)  # nobody reports success before the file is there


def write_part(batches: Iterator[Any], path: Path, ranks: Ranks) -> None:
    """Each rank writes its own part, and none takes its final name until all are written."""
    with ExitStack() as naming, ranks.together():
        write_batches(batches, naming.enter_context(replacing(path)), "parquet")


def _everyones(own: Iterator[Any], ranks: Ranks) -> Iterator[Any]:
    yield from own
    for sender in range(1, ranks.size):
        while True:
            box: list[Any] = [None]
            dist.recv_object_list(box, src=sender)
            if box[0] is None:
                break
            yield box[0]
