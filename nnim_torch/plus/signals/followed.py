"""The labels of the core accounts that a user follows, which is where the paper's method starts.

After a crawl that is nearly all that is known of her. The walk and the embeddings blur it, since they mix the
labels of famous accounts that share their followers.
"""

import torch

from ..data import TrainingData
from ..targets import SUMMARIES, Targets
from .forms import ContactMean, Signal

FOLLOWED = "followed"

_IMAGINED_ACCOUNTS = 1.0  # with the core's mean labels
_POWER = 0.5  # the sum is divided by the root of her follows, since ten that agree say more than one


def fit(data: TrainingData, targets: Targets) -> dict[str, Signal]:
    # An account with a few of very many labels is seldom followed for any one of them.
    has_many_labels = not targets.is_exclusive and targets.width - SUMMARIES > len(data.core)
    if not data.is_crawled or has_many_labels:
        return {}
    n, (core, order) = data.users.network_size, data.core.sort()
    table = targets.values.take_rows(order).placed(core, n)
    trains = torch.zeros_like(data.is_core).index_copy_(0, data.core, targets.trains)
    mass = data.peers.own(trains)[:, None].float()
    return {FOLLOWED: ContactMean("follows", table, mass, targets.mean, _IMAGINED_ACCOUNTS, _POWER)}
