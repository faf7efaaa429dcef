"""The scores on the side of a graph that has no labels: the mean of her contacts' scores.

The blend cannot give them. It has been judged only on the labelled side, whose nodes have other degrees and
other embeddings. So a listener's score is the share of her artists who have the label, and an artist's is the
share of her listeners.
"""

from dataclasses import dataclass

from torch import Tensor

from ..runtime.sparse import CSR
from .estimator import Estimator
from .predictor import Meaning
from .users import Users

_IMAGINED_CONTACTS = 0.5  # with the usual scores, so that a single contact does not make her certain


@dataclass(frozen=True)
class Across:
    table: Tensor | CSR  # (n, d) the scores of the labelled side
    fallback: Tensor  # (d,) those of the usual contact
    is_core: Tensor  # (n,) bool
    meaning: Meaning
    estimator: Estimator | None

    def __call__(self, users: Users) -> Tensor:
        """(users, d) scores."""
        users = users.damped(per_user=True)
        sums = users.shared_sum_of(self.table, "both") + _IMAGINED_CONTACTS * self.fallback
        return (sums / (users.degree + _IMAGINED_CONTACTS)).clamp_(0, 1)

    def with_estimates(self, users: Users) -> tuple[Tensor, Tensor]:
        assert self.estimator is not None
        scores = self(users)
        return scores, self.estimator.of_scores(scores)

    @property
    def bytes_per_user(self) -> int:
        return 16 * len(self.fallback) + 1_000
