"""What a run returns."""

import html
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..arrays.nodes import as_slice
from ..inputs.matching import rows_named
from ..means import Estimates
from ..options import SIDES, check_choice, check_integer
from ..runtime.arrays import Array, examples
from ..runtime.best import rows_of_scores
from ..runtime.device import CPU
from ..runtime.threads import fork_safe
from ..runtime.warning import warn
from ..shares import NO_SAMPLE, Tally, check_level, estimate_shares
from ..small_groups import ANY_GROUP, Everyone, shares_in_a_group
from .basis import Basis
from .best_labels import top_columns, unused_name
from .numbers import mean_in_a_group
from .prediction import Round, Validation
from .selection import is_chosen_by_scores
from .summary import UNCHECKED, caveat_on_estimates, summary_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Predicted interests, and how they came about.

    Attributes:
        scores: (n, d) float32 in [0, 1], on the device. Core rows hold their known labels. With
            ``top``, a sparse CSR tensor of each user's best.
        core, periphery: int64 row numbers. The periphery follows someone in the core.
        indirect: the rows of those whom the method reached in another way. The rest got the core's mean.
        node_ids, label_names: what the rows and the columns are.
        prevalence: (d,), the paper's μ: the mean of the periphery's rows.
        history: a dict per round, with its ``change``, ``groups`` and ``seconds``.
        converged: whether the rounds stopped by themselves, not at ``max_iter``.
        method, search, k: what was used. Only ``nnim`` has a search and a k.
        validation: for ``nnim+``, a dict of what held-out core users showed; else None.
        roles: for each row, "core", "periphery", "indirect" or "unreached".
        sides: for a bipartite graph, "follower" or "followed" for each row; else None.
    """

    scores: Tensor
    core: Tensor
    periphery: Tensor
    node_ids: Sequence[Any]
    label_names: list[Any]
    prevalence: Tensor
    history: list[Round]
    converged: bool
    method: str
    search: str | None
    k: int | None
    validation: Validation | None
    indirect: Tensor = field(default_factory=lambda: torch.empty(0, dtype=torch.int64, device=CPU))
    sides: Array | None = None
    _basis: Basis = field(default_factory=Basis)

    @property
    def n_iter(self) -> int:
        """The number of rounds."""
        return len(self.history)

    @property
    def roles(self) -> Array:
        """(n,) "core", "periphery", "indirect" or "unreached"."""
        roles = np.full(len(self.scores), "unreached", dtype=object)
        for role in ("indirect", "periphery", "core"):
            roles[getattr(self, role).numpy(force=True)] = role
        return roles

    def of(self, side: str) -> "Result":
        """The rows of the ``"follower"`` or the ``"followed"`` side of a graph with two, in their order.

        ``scores``, ``shares``, ``audience`` and ``top`` then concern that side.
        """
        check_choice("side", side, SIDES)
        if self.sides is None:
            raise ValueError("side: this graph has one side. For two, pass bipartite=True (--bipartite).")
        rows, basis = self._rows_on(side), self._basis
        if basis.side not in (None, side) and basis.other is None:
            raise ValueError(f"side: this result has only the {basis.word}.")
        if basis.other and basis.side != side:
            basis = replace(basis.other, reason=basis.reason)

        def own(some: Tensor) -> Tensor:
            return some[(some >= rows.start) & (some < rows.stop)] - rows.start

        with fork_safe():
            scores = rows_of_scores(self.scores, as_slice(rows))
        return replace(
            self,
            scores=scores,
            core=own(self.core),
            periphery=own(self.periphery),
            indirect=own(self.indirect),
            node_ids=self.node_ids[as_slice(rows)],
            sides=self.sides[as_slice(rows)],
            _basis=basis.within(rows),
        )

    def shares(self, users: Any = None, level: float = 0.95) -> "pd.DataFrame":
        """The share of all users, or of ``users``, who have each label, from 0 to 1.

        The core counts with its labels. The rest count with their mean score, plus the mean error that the
        scores make on the graph's random sample.

        Args:
            users: node ids, or a boolean mask.
            level: the chance that an interval holds the true share.

        Returns:
            A row per label, with ``share``, ``low``, ``high`` and ``mean_score``. The first three are NaN
            without a random sample of 30 users, and for users who were chosen by their scores, as by
            :meth:`audience`. The interval is wide where few of the ``users`` were sampled.
        """
        table = self._shares(users, level)
        if table.share.isna().any():
            logging.getLogger(__name__).info("shares: %s", NO_SAMPLE)
        elif self._basis.caveat:
            warn(self._basis.caveat)
        return table

    def estimates(self, level: float = 0.95) -> "pd.DataFrame":
        """For a ``numeric`` graph: each user's ``value``, ``low`` and ``high``, indexed by node id.

        The value is her expected one. With a chance of ``level``, her own lies in the interval. Only
        ``nnim+`` gives intervals, and only a random sample makes them hold for the unlabelled users.
        """
        import pandas as pd

        estimates = self._estimates("estimates", level)
        if caveat := caveat_on_estimates(self):
            warn(caveat)
        return self._table(pd.DataFrame(estimates.columns(level)))

    def average(self, users: Any = None, level: float = 0.95) -> "pd.Series":
        """For a ``numeric`` graph: the ``mean`` of all users, or of ``users``, with ``low`` and ``high``.

        It is to a measurement what :meth:`shares` is to labels, and takes the same arguments.
        """
        mean = self._average(users, level)
        if self._basis.caveat and self._basis.sampled:
            warn(self._basis.caveat)
        return mean

    def audience(self, label: Any, n: int = 100) -> "pd.DataFrame":
        """The n users most likely to have a ``label``, indexed by node id, with ``score`` and ``role``.

        Those known to have it come first, with the role ``core``. Drop them to get new prospects.
        """
        import pandas as pd

        check_integer("n", n, 1)
        self._require_all_scores("audience")
        if label not in self.label_names:
            raise ValueError(f"label: {label!r} is not one of the labels: {examples(self.label_names, 8)}.")
        side, roles = self._side, self.roles
        scores = self.scores[side.start : side.stop, self.label_names.index(label)].numpy(force=True)
        best = np.lexsort([roles[side.start : side.stop] != "core", -scores])[:n]
        index = pd.Index([self.node_ids[side[row]] for row in best.tolist()], name="id", tupleize_cols=False)
        return pd.DataFrame({"score": scores[best], "role": roles[side.start + best]}, index=index)

    def to_pandas(self) -> "pd.DataFrame":
        """A copy of the scores, indexed by node id, with a column per label. With ``top``, sparse ones."""
        import pandas as pd

        columns = pd.Index(self.label_names, tupleize_cols=False)
        if self.scores.layout != torch.strided:
            parts = (self.scores.values(), self.scores.col_indices(), self.scores.crow_indices())
            matrix = sp.csr_matrix(tuple(part.numpy(force=True) for part in parts), tuple(self.scores.shape))
            # pandas 3.0 fills a sparse table with NaN, and the other versions with 0.
            return self._table(pd.DataFrame.sparse.from_spmatrix(matrix, columns=columns).fillna(0))
        return self._table(pd.DataFrame(self.scores.numpy(force=True), columns=columns, copy=True))

    def top(self, n: int = 3) -> "pd.DataFrame":
        """Each user's n best labels, indexed by node id: ``label_1``, ``score_1``, ``label_2``, …."""
        import pandas as pd

        check_integer("n", n, 1)
        return self._table(pd.DataFrame(top_columns(self.scores, self.label_names, n)))

    def __repr__(self) -> str:
        return "\n".join(["Result", *(f"  {name:<12}{text}" for name, text in summary_of(self).items())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = (
            f"<tr><th {cell}>{n}</th><td {cell}>{html.escape(t)}</td></tr>"
            for n, t in summary_of(self).items()
        )
        return f"<table><caption {cell}><b>Result</b></caption>{''.join(rows)}</table>"

    def _table(self, table: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        if self.sides is not None:
            table.insert(0, unused_name("side", table.columns), self.sides)
        table.index = pd.Index(self.node_ids, name="id", tupleize_cols=False)
        return table

    @property
    def _side(self) -> range:
        """The rows that shares and audiences concern."""
        return self._rows_on(self._basis.side)

    def _rows_on(self, side: str | None) -> range:
        if side is None or self.sides is None:
            return range(len(self.scores))
        accounts = int(np.count_nonzero(self.sides == "followed"))
        return range(accounts, len(self.scores)) if side == "follower" else range(accounts)

    def _require_all_scores(self, what: str) -> None:
        if self.scores.layout != torch.strided:
            raise ValueError(
                f"{what}: with top, only each user's best scores were kept. Run again without top."
            )

    def _estimates(self, what: str, level: float = 0.95) -> Estimates:
        check_level(level)
        if not self._basis.is_numeric:
            raise ValueError(
                f"{what}: these labels are no measurement. For one, pass numeric=True (--numeric). For "
                f"labels, use shares() and to_pandas()."
            )
        if self._basis.estimates is None:
            self._require_all_scores(what)
        assert self._basis.estimates is not None
        return self._basis.estimates

    def _average(self, users: Any = None, level: float = 0.95) -> "pd.Series":
        import pandas as pd

        estimates, surveys = self._estimates("average", level), self._basis.surveys
        if users is None:
            sample = estimates.sample and estimates.sample.speaking_for(None, surveys)
            columns = estimates.mean_of(np.arange(self._side.start, self._side.stop), sample, level)
        else:
            columns = mean_in_a_group(estimates, self._rows_named(users), surveys, ANY_GROUP, level)[0]
        return pd.DataFrame(columns).iloc[0].rename(None)

    def _rows_named(self, users: Any) -> Array:
        if not len(rows := np.unique(rows_named(users, self.node_ids, self._side, "users"))):
            raise ValueError(
                "users: it names nobody. Pass at least one node id, or a mask with a true entry."
            )
        return rows

    def _shares(self, users: Any = None, level: float = 0.95) -> "pd.DataFrame":
        import pandas as pd

        check_level(level)
        basis = self._basis
        if basis.meaning == "likeness":
            raise ValueError(
                "shares: all labelled users have the same labels, so the scores are no probabilities and "
                "give no share. Label a random sample too: suggest(graph, 150, random=150)."
            )
        if basis.meaning == "unchecked":
            raise ValueError(f"shares: {UNCHECKED}")
        columns = (
            estimate_shares(self._tally(), basis.sample, level)
            if users is None
            else self._shares_among(self._rows_named(users), level)
        )
        return pd.DataFrame(columns, index=pd.Index(self.label_names, name="label", tupleize_cols=False))

    def _tally(self, rows: Tensor | None = None) -> Tally:
        """Of those ``rows``, or of all users."""
        basis = self._basis
        if rows is None and basis.totals is not None and basis.labelled is not None:
            sums, users, unlabelled = [basis.totals, basis.labelled], basis.users, basis.unlabelled
        else:
            rows = torch.arange(len(self.scores), device=self.core.device) if rows is None else rows
            core = self.core[torch.isin(self.core, rows)]
            with fork_safe():
                sums = [self.scores[some].sum(0, dtype=torch.float64) for some in (rows, core)]
            users, unlabelled = len(rows), len(rows) - len(core)
        totals, labelled = (each.numpy(force=True).astype(np.float64) for each in sums)
        return Tally(labelled, totals - labelled, users, unlabelled)

    def _shares_among(self, named: Array, level: float) -> dict[str, Array]:
        self._require_all_scores("shares(users=)")
        basis, rows = self._basis, torch.from_numpy(named).to(self.scores.device)
        own, tally = basis.sampled and basis.sampled.speaking_for(named, basis.surveys), self._tally(rows)
        with fork_safe():
            is_chosen = own and is_chosen_by_scores(own, self.scores[rows[~torch.isin(rows, self.core)]])
        if is_chosen:
            logging.getLogger(__name__).warning(
                "shares: these users seem to be chosen by their scores. The labelled ones among them are "
                "then no sample of the rest, so there are only mean scores."
            )
            return estimate_shares(tally, None, level)
        everyone = Everyone(basis.sample if basis.sampled else None, self._tally().others_score)
        return shares_in_a_group(tally, own, everyone, ANY_GROUP, level)
