"""Showing things to the person at the terminal."""

import os
import re
from typing import Any

import click


def is_spread() -> bool:
    """Whether ``torchrun`` started this process. A batch system that merely sets RANK did not."""
    return "TORCHELASTIC_RUN_ID" in os.environ


def say(note: str) -> None:
    """A note on standard error; once, however many ranks there are."""
    if not is_spread() or os.environ["RANK"] == "0":
        click.echo(_printable(note), err=True)


def show(text: object) -> None:
    click.echo(_printable(str(text)))


def show_table(table: Any, **style: Any) -> None:
    show(table.to_string(**{"float_format": "{:.3f}".format, **style}))


def show_top(result: Any, count: int, users: int = 10, names: Any = None) -> None:
    """The best labels, or the values, of the first few periphery users."""
    from dataclasses import replace

    import pandas as pd

    from ..runtime.best import rows_of_scores

    rows = (result.periphery if len(result.periphery) else result.indirect)[:users]
    sides = None if result.sides is None else result.sides[rows.numpy(force=True)]
    ids = [result.node_ids[row] for row in rows.tolist()]
    if estimates := result._basis.estimates:
        table = pd.DataFrame({"id": ids, **estimates.columns(0.95, rows.numpy(force=True))})
    else:
        few = replace(result, scores=rows_of_scores(result.scores, rows), node_ids=ids, sides=None)
        table = few.top(count).reset_index()
    if names:
        table.insert(1, "name", names.of_each(ids, sides))
    if sides is not None:
        table.insert(1, "side", sides)
    show_table(table, index=False)


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
