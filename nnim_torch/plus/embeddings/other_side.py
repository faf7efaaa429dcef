"""With two sides: the features of a user's contacts, such as the plots of the films that she saw."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...runtime.draws import UserDraws
from ...runtime.threads import slices
from ..effort import Effort
from ..users import Users
from .features import Reduction

_SAMPLED_NODES = 30_000  # on whom the components are found
_ROWS_AT_ONCE = 1 << 13
_LENGTH = 0.6  # as for a user's own features


@dataclass(frozen=True)
class OtherSide:
    """The direction of the sum of her contacts' rows of a table.

    On the side that has these features, a row is a node's own, reduced. On the labelled side it is the
    direction of those around her, so that both sides lie in one space, and one regression can score both.
    """

    table: Tensor  # (n, width)

    def __call__(self, users: Users) -> dict[str, Tensor]:
        return {"other side's features": _LENGTH * normalize(users.sum_of(self.table).float())}


def fit(everyone: Users, typical: Users, effort: Effort, draws: UserDraws) -> OtherSide | None:
    if (features := everyone.other_features) is None:
        return None
    given = features.is_given.nonzero().squeeze(1)
    sample = features.take(draws.some_of(given, _SAMPLED_NODES))
    reduction = Reduction.fit(sample, effort.feature_width, draws)
    table = torch.cat([reduction(features.take(rows)) for rows in slices(len(everyone), _ROWS_AT_ONCE)])
    # What the usual contact has says nothing of any one user.
    edges = everyone.degree * features.is_given[:, None]
    table -= (edges * table).sum(0) / edges.sum().clamp(min=1) * features.is_given[:, None]
    return OtherSide(table.add_(normalize(everyone.contacts.sum_of(table))))
