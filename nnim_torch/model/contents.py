"""What a model holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ..core.split import require_room_for_scores
from ..graph import Network
from ..options import is_integer
from ..plus import Contacts, Fitted, Scorer
from ..result import Result, Validation
from ..runtime.arrays import Array
from ..runtime.best import ScoreMatrix
from ..runtime.device import plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR

if TYPE_CHECKING:
    from .queries import Queries


@dataclass
class Contents:
    scorer: Scorer
    reached: Tensor  # (n,) bool: the accounts with a path to the core
    is_mutual: bool  # whom a user follows then follows her too
    is_bipartite: bool
    account_ids: Sequence[Any]
    label_names: list[Any]
    validation: Validation
    _row_of: dict[Any, int] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.account_ids, range):
            self._row_of = {account: row for row, account in enumerate(self.account_ids)}

    @classmethod
    def of(cls, fitted: Fitted, network: Network) -> "Contents":
        is_mutual, is_bipartite = fitted.contacts.is_mutual, network.accounts is not None
        scorer = fitted.scorer if is_mutual else fitted.scorer.for_follows_alone()
        names = list(network.labels.names)
        return cls(
            scorer, fitted.reached, is_mutual, is_bipartite, network.account_ids, names, fitted.validation
        )

    def rows_of(self, ids: Sequence[Any]) -> Array:
        """The row of each account, or -1. Files have their ids as text, so "7" and 7 may be one."""

        def row_of(account: Any) -> int | None:
            if isinstance(self.account_ids, range):
                return int(account) if is_integer(account) and 0 <= account < len(self.account_ids) else None
            return self._row_of.get(account)

        def respelled(account: Any) -> Any:
            if isinstance(account, str) and account.isdecimal() and len(account) < 100:
                return int(account) if str(int(account)) == account else account
            return str(account) if is_integer(account) else account

        found = ((row_of(account), account) for account in ids)
        rows = (row_of(respelled(account)) if row is None else row for row, account in found)
        return np.fromiter((-1 if row is None else row for row in rows), dtype=np.int32, count=len(ids))

    def scores_of(
        self, follows: CSR, top: int | None, workspace: Workspace
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For users with these ``follows`` (users, n): scores, periphery, indirect and prevalence."""
        mean = self.scorer.blend.mean
        nobody = CSR(torch.zeros_like(follows.starts), follows.columns[:0], follows.width)
        users = Contacts(follows, follows if self.is_mutual else nobody)
        is_reached = follows.keep(self.reached[follows.columns]).row_counts() > 0
        is_periphery = self.scorer.reader.signals.estimators.tables.into_core(follows).row_counts() > 0
        periphery, indirect, unreached = (
            kind.nonzero().squeeze(1) for kind in (is_periphery, is_reached & ~is_periphery, ~is_reached)
        )
        scores = ScoreMatrix(follows.height, len(mean), top, mean.device)
        scores.put(unreached, mean[None])
        means = [
            self.scorer.fill(scores, users, rows, workspace) for rows in (periphery, indirect) if len(rows)
        ]
        return scores.finished(), periphery, indirect, means[0] if means else mean.clone()

    def result_for(self, queries: "Queries", top: int | None) -> Result:
        device, users = self.reached.device, len(queries.user_ids)
        require_room_for_scores(users, len(self.label_names), top, device)
        with plain_arithmetic(device, len(queries.follows.columns)):
            scores, periphery, indirect, prevalence = self.scores_of(
                queries.follows.to(device), top, Workspace(device)
            )
        return Result(
            scores=scores,
            core=periphery[:0],
            periphery=periphery,
            indirect=indirect,
            node_ids=queries.user_ids,
            label_names=list(self.label_names),
            prevalence=prevalence,
            history=[],
            converged=True,
            method="nnim+",
            search=None,
            k=None,
            validation=self.validation.copy(),
            sides=np.full(users, "follower", dtype=object) if self.is_bipartite else None,
        )
