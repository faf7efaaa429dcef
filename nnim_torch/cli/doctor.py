"""``nnim doctor``: what is installed, and whether each path of a large run gives the right result."""

import platform
import sys
from importlib import metadata

import click

from .. import __version__
from .screen import show

_PACKAGES = ("torch", "numpy", "scipy", "pyarrow", "pandas", "numba", "torch-geometric", "matplotlib")


@click.command()
def doctor() -> None:
    """Check the installation, and print a report to paste into a bug report.

    On each device it takes the paths that a large run takes, and compares the result with the CPU's.

    \b
    Example:
      nnim doctor
    """
    import torch

    from ..evaluation.checks import run_checks
    from ..neighbors.faiss_install import faiss_clash, faiss_packages

    show("If you report a bug, paste in all that follows.\n")
    show(f"nnim-torch {__version__}, Python {platform.python_version()}, {platform.platform()}")
    versions = {name: _version(name) for name in _PACKAGES} | (faiss_packages() or {"faiss": "not installed"})
    for name, version in versions.items():
        show(f"  {name:<17}{version}")
    gpus = [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    for gpu in gpus:
        card = torch.cuda.get_device_properties(gpu)
        size = f"{card.total_memory / 1e9:.1f} GB"
        show(f"  {gpu!s:<17}{card.name}, sm_{card.major}{card.minor}, {size}, CUDA {torch.version.cuda}")
    if not gpus:
        cause = "sees no GPU" if torch.version.cuda else "is built without it"
        show(f"  {'CUDA':<17}not available: torch {cause}")
    if clash := faiss_clash():
        show(f"\nClash: {clash}")

    show("\nChecks on generated data, with the time and the peak memory (on the CPU, the whole process's):")
    healthy = not clash
    for device in [torch.device("cpu"), *gpus]:
        for check in run_checks(device):
            healthy &= check.verdict != "FAILED"
            cost = (
                ""
                if check.verdict == "skipped"
                else f" [{check.seconds:.1f} s, {check.peak_bytes / 1e9:.2f} GB]"
            )
            show(f"  {device!s:<8}{check.name:<13}{check.verdict}: {check.finding}{cost}")
    show("\nIt has not checked a text model, or a run over ranks.")
    show("Everything that ran is in order." if healthy else "Something is wrong: see above.")
    sys.exit(0 if healthy else 1)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
