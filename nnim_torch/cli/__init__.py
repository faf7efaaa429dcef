"""The command ``nnim``. Torch loads only once a command runs, so that ``--help`` is instant."""

import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from .. import __version__
from ..runtime.exhaustion import OUT_OF_MEMORY, is_out_of_memory
from .affinity import affinity
from .convert import convert
from .doctor import doctor
from .evaluate import evaluate
from .explore import core, demo, stats
from .models import explain, fit
from .predict import predict
from .report import report
from .screen import is_spread, say
from .segments import embed, segments
from .suggest import suggest

# Each rank would hold all edges, and do all the work.
_NOT_SPREAD = ("report", "evaluate", "affinity", "convert", "segments", "embed")


@click.group(
    commands=[
        *(report, segments, suggest, predict, affinity, embed),
        *(convert, fit, explain, core, evaluate, stats, demo, doctor),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="nnim-torch")
@click.pass_context
def nnim(context: click.Context) -> None:
    """Predict followers' interests from whom they follow.

    \b
    Examples:
      nnim demo
      nnim report follows.csv -o first_look.html
      nnim suggest follows.csv --size 300 -o sheet.xlsx
      nnim report follows.csv --labels sheet.xlsx -o report.html
      nnim predict follows.csv --labels sheet.xlsx -o predictions.csv
    """
    if is_spread() and os.environ["WORLD_SIZE"] != "1" and context.invoked_subcommand in _NOT_SPREAD:
        raise ValueError(f"{context.invoked_subcommand} runs in one process. Start it without torchrun.")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def main() -> NoReturn:
    """Run a command. A user's mistake ends in one message, not in a traceback."""
    library = logging.getLogger("nnim_torch")
    library.setLevel(logging.INFO)
    library.addHandler(_Notes())
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal that cannot show a name is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    # As an exception, a signal lets a half-written output be removed. Under nohup, a hang-up stays ignored.
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(nnim.main(prog_name="nnim", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(130)
    except (ValueError, OSError, MemoryError, ImportError, RuntimeError) as error:
        if os.environ.get("NNIM_TRACEBACK"):
            raise
        said = OUT_OF_MEMORY if is_out_of_memory(error) else str(error) or type(error).__name__
        click.echo(f"Error: {said}", err=True)
        sys.exit(1)
