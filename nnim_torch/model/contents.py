"""What a model holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.split import require_room_for_scores
from ..graph import Network
from ..plus import Contacts, Fitted, Scorer
from ..result import Result, Validation
from ..runtime.best import ScoreMatrix
from ..runtime.device import plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from .accounts import Accounts
from .queries import Queries


@dataclass(frozen=True)
class Contents:
    scorer: Scorer
    reached: Tensor  # (n,) bool: the accounts with a path to the core
    is_mutual: bool  # whom a user follows then follows her too
    is_bipartite: bool
    accounts: Accounts
    label_names: list[Any]
    validation: Validation

    @classmethod
    def of(cls, fitted: Fitted, network: Network) -> "Contents":
        is_mutual, is_bipartite = fitted.contacts.is_mutual, network.accounts is not None
        scorer = fitted.scorer if is_mutual else fitted.scorer.for_follows_alone()
        names = list(network.labels.names)
        return cls(
            scorer,
            fitted.reached,
            is_mutual,
            is_bipartite,
            Accounts(network.account_ids),
            names,
            fitted.validation,
        )

    def queries(self, network: Network, **which: Any) -> Queries:
        return Queries.of(network, self.accounts, len(self.reached), **which)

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

    def result_for(self, queries: Queries, top: int | None) -> Result:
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
