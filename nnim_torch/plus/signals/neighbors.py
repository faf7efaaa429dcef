"""The mean labels of a user's contacts in the core, on each side. The first is where NNIM starts."""

import torch
from torch.nn.functional import pad

from ...runtime.sparse import CSR
from ..data import TrainingData
from ..targets import Targets
from .forms import ContactMean, Signal


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    rows, order = data.core.sort()
    values = targets.values.take_rows(order)
    counts = rows.new_zeros(len(data.users)).index_copy_(0, rows, values.row_counts())
    table = CSR(pad(counts.cumsum(0), (1, 0)), values.columns, values.width, values.values)
    mass = torch.zeros_like(data.damped.degree).index_copy_(0, data.core, targets.trains.float()[:, None])
    return {side: ContactMean(side, table, mass, targets.mean).shrunk(data.typical) for side in data.sides}
