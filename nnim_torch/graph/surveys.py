"""For whom the random samples speak, in today's network.

A sample speaks only for the group that it was drawn from. An older sample of all users and a sample of the
newcomers speak for everyone together, each by its group's size. Who was new need not be known for that.
"""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays.draws import Draw, Group
from ..arrays.labels import Labels
from ..arrays.text_ids import TextIds
from ..runtime.arrays import Array
from ..shares import MOST_MISSED, Survey
from .network import Network

_MOST_SKIPPED = 0.1  # of the random rows up to the last filled one


@dataclass(frozen=True)
class _Stratum:
    """All the draws from one group."""

    group: Group
    rows: Array  # those who are labelled, and in the group still
    listed: int
    stayed: int  # of the listed

    def missed(self, today: int) -> float:
        """How many of so many users came after the draw. Those who left show that others took their place."""
        if self.group.total is None:
            return 0
        staying = self.stayed / self.listed
        by_chance = 2 * math.sqrt(staying * (1 - staying) / self.listed) * self.group.total
        missed = today - self.group.total * staying
        return max(missed if missed > by_chance else 0, today - self.group.total)


def with_surveys(network: Network) -> Network:
    """With its ``surveys``; and with the users who stand for everyone as its labels' ``drawn``."""
    labels = network.labels
    if not labels.draws:
        rows = np.flatnonzero(() if labels.drawn is None else labels.drawn)
        return replace(network, surveys=[Survey(None, rows, np.ones(len(rows)))] if len(rows) else [])
    row_of = _rows_by_text(network, {str(user) for draw in labels.draws for user in draw.ids})
    gaps = [_gaps(draw, row_of, labels) for draw in labels.draws]
    surveys, drawn, caveats = [], None, [each.caveat for each in gaps]
    for account in dict.fromkeys(draw.group.account for draw in labels.draws):
        population = None if account is None else network.followers_by_text(account)
        today = len(network.nodes.labelled) if population is None else len(population)
        strata = _strata(
            [d for d in labels.draws if d.group.account == account], row_of, labels.known, population
        )
        if not (cover := _cover(strata, today) or _best_part(strata, today)):
            continue
        parts, missed = cover
        rows = np.concatenate([stratum.rows for stratum, _ in parts])
        weights = np.concatenate([np.full(len(each.rows), share / len(each.rows)) for each, share in parts])
        unanswered = sum(share * _unanswered(each.group, gaps) for each, share in parts)
        surveys.append(Survey(population, rows, weights, missed / today, unanswered))
        if missed > MOST_MISSED * today:
            caveats.append(_missing(account, round(missed), today, parts[0][0].group))
        if account is None:
            drawn = np.isin(np.arange(len(labels.known)), _in_proportion(parts))
    listed = {str(user) for draw in labels.draws for user in draw.ids}
    if blank := sum(not labels.known[row_of[user]] for user in listed if user in row_of):
        logging.getLogger(__name__).info("%s random rows are blank, and leave the sample.", f"{blank:,}")
    caveat = " ".join(dict.fromkeys(filter(None, caveats))) or None
    return replace(network, labels=replace(labels, drawn=drawn, caveat=caveat), surveys=surveys)


Cover = tuple[list[tuple[_Stratum, float]], float]  # strata with their shares; and how many users they miss


def _cover(strata: list[_Stratum], users: int, is_today: bool = True) -> Cover | None:
    """The strata that speak for so many ``users``, or for those of them who are still there."""
    covers: list[Cover] = []
    for stratum in strata:
        group = stratum.group
        missed = stratum.missed(users) if is_today else abs(users - (group.total or 0))
        if missed > MOST_MISSED * users:
            continue
        if group.before is None:
            covers.append(([(stratum, 1.0)], missed))
        elif older := _cover([each for each in strata if each is not stratum], group.before, is_today=False):
            assert group.size is not None and group.total is not None
            new = group.size / group.total
            covers.append(
                ([(stratum, new), *((each, (1 - new) * share) for each, share in older[0])], missed)
            )
    if not covers:
        return None
    # Where there are several ways, each counts with its effective size.
    sizes = [1 / sum(share**2 / len(each.rows) for each, share in parts) for parts, _ in covers]
    shares: dict[int, float] = {}
    for (parts, _), size in zip(covers, sizes, strict=True):
        for each, share in parts:
            shares[id(each)] = shares.get(id(each), 0) + share * size / sum(sizes)
    return [(each, shares[id(each)]) for each in strata if id(each) in shares], max(m for _, m in covers)


def _best_part(strata: list[_Stratum], today: int) -> Cover | None:
    """The latest samples that once covered everyone; or else any, by their size."""
    for stratum in sorted(strata, key=lambda each: each.missed(today)):
        if cover := _cover(strata, stratum.group.total or 0, is_today=False):
            return cover[0], stratum.missed(today)
    return ([(strata[0], 1.0)], today - (strata[0].group.size or 0)) if strata else None


def _in_proportion(parts: list[tuple[_Stratum, float]]) -> Array:
    """The most users of which each stratum has its share, so that they need no weights."""
    size = min(len(stratum.rows) / share for stratum, share in parts if share)
    return np.concatenate([stratum.rows[: round(size * share)] for stratum, share in parts])


def _strata(
    draws: list[Draw], row_of: dict[str, int], known: Array, population: Array | None
) -> list[_Stratum]:
    strata = []
    for group in dict.fromkeys(draw.group for draw in draws):
        own = [draw for draw in draws if draw.group == group]
        ordered = (
            user
            for draw in own
            for _, user in sorted(zip(draw.orders or range(len(draw.ids)), map(str, draw.ids), strict=True))
        )
        rows = np.array([row_of.get(user, -1) for user in dict.fromkeys(ordered)], dtype=np.int64)
        stayed = rows[rows >= 0 if population is None else np.isin(rows, population)]
        filled = [row_of.get(user, -1) for draw in own for user in {*map(str, draw.ids)} - draw.blank]
        if len(answered := stayed[known[stayed] & np.isin(stayed, filled)]):
            strata.append(_Stratum(group, answered, len(rows), len(stayed)))
    return strata


class _Gaps(NamedTuple):
    """The rows of one draw that a labeller has reached."""

    draw: Draw
    reached: int
    unanswered: int

    @property
    def caveat(self) -> str | None:
        if self.unanswered <= _MOST_SKIPPED * self.reached:
            return None
        is_sorted = self.draw.orders is None
        which = (
            "random rows, which have been sorted," if is_sorted else "random rows up to the last filled one"
        )
        return (
            f"In {self.draw.origin}, {self.unanswered:,} of the {self.reached:,} {which} have no answer. "
            "So the intervals are wider by that much, and the accuracy holds only for users like those who "
            "were filled in. Write [] for a user who has no label."
        )


def _gaps(draw: Draw, row_of: dict[str, int], labels: Labels) -> _Gaps:
    """Unless the blank rows are the last that were drawn, they may be blank for a reason."""
    rows = np.array([row_of.get(str(user), -1) for user in draw.ids], dtype=np.int64)
    is_blank = np.array([str(user) in draw.blank for user in draw.ids], dtype=bool)
    is_answered = (rows < 0) | (labels.known[rows] & ~is_blank)  # whoever has left was not skipped
    if not (is_filled := is_answered & (rows >= 0)).any():
        return _Gaps(draw, 0, 0)
    if draw.orders is None:
        return _Gaps(draw, len(rows), int((~is_answered).sum()))
    orders = np.array(draw.orders)
    was_seen = (rows >= 0) & ~labels.known[rows] & ~labels.is_open[rows]  # such as those with a "?"
    last = int(orders[is_filled | was_seen].max())
    is_passed = orders <= last
    # A row that was deleted counts too. Sheets that were pasted together repeat the orders.
    deleted = last - len(set(orders[is_passed].tolist()))
    return _Gaps(draw, int(is_passed.sum()) + deleted, int((is_passed & ~is_answered).sum()) + deleted)


def _unanswered(group: Group, gaps: list[_Gaps]) -> float:
    own = [each for each in gaps if each.draw.group == group]
    return sum(each.unanswered for each in own) / max(sum(each.reached for each in own), 1)


def _missing(account: str | None, missed: int, today: int, group: Group) -> str:
    whom, option = (
        ("users", "") if account is None else (f"followers of {account}", f" --followers-of {account}")
    )
    cure = f"nnim suggest{option} --since OLD_FOLLOWS" if group.before is None else f"nnim suggest{option}"
    return (
        f"The random samples miss about {missed:,} of today's {today:,} {whom}, so the intervals are wider "
        f"by that much, and the accuracy may not hold for those. Sample the others with {cure}."
    )


def _rows_by_text(network: Network, wanted: set[str]) -> dict[str, int]:
    if isinstance(text := network.nodes.labelled_ids, TextIds):
        rows = text.rows_of(listed := [*wanted]).tolist()
        return {
            user: network.nodes.labelled.start + row
            for user, row in zip(listed, rows, strict=True)
            if row >= 0
        }
    ids: Any = enumerate(map(str, network.nodes.labelled_ids), network.nodes.labelled.start)
    return {user: row for row, user in ids if user in wanted}
