"""``report``: one page that shows the segments, what ``nnim+`` found, and how far to trust it."""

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
from .first_look import Asked, look_at
from .page import render

__all__ = ["report"]


def report(
    graph: Any,
    path: str | os.PathLike[str],
    *,
    accounts: Any = None,
    against: Any = None,
    followers_of: Any = None,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> None:
    """Write an HTML page on the segments, and with labels on what ``nnim+`` finds. It works offline.

    The page names users and their inferred interests, so it is personal data.

    Args:
        graph: a :class:`Graph`. With labels and a ``random_sample``, it can say what holds for everyone.
        accounts: the ids of those whose followers it describes; with labels, by default the ten largest.
        against: the account with whose followers it compares them; by default all users are the baseline.
        followers_of: divide only this account's followers into segments.

    Example:
        >>> report(read_graph("follows.csv", "sheet.xlsx"), "report.html")  # doctest: +SKIP
    """
    options = Options("nnim+", seed=seed, progress=progress, top=1)
    device = resolve_device(device)
    path = Path(path).expanduser()
    check_page(path)
    network = network_of(graph, device=device)
    asked = Asked(
        [] if accounts is None else network.accounts_named(accounts, "accounts"),
        [] if against is None else network.accounts_named([against], "against"),
        [] if followers_of is None else network.accounts_named([followers_of], "followers_of"),
    )
    has_labels = bool(network.labels.known.any() or network.guess_sources)
    with (
        plain_arithmetic(device, network.edge_count),
        progress_bar(progress, "Reporting", total=3 if has_labels else 1, unit=" steps") as bar,
    ):
        look = look_at(network, asked, options, device)
        bar.update()
        findings = find(network, asked, look.map, options, device, bar.update) if has_labels else None
    page = render(network, look, findings, seed=options.seed, device=device)
    with replacing(path, network.readers) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def check_page(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path}: a report is a web page. End its name in .html.")
    check_writable(path)
