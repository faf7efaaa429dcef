"""The mean labels of the core accounts that a user follows, which is where the paper's method starts.

After a crawl that is nearly all that is known of her. The walk and the embeddings blur it, since they mix the
labels of famous accounts that share their followers.
"""

import torch

from ..data import TrainingData
from ..targets import Targets
from .forms import ContactMean, Signal

_IMAGINED_ACCOUNTS = 1.0  # with the core's mean labels: one follow says less than ten that agree


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    if not data.is_crawled:
        return {}
    n, (core, order) = data.users.network_size, data.core.sort()
    table = targets.values.take_rows(order).placed(core, n)
    trains = torch.zeros_like(data.is_core).index_copy_(0, data.core, targets.trains)
    mass = data.peers.own(trains)[:, None].float()
    return {"followed": ContactMean("follows", table, mass, targets.mean, _IMAGINED_ACCOUNTS)}
