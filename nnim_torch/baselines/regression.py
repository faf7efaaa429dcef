"""What the embedding baselines share: the graph that they embed, and the classifier on top. On the CPU."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..core.split import Split


def regress_on(embed: Callable[[Any], Any], split: Split) -> Tensor:
    """(|U|, d) by a logistic regression per label, fitted on the core.

    ``embed`` makes a row of features for each row of a symmetric SciPy adjacency matrix, which holds
    the core and whoever has an edge.
    """
    from sklearn.linear_model import LogisticRegression

    contacts = split.follows.mutual()
    nodes = (contacts.row_counts() > 0).index_fill_(0, split.core, True).nonzero().squeeze(1)
    contacts = contacts.take_rows(nodes).take_columns(nodes)
    starts, columns = contacts.starts.numpy(force=True), contacts.columns.numpy(force=True)
    features = embed(sp.csr_array((np.ones(len(columns), np.float32), columns, starts), (len(nodes),) * 2))
    core, periphery = (
        features[torch.searchsorted(nodes, rows).numpy(force=True)] for rows in (split.core, split.periphery)
    )
    scores = split.labels.mean(0).repeat(len(split.periphery), 1).cpu()  # stands where a label has one class
    for label, has in enumerate((split.labels >= 0.5).T.numpy(force=True)):
        if has.any() and not has.all():
            model = LogisticRegression(max_iter=1000).fit(core, has)
            scores[:, label] = torch.from_numpy(model.predict_proba(periphery)[:, 1])
    return scores.to(split.core.device)
