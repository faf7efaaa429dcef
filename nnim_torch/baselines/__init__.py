"""The rivals. Each is called as ``name(graph, labels=None, *, core, device, seed, **settings)``.

Each returns a :class:`Result`, reads only the core's labels, and uses the edges that it is given.

Example:
    >>> cf([(2, 0), (2, 1)], {0: "jazz", 1: "chess"}).scores[2].tolist()
    [0.5, 0.5]
"""

from .averages import cf, constant
from .graph_wave import graphwave
from .hegselmann_krause import random_hk
from .node_sketch import nodesketch
from .own_edges import correct_and_smooth, link
from .propagation import cf_dynamic, label_propagation, label_spreading, poisson
from .walks import node2vec
from .with_features import gcn, logistic, sgc

__all__ = [
    "cf",
    "cf_dynamic",
    "constant",
    "correct_and_smooth",
    "gcn",
    "graphwave",
    "label_propagation",
    "label_spreading",
    "link",
    "logistic",
    "node2vec",
    "nodesketch",
    "poisson",
    "random_hk",
    "sgc",
]
