"""The accounts that a model knows."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..options import is_integer
from ..runtime.arrays import Array

_LONGEST_NUMBER = 100  # digits; Python refuses to convert far longer ones
_MOST_HINTED = 100
_LOOSENINGS: dict[str, Callable[[str], str]] = {
    "letter case": str.casefold,
    "a final '.0'": lambda account: account.removesuffix(".0"),
    "an '@' or spaces": lambda account: account.strip().removeprefix("@"),
    "leading zeros": lambda account: account.lstrip("0"),
}


class Accounts:
    """Their ids, in the order of the model's rows."""

    def __init__(self, ids: Sequence[Any]) -> None:
        self.ids = ids

    @cached_property
    def _row_of(self) -> dict[Any, int]:
        return {account: row for row, account in enumerate(self.ids)}

    def __len__(self) -> int:
        return len(self.ids)

    def rows_of(self, ids: Sequence[Any]) -> Array:
        """The row of each account, or -1. Files have their ids as text, so "7" and 7 may be one."""
        found = ((self._row(account), account) for account in ids)
        rows = (self._row(_respelled(account)) if row < 0 else row for row, account in found)
        return np.fromiter(rows, dtype=np.int32, count=len(ids))

    def share_known(self, ids: Collection[Any]) -> float:
        return float((self.rows_of(list(ids)) >= 0).mean()) if ids else 0.0

    def hint_for(self, unknown: Sequence[Any]) -> str:
        """A sentence on ids that would be known if they were written another way; or nothing."""
        for difference, loosen in _LOOSENINGS.items():
            loose = [loosen(str(account)) for account in unknown[:_MOST_HINTED]]
            known = set() if isinstance(self.ids, range) else {loosen(str(account)) for account in self.ids}
            if any(each in known for each in loose) or (self.rows_of(loose) >= 0).any():
                return f" Some differ from an id that it knows only in {difference}."
        return " Are they the same kind of id as it was fitted on, and does the follower come first?"

    def _row(self, account: Any) -> int:
        if isinstance(self.ids, range):
            return int(account) if is_integer(account) and 0 <= account < len(self.ids) else -1
        return self._row_of.get(account, -1)


def _respelled(account: Any) -> Any:
    """A number as text, and text as the number that it spells."""
    if isinstance(account, str) and account.isdecimal() and len(account) < _LONGEST_NUMBER:
        return int(account) if str(int(account)) == account else account
    return str(account) if is_integer(account) else account
