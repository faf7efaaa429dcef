"""What the regression baselines share: the graph that they embed, and the classifier on top. On the CPU."""

from collections.abc import Callable
from typing import Any

import scipy.sparse as sp
import torch
from torch import Tensor

from ..core.split import Split
from ..runtime.sparse import CSR


def regress_on(embed: Callable[[Any], Any], split: Split) -> Tensor:
    """(|U|, d) by a logistic regression per label, fitted on the core.

    ``embed`` makes a row of features for each row of a symmetric SciPy adjacency matrix, which holds
    the core, those to be scored, and whoever has an edge.
    """
    contacts = split.follows.with_values(None).mutual()
    wanted = torch.cat([split.core, split.periphery])
    nodes = (contacts.row_counts() > 0).index_fill_(0, wanted, True).nonzero().squeeze(1)
    features = embed(as_scipy(contacts.take_rows(nodes).take_columns(nodes)))
    core, periphery = (
        features[torch.searchsorted(nodes, rows).numpy(force=True)] for rows in (split.core, split.periphery)
    )
    return logistic(core, split.labels, periphery)


def logistic(features: Any, labels: Tensor, others: Any, strength: float = 1.0) -> Tensor:
    """(others, d) by a regression per label on ``features`` and ``labels``. ``strength`` is the usual C."""
    from sklearn.linear_model import LogisticRegression

    scores = labels.mean(0).repeat(others.shape[0], 1).cpu()  # stands where a label has one class
    for label, has in enumerate((labels >= 0.5).T.numpy(force=True)):
        if has.any() and not has.all():
            model = LogisticRegression(C=strength, max_iter=1000).fit(features, has)
            scores[:, label] = torch.from_numpy(model.predict_proba(others)[:, 1])
    return scores.to(labels.device)


def as_scipy(matrix: CSR) -> Any:
    parts = (matrix.values_or_ones(), matrix.columns, matrix.starts.int())
    return sp.csr_array(tuple(part.numpy(force=True) for part in parts), (matrix.height, matrix.width))
