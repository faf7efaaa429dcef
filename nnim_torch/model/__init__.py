"""``fit`` learns ``nnim+`` once. The ``Model`` then scores any users from their own edges."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from ..core.split import split_network
from ..graph import Network, network_of
from ..options import Options, check_integer
from ..plus import fit_scorer
from ..result import Result
from ..runtime.arrays import examples
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.memory import Workspace
from ..runtime.sparse import CSR
from ..runtime.threads import fork_safe
from . import storage
from .contents import Contents
from .queries import network_of_queries

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Model", "fit", "has_two_sides", "load_model", "predict_in_batches"]

_BATCH_CELLS = 1 << 24


def fit(
    graph: Any,
    labels: Any = None,
    *,
    core: Any = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "Model":
    """Learn what ``run(method="nnim+")`` learns, and keep it. The arguments are those of :func:`run`.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> model = fit(synthetic(500, labels=8))
        >>> model.predict([("ada", 3), ("ada", 7)]).scores.shape
        torch.Size([1, 8])
    """
    options = Options("nnim+", seed=seed, progress=progress, top=1)
    network, device = network_of(graph, labels), resolve_device(device)
    with plain_arithmetic(device, len(network.follows.columns)):
        split = split_network(network, core, device, scores_kept=1)
        fitted = fit_scorer(split, options, Workspace(device))
        return Model(storage.standardised(Contents.of(fitted, network)))


def load_model(path: str | os.PathLike[str], *, device: str | torch.device = "auto") -> "Model":
    """Open what :meth:`Model.save` wrote, on any device. No code in the file is run."""
    with fork_safe():
        return Model(storage.load(Path(path).expanduser(), resolve_device(device)))


class Model:
    """What :func:`fit` and :func:`load_model` return. It holds numbers for each account, no edges."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def label_names(self) -> list[Any]:
        """The name of each column of scores."""
        return list(self._contents.label_names)

    def predict(self, edges: Any, *, weights: Any = None, top: int | None = None) -> Result:
        """Score the followers in ``edges``, new or known, each from whom she follows there and nothing else.

        Accounts that the model does not know are skipped, and counted in a warning.

        Args:
            edges, weights: as :class:`Graph` takes them.
            top: keep only each user's best so many scores, in a sparse tensor.

        Returns:
            A row for each follower. One who follows no account with a path to the core gets the core's mean.
        """
        if top is not None:
            check_integer("top", top, 1)
        with fork_safe():
            queries = self._contents.queries(network_of_queries(edges, weights, self._contents.is_bipartite))
        queries.warn_of_unknown()
        return self._contents.result_for(queries, top)

    def explain(self, edges: Any, user: Any, label: Any = None, n: int = 5) -> "pd.DataFrame":
        """The n accounts that raise a user's score most.

        Args:
            edges: as for :meth:`predict`. For weights, pass a :class:`Graph` that has them.
            label: by default her best.

        Returns:
            A table with each ``account``, the ``label``, and the ``effect``: how much her score falls
            without that one edge. The largest comes first.
        """
        import pandas as pd

        check_integer("n", n, 1)
        contents, names = self._contents, self._contents.label_names
        if label is not None and label not in names:
            raise ValueError(f"label: {label!r} is not one of the model's: {examples(names, 8)}.")
        queries = contents.queries(network_of_queries(edges, None, contents.is_bipartite), only=user)
        queries.warn_of_unknown()
        scores = contents.result_for(queries, None).scores[0]
        column = int(scores.argmax()) if label is None else names.index(label)
        effects = scores[column] - self._without_each_edge(queries.follows.to(scores.device), column)
        order = effects.argsort(descending=True, stable=True)[:n].cpu()
        accounts = [contents.accounts.ids[row] for row in queries.follows.columns[order].tolist()]
        labels = [names[column]] * len(order)
        return pd.DataFrame({"account": accounts, "label": labels, "effect": effects.cpu()[order].numpy()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file, whole or not at all. It holds ids and interests, so personal data."""
        storage.save(self._contents, Path(path).expanduser())

    def __repr__(self) -> str:
        contents = self._contents
        return (
            f"Model({len(contents.accounts):,} accounts, {len(contents.label_names):,} labels, "
            f"device {contents.reached.device})"
        )

    def _without_each_edge(self, follows: CSR, column: int) -> Tensor:
        """(edges,): one user's score in that ``column``, as it is without each of her edges in turn."""
        contents, edges, device = self._contents, len(follows.columns), follows.device
        places, workspace = torch.arange(edges, device=device), Workspace(device)
        scores = [torch.empty(0, dtype=torch.float32, device=device)]
        with plain_arithmetic(device):
            for batch in workspace.batches(edges, 64 * edges + contents.scorer.bytes_per_user):
                copies = follows.take_rows(torch.zeros_like(places[batch]))
                rest = copies.keep((places[batch, None] != places).flatten())
                scores.append(contents.scores_of(rest, None, workspace)[0][:, column])
        return torch.cat(scores)


def predict_in_batches(model: Model, network: Network, rows: range, top: int | None) -> Iterator[Result]:
    """``model.predict`` for the followers among the ``rows`` that ``network`` holds, a part at a time."""
    contents = model._contents
    queries = contents.queries(network, first_row=rows.start)
    queries.warn_of_unknown()
    step = max(1, _BATCH_CELLS // min(top or len(contents.label_names), len(contents.label_names)) // 4)
    for first in range(0, max(len(queries.user_ids), 1), step):
        yield contents.result_for(queries.part(first, first + step), top)


def has_two_sides(model: Model) -> bool:
    return model._contents.is_bipartite
