"""What a run returns."""

import html
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from .core.split import Split
from .graph import Network
from .options import check_integer
from .runtime.arrays import Array
from .runtime.best import best_entries
from .runtime.device import CPU
from .runtime.threads import fork_safe

if TYPE_CHECKING:
    import pandas as pd


class Round(TypedDict):
    """What one round did."""

    change: float  # the mean absolute change of a score
    groups: int  # how many it left
    seconds: float


class Validation(TypedDict):
    """What ``nnim+`` found on held-out core users. AUCs are in percent, and NaN where none is defined."""

    held_out: int  # how many users; 0 where the core was too small and fixed weights were used
    auc_micro: float
    auc_macro: float
    constant_auc_micro: float
    constant_auc_macro: float
    note: str


@dataclass(frozen=True)
class Prediction:
    """What a method hands back."""

    scores: Tensor
    prevalence: Tensor
    history: list[Round] = field(default_factory=list)
    converged: bool = True
    search: str | None = None
    k: int | None = None
    validation: Validation | None = None
    indirect: Tensor | None = None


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
        method, search, k: what was used. A baseline has no search and no k.
        validation: for ``nnim+``, a dict of what held-out core users showed; else None.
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

    @property
    def n_iter(self) -> int:
        """The number of rounds."""
        return len(self.history)

    def to_pandas(self) -> "pd.DataFrame":
        """A copy of the scores, indexed by node id, with a column per label. With ``top``, sparse ones."""
        import pandas as pd

        columns = pd.Index(self.label_names, tupleize_cols=False)
        if self.scores.layout != torch.strided:
            parts = (self.scores.values(), self.scores.col_indices(), self.scores.crow_indices())
            matrix = sp.csr_matrix(tuple(part.numpy(force=True) for part in parts), tuple(self.scores.shape))
            return self._table(pd.DataFrame.sparse.from_spmatrix(matrix, columns=columns))
        return self._table(pd.DataFrame(self.scores.numpy(force=True), columns=columns, copy=True))

    def top(self, n: int = 3) -> "pd.DataFrame":
        """Each user's n best labels, indexed by node id: ``label_1``, ``score_1``, ``label_2``, …."""
        import pandas as pd

        check_integer("n", n, 1)
        return self._table(pd.DataFrame(top_columns(self.scores, self.label_names, n)))

    def __repr__(self) -> str:
        return "\n".join(["Result", *(f"  {name:<12}{text}" for name, text in self._summary().items())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = (
            f"<tr><th {cell}>{n}</th><td {cell}>{html.escape(t)}</td></tr>"
            for n, t in self._summary().items()
        )
        return f"<table><caption {cell}><b>Result</b></caption>{''.join(rows)}</table>"

    def _table(self, table: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        if self.sides is not None:
            table.insert(0, unused_name("side", table.columns), self.sides)
        table.index = pd.Index(self.node_ids, name="id", tupleize_cols=False)
        return table

    def _summary(self) -> dict[str, str]:
        n, d = self.scores.shape
        core, periphery = len(self.core), len(self.periphery)
        indirect = f"{len(self.indirect):,} indirect, " if len(self.indirect) else ""
        unreached = n - core - periphery - len(self.indirect)
        columns, shares = best_labels(self.prevalence[None], 5)
        commonest = zip(columns[0], shares[0], strict=True)
        searched = f", k = {self.k}, {self.search} search" if self.search and self.method == "nnim" else ""
        summary = {
            "method": f"{self.method}{searched}, device {self.scores.device}",
            "scores": f"{n:,} users × {d:,} labels",
            "users": f"{core:,} core, {periphery:,} periphery, {indirect}{unreached:,} unreached",
            "coverage": f"{(core + periphery) / max(n, 1):.1%} of the users are in the core or follow it",
            "rounds": f"{self.n_iter}, {'converged' if self.converged else 'stopped at max_iter'}",
            "commonest": ", ".join(f"{self.label_names[column]} {share:.1%}" for column, share in commonest),
        }
        if self.validation:
            del summary["rounds"]
            summary["validation"] = self.validation["note"]
        return summary


def result_of(prediction: Prediction, network: Network, split: Split, method: str) -> Result:
    """The result for this process's users."""
    own, sides = slice(split.own_rows.start, split.own_rows.stop), network.sides
    return Result(
        core=split.local(split.core),
        periphery=split.local(split.periphery),
        node_ids=network.node_ids[own],
        sides=None if sides is None else sides[own],
        label_names=list(network.labels.names),
        method=method,
        **vars(prediction)
        | {"indirect": split.core[:0] if prediction.indirect is None else prediction.indirect},
    )


def unused_name(name: str, taken: Container[Any]) -> str:
    """``name``, with underscores in front for as long as a label has it."""
    while name in taken:
        name = f"_{name}"
    return name


def top_columns(scores: Tensor, label_names: Sequence[Any], n: int) -> dict[str, Array]:
    """Each row's n best labels as the columns ``label_1``, ``score_1``, ``label_2``, …."""
    columns, values = best_labels(scores, n)
    names = np.fromiter(label_names, dtype=object)
    table = {}
    for place in range(columns.shape[1]):
        table[f"label_{place + 1}"] = names[columns[:, place]]
        table[f"score_{place + 1}"] = values[:, place]
    return table


def best_labels(scores: Tensor, n: int) -> tuple[Array, Array]:
    """The columns of each row's n highest ``scores``, and those scores. Ties go to the earlier column."""
    with fork_safe():
        columns, values = best_entries(scores, n)
    return columns.numpy(force=True), values.numpy(force=True)
