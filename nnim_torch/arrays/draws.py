"""A random draw of users, and the columns in which a table of ``suggest`` or a sheet describes it."""

import re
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
