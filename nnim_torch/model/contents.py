"""What a model holds, and scoring by it."""

import logging
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..core.split import Split, require_room_for_scores
from ..features.encoding import Encoding
from ..features.matrix import Features
from ..graph import Network
from ..means import Estimates
from ..plus import Fitted
from ..plus.predictor import Predictor
from ..plus.scoring import Scorer, estimates_from, fill_scores, scorer_for, unknown_estimates
from ..plus.users import Users
from ..result import Result
from ..result.basis import Basis
from ..result.prediction import Validation
from ..result.summary import UNCHECKED
from ..runtime.best import ScoreMatrix
from ..runtime.device import plain_arithmetic
from ..runtime.memory import Workspace
from ..runtime.peers import ALONE
from ..runtime.sparse import CSR
from .accounts import Accounts
from .queries import Queries


class Scored(NamedTuple):
    scores: Tensor
    periphery: Tensor  # rows
    indirect: Tensor
    prevalence: Tensor  # (d,) each
    totals: Tensor
    estimates: Estimates | None


@dataclass(frozen=True)
class Contents:
    predictor: Scorer
    encoding: Encoding | None  # of the features, if it was fitted with any
    reached: Tensor  # (n,) bool: the accounts of which something is known
    is_mutual: bool  # whom a user follows then follows her too
    is_bipartite: bool
    accounts: Accounts
    label_names: list[Any]
    validation: Validation
    type_weights: dict[str, float] | None = None  # if it was fitted with types of edge
    describes_accounts: bool = False  # whether its features were of the followed side, and not the followers'
    is_weighted: bool = False  # whether it was fitted with weights. Before version 4 that was not recorded

    @classmethod
    def of(cls, fitted: Fitted, network: Network, split: Split) -> "Contents":
        is_mutual, encoding = fitted.data.users.is_mutual, network.encoding
        if encoding and encoding.text_model:
            encoding = replace(encoding, text_model=encoding.text_model.with_probes(fitted.data.core.device))
        workspace = Workspace(split.core.device, may_retry=split.peers is ALONE)
        scorer = scorer_for(network.nodes.followers, fitted, split, workspace)
        return cls(
            predictor=scorer.for_follows_alone()
            if isinstance(scorer, Predictor) and not is_mutual
            else scorer,
            encoding=encoding,
            reached=fitted.data.is_scored,
            is_mutual=is_mutual,
            is_bipartite=network.nodes.has_two_sides,
            accounts=Accounts(network.nodes.account_ids),
            label_names=list(split.target.names),
            validation=fitted.validation,
            type_weights=network.layers.balancing_weights if network.layers else None,
            describes_accounts=network.nodes.followers != network.nodes.labelled,
            is_weighted=network.is_weighted,
        )

    def reading(self, weights: Any, types: Any) -> tuple[Any, Any]:
        """Those arguments of ``predict``. Unasked, new edges' columns count only if the fitted edges' did."""
        return (
            False if weights is None and not self.is_weighted else weights,
            False if types is None and not self.type_weights else types,
        )

    def scores_of(
        self, follows: CSR, features: Features | None, top: int | None, workspace: Workspace
    ) -> Scored:
        """For users with these ``follows`` (users, n) and ``features``, both on the model's device."""
        predictor, fallback = self.predictor, self.predictor.fallback
        nobody = CSR(torch.zeros_like(follows.starts), follows.columns[:0], follows.width)
        users = Users(follows, follows if self.is_mutual else nobody, features)
        is_reached = (follows.keep(self.reached[follows.columns]).row_counts() > 0) | users.has_features
        is_periphery = follows.keep(predictor.is_core[follows.columns]).row_counts() > 0
        periphery, indirect, unreached = (
            kind.nonzero().squeeze(1) for kind in (is_periphery, is_reached & ~is_periphery, ~is_reached)
        )
        scores = ScoreMatrix(follows.height, len(fallback), top, fallback.device)
        scores.put(unreached, fallback[None])
        groups = [rows for rows in (periphery, indirect) if len(rows)]
        estimated = unknown_estimates(predictor, follows.height)
        sums = [
            fill_scores(scores, predictor, users, rows, workspace, estimated=estimated) for rows in groups
        ]
        estimates = estimates_from(estimated, predictor, periphery[:0], np.empty(0), None)
        prevalence = (sums[0] / len(groups[0])).float() if groups else fallback.clone()
        return Scored(
            scores.finished(),
            periphery,
            indirect,
            prevalence,
            sum(sums, len(unreached) * fallback),
            estimates,
        )

    def result_for(self, queries: Queries, top: int | None) -> Result:
        device, users = self.reached.device, len(queries.user_ids)
        require_room_for_scores(users, len(self.label_names), top, device)
        if self.predictor.meaning == "unchecked":
            logging.getLogger(__name__).warning(UNCHECKED)
        with plain_arithmetic(device, len(queries.follows.columns)):
            features = queries.features and queries.features.to(device, "auto")
            scored = self.scores_of(queries.follows.to(device), features, top, Workspace(device))
        return Result(
            scores=scored.scores,
            core=scored.periphery[:0],
            periphery=scored.periphery,
            indirect=scored.indirect,
            node_ids=queries.user_ids,
            label_names=list(self.label_names),
            prevalence=scored.prevalence,
            history=[],
            converged=True,
            method="nnim+",
            search=None,
            k=None,
            validation=self.validation.copy(),
            sides=np.full(users, "follower", dtype=object) if self.is_bipartite else None,
            _basis=Basis(
                scored.totals,
                torch.zeros_like(scored.totals),
                users,
                users,
                side="follower" if self.is_bipartite else None,
                word="followers" if self.is_bipartite else "users",
                meaning=self.predictor.meaning,
                is_numeric=scored.estimates is not None,
                estimates=scored.estimates,
            ),
        )
