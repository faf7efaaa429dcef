"""Signs that a table of labels means something else than what was read."""

import re

import numpy as np

from ...arrays.labels import Labels
from ...runtime.arrays import Array, examples
from ...runtime.warning import warn
from ...tables.table import Table
from ..meanings.cells import as_names, as_number
from ..meanings.headers import word_set, words_in
from ..unread import note_unread
from .detection import LabelLayout
from .roles import Column
from .spellings import plain

_VERDICT_WORDS = word_set(
    "answer verdict decision judgement judgment accept accepted correct agree applies relevant"
)
_REJECTION = re.compile(r"(?i)reject(ed)?|ignored?|skip(ped)?|discard(ed)?|declined?|incorrect|wrong")
_LABELLER_WORDS = word_set("annotator labeller labeler rater coder reviewer worker judge")
_LEAST_RUN, _BY_CHANCE = 10, 1e-4  # of users without a label, for them to seem untouched
_LEAST_NODES = 10


def check_table(table: Table, found: LabelLayout, labels: Labels, are_stated: bool) -> None:
    """``are_stated`` says whether the user has named the labels' columns herself."""
    for column in found.unused:
        if (cell := _rejection_in(column, found, labels)) is not None:
            problem = (
                f"{table.origin}: {column.name!r} says {cell!r} in some rows, whose labels may so be "
                "rejected. Empty those labels, or write [] for a user who has none."
            )
            if not are_stated:
                raise ValueError(f"{problem} If they count, name their column with --label-column.")
            warn(problem)
        elif not are_stated and _could_hold_labels(column, found, labels):
            cure = "It may hold labels too. Name each column that does with --label-column."
            note_unread(table.origin, f"the column {column.name!r}", cure)
    if not found.are_scores:
        _check_labellers(table, found)
        warn_of_untouched(labels, table.origin)
    if len(labels.names) == 1 and found.unused and not (are_stated or found.are_scores):
        _refuse_one_class(table, found, labels)


def warn_of_untouched(labels: Labels, origin: str) -> None:
    """An export lists the tasks that nobody reached with empty lists, in one run at an end."""
    is_empty = (np.diff(labels.values.indptr) == 0)[labels.known]
    for end, ordered in {"last": is_empty[::-1], "first": is_empty}.items():
        run = int(np.argmin(ordered)) if len(ordered) else 0
        if is_untouched_run(run, is_empty):
            warn(
                f"{origin}: its {end} {run:,} users all count as having no label. If nobody has looked at "
                "them yet, delete their rows."
            )


def is_untouched_run(run: int, is_empty: Array) -> bool:
    """Whether so many users in a row without a label are more than chance, beside the other users."""
    elsewhere = (is_empty.sum() - run + 1) / (len(is_empty) - run + 2)
    return bool(run >= _LEAST_RUN and elsewhere**run < _BY_CHANCE)


def refuse_disagreement(table: Table, found: LabelLayout) -> None:
    """Where each row is a whole answer, as in a sheet."""
    first: dict[int, tuple[int, set[str]]] = {}
    for row, (user, answer) in enumerate(zip(found.users.codes.tolist(), _answers(found), strict=True)):
        if answer is not None and (earlier := first.setdefault(user, (row, answer)))[1] != answer:
            raise table.error(
                found.lines[row],
                f"{found.users.cells[user]!r} has the labels {sorted(answer)} here, but {sorted(earlier[1])} "
                "in an earlier row. If two labellers disagree, settle it. Give each user one row.",
            )


def _answers(found: LabelLayout) -> list[set[str] | None]:
    """Each row's labels."""
    by_column = []
    for column in found.columns:
        lists = [as_names(cell, *found.separators) for cell in column.cells]
        by_column.append([lists[code] for code in column.codes.tolist()])
    return [
        None
        if all(names is None for names in row)
        else {plain(name) for names in row for name in names or ()}
        for row in zip(*by_column, strict=True)
    ]


def _check_labellers(table: Table, found: LabelLayout) -> None:
    """A user's rows are pooled, which is wrong where they are different people's answers."""
    users = found.users
    if len(users.cells) == len(users.codes):
        return
    labeller = next((c for c in found.unused if set(words_in(c.name)) & _LABELLER_WORDS), None)
    sources = labeller.codes.tolist() if labeller else range(len(users.codes))
    said: dict[int, dict[int, frozenset[str]]] = {}
    for user, source, answer in zip(users.codes.tolist(), sources, _answers(found), strict=True):
        if answer is not None:
            by_source = said.setdefault(user, {})
            by_source[source] = by_source.get(source, frozenset()) | answer
    repeated = {user: set(answers.values()) for user, answers in said.items() if len(answers) > 1}
    disputed = [users.cells[user] for user, answers in repeated.items() if len(answers) > 1]
    if labeller and disputed:
        raise ValueError(
            f"{table.origin}: the labellers in {labeller.name!r} disagree on {len(disputed):,} users: "
            f"{examples(disputed)}. Settle that, and keep one answer for each."
        )
    # A file of pairs has other labels in each of a user's rows. Two people's copies mostly agree.
    if 0 < len(disputed) < len(repeated) / 2:
        warn(
            f"{table.origin}: {len(repeated):,} users are listed twice, and the rows of {len(disputed):,} "
            f"differ: {examples(disputed)}. They get the labels of both. If two labellers disagree, settle "
            "it."
        )


def _rejection_in(column: Column, found: LabelLayout, labels: Labels) -> str | None:
    """A cell by which an unused column takes a row's label back, as an annotation tool's "reject" does."""
    is_a_verdict = bool(set(words_in(column.name)) & _VERDICT_WORDS) or len(labels.names) == 1
    is_a_verdict = is_a_verdict and not found.are_scores and column.is_scores()
    is_labelled = np.isin(np.arange(len(column.cells)), column.codes[labels.known[found.users.codes]])
    cells = [cell for cell, counts in zip(column.cells, is_labelled, strict=True) if counts]
    is_status = len(column.cells) <= 5
    return next(
        (c for c in cells if (is_status and _REJECTION.fullmatch(c)) or (is_a_verdict and as_number(c) == 0)),
        None,
    )


def _could_hold_labels(column: Column, found: LabelLayout, labels: Labels) -> bool:
    names = {name for cell in column.cells for name in as_names(cell, *found.separators) or ()}
    words = {name for name in names if as_number(name) is None}
    return bool(words) and len(words & set(labels.names)) >= len(words) / 2


def _refuse_one_class(table: Table, found: LabelLayout, labels: Labels) -> None:
    """Such as a node table's ``:LABEL``, which is "User" for everyone."""
    if labels.values.nnz == len(labels.known) >= _LEAST_NODES:
        others = examples([column.name for column in found.unused], 12)
        raise ValueError(
            f"{table.origin}: every user has {labels.names[0]!r} in {found.columns[0].name!r}, so the labels "
            f"may be in {others}. Name their column with --label-column."
        )
