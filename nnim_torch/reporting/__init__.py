"""``report``: one page that shows what ``nnim+`` found, and how far to trust it."""

import os
from pathlib import Path
from typing import Any

import torch

from ..graph import network_of
from ..options import Options
from ..runtime.atomic import check_writable, replacing
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.progress import progress_bar
from .findings import find
from .page import render

__all__ = ["report"]


def report(
    graph: Any,
    path: str | os.PathLike[str],
    *,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> None:
    """Run ``nnim+``, and write an HTML page that works offline and prints well.

    The page names users and their inferred interests, so it is personal data.

    Args:
        graph: a :class:`Graph` with labels. With a ``random_sample``, the page can say what holds for
            everyone.

    Example:
        >>> report(read_graph("follows.csv", "sheet.xlsx"), "report.html")  # doctest: +SKIP
    """
    options = Options("nnim+", seed=seed, progress=progress, top=1)
    device = resolve_device(device)
    path = Path(path).expanduser()
    check_page(path)
    network = network_of(graph, device=device)
    with (
        plain_arithmetic(device, network.edge_count),
        progress_bar(progress, "Reporting", total=3, unit=" steps") as bar,
    ):
        page = render(find(network, options, device, bar.update), seed=options.seed, device=device)
    with replacing(path, network.readers) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def check_page(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path}: a report is a web page. End its name in .html.")
    check_writable(path)
