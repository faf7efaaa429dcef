"""``nnim doctor``: what is installed, and whether each device and search gives the right result."""

import platform
import sys
from importlib import metadata
from typing import Any

import click

from .. import __version__
from .screen import show

_PACKAGES = ("torch", "numpy", "scipy", "pyarrow", "pandas", "torch-geometric", "matplotlib", "fastnode2vec")
_MOST_AUC_GAP = 1.5
_MOST_SCORE_GAP = 0.005  # on average: a tie broken the other way moves single scores further


@click.command()
def doctor() -> None:
    """Check the installation.

    It compares each device and search with the exact CPU result.

    \b
    Example:
      nnim doctor
    """
    import torch

    from ..neighbors.faiss_search import faiss_clash, faiss_packages, faiss_problem

    show(f"nnim-torch {__version__}, Python {platform.python_version()}, {platform.platform()}")
    for name, version in {
        **{name: _version(name) for name in _PACKAGES},
        **(faiss_packages() or {"faiss": "not installed"}),
    }.items():
        show(f"  {name:<17}{version}")
    gpus = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    for gpu in gpus:
        show(f"  {gpu:<17}{torch.cuda.get_device_name(gpu)}")
    if not gpus:
        cause = "sees no GPU" if torch.version.cuda else "is built without it"
        show(f"  {'CUDA':<17}not available: torch {cause}")
    if clash := faiss_clash():
        show(f"\nClash: {clash}")

    show("\nAgainst the exact search on the CPU, on a generated network:")
    checks = _Checks()
    healthy = not clash
    for device in ["cpu", *gpus]:
        for search in ("exact", "approximate", "faiss", "nnim+"):
            problem = None
            if search == "faiss":
                # Loading faiss beside torch can crash a process on macOS.
                problem = (
                    "faiss and torch clash on macOS."
                    if sys.platform == "darwin"
                    else faiss_problem(torch.device(device))
                )
            passed, verdict = (True, f"skipped: {problem}") if problem else checks.compare(device, search)
            healthy &= passed
            show(f"  {device:<8}{search:<13}{verdict}")
    show("\nEverything that ran is in order." if healthy else "\nSomething is wrong: see above.")
    sys.exit(0 if healthy else 1)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


class _Checks:
    def __init__(self) -> None:
        from ..datasets import synthetic

        self._graph = synthetic(4_000, communities=8, homophily=0.8)
        self._references = {method: self._run("cpu", "exact", method) for method in ("nnim", "nnim+")}

    def compare(self, device: str, search: str) -> tuple[bool, str]:
        method, search = ("nnim+", "exact") if search == "nnim+" else ("nnim", search)
        try:
            scores, auc = self._run(device, search, method)
        except Exception as error:  # whatever a broken driver raises is the finding
            return False, f"FAILED: {type(error).__name__}: {error}"
        right_scores, right_auc = self._references[method]
        gap = float(abs(scores - right_scores).mean())
        passed = abs(auc - right_auc) <= _MOST_AUC_GAP and gap <= _MOST_SCORE_GAP * (
            5 if search == "approximate" else 1
        )
        figures = f"scores differ by {gap:.4f} on average; macro AUC {auc:.1f} against {right_auc:.1f}"
        return passed, f"{'ok' if passed else 'FAILED'}: {figures}"

    def _run(self, device: str, search: str, method: str) -> tuple[Any, float]:
        from ..metrics import macro_auc
        from ..pipeline import run

        result = run(
            self._graph, method=method, search=search, device=device, tol=0, max_iter=3, progress=False
        )
        scores = result.scores[result.periphery].numpy(force=True)
        return scores, macro_auc(self._graph.labels[result.periphery.cpu()].numpy() >= 0.5, scores)
