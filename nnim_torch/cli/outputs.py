"""Making sure, before the work, that a command's outputs can be written and that nothing is lost by that."""

import os
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from ..options import on_any_side
from ..runtime.atomic import check_writable, replacing
from ..runtime.privacy import Readers
from .screen import is_spread, say

_INPUTS = (
    "edges",
    "core",
    "model",
    "features",
    "random_sample",
    "among",
    "users",
    "names",
    "since",
    "previous",
    "guesses",
)

overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace an output that exists, whatever has been written in it."
)


def input_files(given: dict[str, Any]) -> list[Path]:
    files = [*given.get("labels", ()), *(given.get(name) for name in _INPUTS)]
    files = [each for given_file in files for each in on_any_side(given_file)]
    for text in filter(None, [given.get("topics"), *given.get("accounts", ())]):  # or these list names
        if os.path.isfile(os.path.expanduser(text)):
            files.append(text)
    return [Path(file).expanduser() for file in files if isinstance(file, str | Path)]


def readers(given: dict[str, Any]) -> Readers:
    """Who may read all of the inputs."""
    from ..tables.folders import readers_of

    return readers_of(input_files(given))


def check(given: dict[str, Any], *paths: Path | None, format_name: str | None = None) -> None:
    """Check the picture and the ``paths``, whose ``format_name`` is given if they are safetensors files."""
    from ..output.replaceable import may_hold_work, refuse_inputs

    if picture := given.get("plot"):
        from .. import plot  # noqa: F401  (says so now if Matplotlib is missing)

        if picture.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"{picture}: the ending does not name a picture. Use .png, .svg or .pdf.")
    outputs = [path for path in (picture, *paths) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise click.UsageError("Two outputs name the same file. Choose another name for one.")
    for path in outputs:
        refuse_inputs(path, input_files(given))
        check_writable(path)
        if not given.get("overwrite") and may_hold_work(path, format_name):
            _ask(given, path)


def _ask(given: dict[str, Any], path: Path) -> None:
    """A yes holds until the file changes."""
    agreed, state = given.setdefault("agreed", set()), (path, path.stat().st_mtime_ns)
    if state in agreed:
        return
    problem = f"{path}: this file exists, and whatever someone has written in it would be lost."
    is_at_a_terminal = sys.stdin.isatty() and sys.stderr.isatty() and not is_spread()
    if not (is_at_a_terminal and click.confirm(f"{problem} Replace it?", err=True)):
        raise ValueError(f"{problem} Choose another name, or pass --overwrite.")
    agreed.add(state)


def writing(given: dict[str, Any], path: Path) -> AbstractContextManager[Path]:
    """A draft of ``path``, which is checked again, since someone may have saved it during the run."""
    check(given | {"plot": None}, path)
    return replacing(path, readers(given))


def draw(given: dict[str, Any], picture: str, *arguments: Any, **options: Any) -> None:
    """Save ``plot.picture(...)``, if ``--plot`` names a file."""
    if path := given["plot"]:
        from .. import plot

        with writing(given, path) as draft:
            getattr(plot, picture)(*arguments, **options).savefig(draft, format=path.suffix[1:].lower())
        say(f"Drew {path}.")
