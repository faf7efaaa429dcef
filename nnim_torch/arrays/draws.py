"""A random draw of users, and the columns in which a table of ``suggest`` or a sheet describes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

GROUP_COLUMNS = ("order", "group", "group_size")

_DESCRIPTION = re.compile(
    r"all users|followers of (?P<of>.+)|"
    r"new (?:users|followers of (?P<new_of>.+)) \(from (?P<before>\d+) to (?P<total>\d+)\)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Group:
    """Whom a sample was drawn from. Without a size, it is all of today's users."""

    account: str | None = None  # whose followers, by her id as text; None for all users
    size: int | None = None
    before: int | None = None  # if only newcomers: how many such users the older graph had
    total: int | None = None  # how many such users there were at the draw, old and new

    def __str__(self) -> str:
        whom = "users" if self.account is None else f"followers of {self.account}"
        if self.before is not None:
            return f"new {whom} (from {self.before} to {self.total})"
        return "all users" if self.account is None else whom

    @classmethod
    def parse(cls, description: str, size: int) -> "Group":
        if not (found := _DESCRIPTION.fullmatch(description)):
            raise ValueError(f"{description!r} is no group that nnim suggest writes")
        if found["before"] is None:
            return cls(found["of"], size, total=size)
        return cls(found["new_of"], size, int(found["before"]), int(found["total"]))


@dataclass(frozen=True)
class Draw:
    """The random rows of one sheet, whether they have been filled in or not."""

    origin: str
    group: Group
    ids: list[Any]
    orders: list[int] | None  # from 1, in which each was drawn; None where sorting has lost that
    # Not filled in here. A label from elsewhere may be there for a reason.
    blank: frozenset[str] = frozenset()


def draws_in(origin: str, ids: Sequence[Any], cells: Sequence[Sequence[Any]]) -> list[Draw]:
    """From the ``cells`` of the ``GROUP_COLUMNS``, a row for each of the random ``ids``."""
    by_group: dict[Group, tuple[list[Any], list[int]]] = {}
    for user, (order, description, size) in zip(ids, cells, strict=True):
        try:
            members, orders = by_group.setdefault(Group.parse(str(description), _whole(size)), ([], []))
            orders.append(_whole(order))
        except ValueError as error:
            raise ValueError(
                f"{origin}: the row of {user!r} does not say how she was drawn ({error}). Put back its cells "
                f"in {', '.join(GROUP_COLUMNS)}. For a user whom you added yourself, write chosen in 'drawn'."
            ) from None
        members.append(user)
    return [Draw(origin, group, *rows) for group, rows in by_group.items()]


def draws_in_tables(tables: Sequence[Any]) -> list[Draw]:
    """From the argument ``random_sample``, as DataFrames of ``suggest``."""
    draws = []
    for table in tables:
        table = table if "id" in table else table.reset_index()
        if "id" not in table or "drawn" not in table:
            raise ValueError("random_sample: a table needs the columns of suggest(). Or pass a list of ids.")
        random = table[table["drawn"] == "random"]
        ids = random["id"].tolist()
        if set(GROUP_COLUMNS) <= set(table):
            draws += draws_in("random_sample", ids, random[[*GROUP_COLUMNS]].to_numpy().tolist())
        else:
            draws.append(Draw("random_sample", Group(), ids, [*range(1, len(ids) + 1)]))
    return draws


def _whole(cell: Any) -> int:
    """As a spreadsheet may have written it again: 1500, 1500.0 or 1,500."""
    digits = re.sub(r"[.,]0{1,2}$|[\s.,'](?=\d{3})", "", str(cell))
    if not digits.isdecimal():
        raise ValueError(f"{cell!r} is no whole number")
    return int(digits)
