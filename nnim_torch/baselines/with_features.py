"""Baselines that use the users' features.

X is their numbers and vectors, beside 256 components of their tokens' TF-IDF.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ..core.split import Split
from ..runtime.device import CPU
from ..runtime.memory import require
from . import regression
from .shape import baseline

_COMPONENTS = 256
_DROPOUT, _LEARNING_RATE, _WEIGHT_DECAY = 0.5, 0.01, 5e-4  # Kipf and Welling's


@baseline
def logistic(split: Split, seed: int, *, strength: float = 10.0) -> Tensor:
    """Logistic regression on X. It ignores the edges."""
    return _regressed(_inputs(split, seed), split, strength)


@baseline
def sgc(split: Split, seed: int, *, layers: int = 2, strength: float = 10.0) -> Tensor:
    """Simple Graph Convolution (Wu et al., 2019): logistic regression on Â²X.

    Â is the mutual graph with self-loops, normalised by the roots of the degrees on both sides.
    """
    contacts, x = split.follows.with_values(None).mutual(), _inputs(split, seed)
    scale = (contacts.row_sums() + 1).rsqrt()[:, None]
    for _ in range(layers):
        x = x * scale
        x = contacts.times(x).add_(x).mul_(scale)
    return _regressed(x, split, strength)


@baseline
def gcn(split: Split, seed: int, *, width: int = 64, epochs: int = 200) -> Tensor:
    """Two of PyG's graph convolutions on X (Kipf and Welling, 2017), with no validation set."""
    from torch_geometric.nn import GCNConv

    contacts, x, labels = split.follows.with_values(None).mutual(), _inputs(split, seed), split.labels
    messages = 12 * (len(contacts.columns) + len(x)) * max(width, labels.shape[1])
    require(messages, x.device, f"graph: a GCN on {len(contacts.columns):,} edges", "Use sgc.")
    loss_of = cross_entropy if _is_exclusive(labels) else binary_cross_entropy_with_logits
    with torch.inference_mode(False), torch.enable_grad(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        edges = torch.stack([contacts.rows(), contacts.columns]).long()
        x = x.clone()
        labels = labels.clone()
        core = split.core.clone()
        with torch.device(CPU):  # so that a seed gives the same start on every device
            first, second = (
                GCNConv(*sizes, cached=True).float()
                for sizes in ((x.shape[1], width), (width, labels.shape[1]))
            )
        network = torch.nn.ModuleList([first, second])
        network.load_state_dict(
            {name: each.to(x.device) for name, each in network.state_dict().items()}, assign=True
        )
        optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
        generator = torch.Generator(x.device).manual_seed(seed)
        for _ in range(epochs):
            hidden = first(x, edges).relu()
            is_kept = (
                torch.rand(hidden.shape, generator=generator, dtype=x.dtype, device=x.device) >= _DROPOUT
            )
            optimiser.zero_grad()
            loss_of(second(hidden * is_kept / (1 - _DROPOUT), edges)[core], labels).backward()
            optimiser.step()
        logits: Tensor = second(first(x, edges).relu(), edges).detach()[split.periphery]
    return logits.softmax(1) if _is_exclusive(labels) else logits.sigmoid()


def _inputs(split: Split, seed: int) -> Tensor:
    """X, (n, columns), on the device. Its tokens are reduced on the CPU."""
    from sklearn.decomposition import TruncatedSVD
    from sklearn.preprocessing import normalize

    assert split.features is not None
    parts: list[Any] = [split.features.numbers.numpy()]
    if vectors := split.features.vectors:
        parts.append(vectors.to(split.core.device).dense().flatten(1).numpy(force=True))
    if (tokens := regression.as_scipy(split.features.tokens)).shape[1]:
        svd = TruncatedSVD(_COMPONENTS, random_state=seed % 2**32)
        parts.append(
            normalize(svd.fit_transform(tokens) if min(tokens.shape) > _COMPONENTS else tokens.toarray())
        )
    return torch.from_numpy(np.hstack(parts)).float().to(split.core.device)


def _regressed(x: Tensor, split: Split, strength: float) -> Tensor:
    from sklearn.linear_model import LogisticRegression

    core, others, labels = x[split.core].numpy(force=True), x[split.periphery].numpy(force=True), split.labels
    if not _is_exclusive(labels) or len((classes := labels.argmax(1).cpu()).unique()) < 2:
        return regression.logistic(core, labels, others, strength)
    model = LogisticRegression(C=strength, max_iter=1000).fit(core, classes.numpy())
    scores = np.zeros((len(others), labels.shape[1]), dtype=np.float32)
    scores[:, model.classes_] = model.predict_proba(others)
    return torch.from_numpy(scores).to(labels.device)


def _is_exclusive(labels: Tensor) -> bool:
    return labels.shape[1] > 1 and bool(((labels.sum(1) == 1) & (labels.amax(1) == 1)).all())
