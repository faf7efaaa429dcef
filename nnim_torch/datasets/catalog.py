"""The public data sets: which files each has, and where they come from."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..graph import Graph
from ..options import check_choice
from .download import fetch

_SNAP = "https://snap.stanford.edu/data/"


@dataclass(frozen=True)
class _Source:
    reader: str  # a function in `readers`, which takes the files in this order
    files: tuple[str, ...]
    archive: str | None = None  # what holds the files on SNAP; without one, each is a download of its own
    on_snap: bool = True


def _deezer(country: str) -> _Source:
    files = (f"deezer_clean_data/{country}_edges.csv", f"deezer_clean_data/{country}_genres.json")
    return _Source("deezer", files, "gemsec_deezer_dataset.tar.gz")


_SOURCES = {
    "facebook": _Source(
        "facebook",
        tuple(f"facebook/107.{part}" for part in ("edges", "feat", "egofeat", "featnames")),
        "facebook.tar.gz",
    ),
    "fb-pages": _Source(
        "facebook_pages",
        ("facebook_large/musae_facebook_edges.csv", "facebook_large/musae_facebook_target.csv"),
        "facebook_large.zip",
    ),
    "github": _Source(
        "github", ("git_web_ml/musae_git_edges.csv", "git_web_ml/musae_git_target.csv"), "git_web_ml.zip"
    ),
    "deezer-hu": _deezer("HU"),
    "deezer-ro": _deezer("RO"),
    "deezer-hr": _deezer("HR"),
    "pokec": _Source("pokec", ("soc-pokec-relationships.txt.gz", "soc-pokec-profiles.txt.gz")),
    "blogcatalog": _Source("blogcatalog", ("blogcatalog/blogcatalog.mat",), on_snap=False),
    "dblp-areas": _Source("dblp_areas", ("dblp_areas/edges.tsv", "dblp_areas/labels.txt"), on_snap=False),
}
NAMES = tuple(_SOURCES)


def load(
    name: str,
    root: str | os.PathLike[str] | None = None,
    *,
    download: bool = True,
    progress: bool | str = "auto",
) -> Graph:
    """Read a public network, in which everyone has labels.

    Args:
        name: one of ``NAMES``.
        root: the folder of data sets; by default ``$NNIM_DATA``, or else ``~/.cache/nnim-torch``.
        download: whether to fetch what is missing from SNAP, or from the mirror at ``$NNIM_DATA_URL``.

    Example:
        >>> graph = load("github")  # doctest: +SKIP
    """
    from . import readers

    check_choice("name", name, NAMES)
    source = _SOURCES[name]
    folder = Path(root or os.environ.get("NNIM_DATA") or "~/.cache/nnim-torch").expanduser()
    missing = [file for file in source.files if not (folder / file).is_file()]
    if missing and not source.on_snap:
        raise FileNotFoundError(f"{name} is not on SNAP. Put {' and '.join(missing)} under {folder}.")
    if missing:
        host = os.environ.get("NNIM_DATA_URL", _SNAP).rstrip("/")
        for remote in [source.archive] if source.archive else missing:
            fetch(f"{host}/{remote}", folder, missing if source.archive else [], download, progress)
    graph: Graph = getattr(readers, source.reader)(*(folder / file for file in source.files))
    return graph
