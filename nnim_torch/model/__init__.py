"""``fit`` learns ``nnim+`` once. The ``Model`` then scores any users from their own edges."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ..core.split import split_network
from ..graph import Graph, Network, network_of
from ..options import Options, check_integer
from ..plus import fit_plus
from ..result import Result
from ..runtime.arrays import examples
from ..runtime.device import plain_arithmetic, resolve_device
from ..runtime.memory import Workspace
from ..runtime.privacy import EVERYONE, Readers
from ..runtime.tensor_files import check_destination
from ..runtime.threads import fork_safe
from . import container, storage
from .accounts import Accounts
from .contents import Contents
from .effects import outcome_of, scores_without_each
from .new_edges import network_of_new_edges, with_type_weights
from .new_features import new_features
from .queries import Queries

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "Model",
    "accounts_of",
    "fit",
    "has_two_sides",
    "load_model",
    "predict_in_batches",
    "reading_of",
    "write_model",
]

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
    device = resolve_device(device)
    network = network_of(graph, labels, device)
    with plain_arithmetic(device, network.edge_count):
        split = split_network(network, core, device, scores_kept=1, uses_guesses=True)
        fitted = fit_plus(split, options, Workspace(device))
        return Model(storage.as_if_loaded(Contents.of(fitted, network, split)), network.readers)


def load_model(path: str | os.PathLike[str], *, device: str | torch.device = "auto") -> "Model":
    """Open what :meth:`Model.save` wrote, on any device. No code in the file is run."""
    with fork_safe():
        device = resolve_device(device)
        path = Path(path).expanduser()
        return Model(storage.from_container(container.read(path, device), device), Readers.of([path]))


class Model:
    """What :func:`fit` and :func:`load_model` return. It holds numbers for each account, no edges."""

    def __init__(self, contents: Contents, readers: Readers = EVERYONE) -> None:
        self._contents, self._readers = contents, readers

    @property
    def label_names(self) -> list[Any]:
        """The name of each column of scores."""
        return list(self._contents.label_names)

    def predict(
        self,
        edges: Any,
        *,
        weights: Any = None,
        top: int | None = None,
        features: Any = None,
        edge_types: Any = None,
    ) -> Result:
        """Score some users, new or known, each from her own follows and features and from nothing else.

        Accounts that the model does not know are skipped, and counted in a warning.

        Args:
            edges, weights: as :class:`Graph` takes them; a list of pairs; or a dict from each user to her
                follows. ``None`` or ``[]`` where there are only features.
            top: keep only each user's best so many scores, in a sparse tensor.
            features: a table by id with the columns that the model was fitted with.
            edge_types: as :class:`Graph` takes them. Each type gets the weight that it had in the fit.

        Returns:
            A row for each follower, and then for each other user with features. ``roles`` says who was
            ``"unreached"``, and so only got the labels' usual shares.
        """
        if top is not None:
            check_integer("top", top, 1)
        return self._contents.result_for(self._queries(edges, weights, features, edge_types), top)

    def explain(
        self, edges: Any, user: Any, label: Any = None, n: int = 5, *, features: Any = None
    ) -> "pd.DataFrame":
        """The n accounts and features that raise a user's score most.

        Args:
            edges, features: as for :meth:`predict`. For weights or types, pass a :class:`Graph` with them.
            label: by default her best. Of a measurement, by default her value: then the ``score`` is that
                value, and the rows are those that move it most, up or down.

        Returns:
            A row for each, the largest first. It has an ``account`` or a ``feature``, the ``label``, her
            ``score``, and the ``effect``: how much that score falls without this one edge or feature.
        """
        import pandas as pd

        check_integer("n", n, 1)
        contents, names = self._contents, self._contents.label_names
        if label is not None and label not in names:
            raise ValueError(f"label: {label!r} is not one of the model's: {examples(names, 8)}.")
        hers = self._queries(edges, None, features, only=[user])
        if not hers.user_ids:
            network = network_of_new_edges(edges, None, contents.accounts, contents.is_bipartite)
            if user in network.node_ids:
                raise ValueError(
                    f"user: {user!r} is in these edges, but follows nobody, so nothing explains her scores. "
                    "Pass her follows, or her features."
                )
            raise ValueError(
                f"user: {user!r} follows nobody in these edges, which lack that id. Write it as they do."
            )
        result = contents.result_for(hers, None)
        column = int(result.scores[0].argmax()) if label is None else names.index(label)
        explained = None if label is None and result._basis.estimates else column
        score = outcome_of(result.scores, result._basis.estimates, explained)[0]
        accounts, feature_names, without = scores_without_each(contents, hers, explained)
        effects = score - without
        order = np.argsort(-(np.abs(effects) if explained is None else effects), kind="stable")[:n].tolist()

        def listed(before: int, these: list[Any]) -> Any:
            cells = [these[place - before] if 0 <= place - before < len(these) else None for place in order]
            return pd.Series(cells, dtype=object if None in cells else None)

        table = pd.DataFrame(
            {
                "account": listed(0, accounts),
                "label": ["value" if explained is None else names[column]] * len(order),
                "effect": effects[order],
                "feature": listed(len(accounts), feature_names),
                "score": score.repeat(len(order)),
            }
        )
        table.attrs["is_numeric"] = explained is None
        return table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one safetensors file, whole or not at all. It holds ids and interests, so personal data."""
        check_destination(path := Path(path).expanduser(), container.FORMAT)
        write_model(self, path)

    def __repr__(self) -> str:
        contents = self._contents
        doubt = ", unchecked" if contents.predictor.meaning == "unchecked" else ""
        return (
            f"Model({len(contents.accounts):,} accounts, {len(contents.label_names):,} labels, "
            f"device {contents.reached.device}{doubt})"
        )

    def _queries(
        self, edges: Any, weights: Any, features: Any, types: Any = None, only: list[Any] | None = None
    ) -> Queries:
        contents = self._contents
        if not isinstance(edges, Graph):  # which has been read already
            weights, types = contents.reading(weights, types)
        with fork_safe():
            network = network_of_new_edges(edges, weights, contents.accounts, contents.is_bipartite, types)
            network = with_type_weights(network, contents.type_weights)
            queries = Queries.of(network, len(contents.reached), contents.accounts, only=only)
            if isinstance(edges, Mapping):  # one who follows nobody yet gets a row too
                queries = queries.with_users([user for user in edges if only is None or user in only])
            if given := new_features(features, edges, queries.user_ids, contents):
                wanted = given[0] if only is None else [user for user in given[0] if user in only]
                queries = queries.with_users(wanted).with_features(*given)
        return queries


def predict_in_batches(
    model: Model, network: Network, rows: range, top: int | None, features: Any = None
) -> Iterator[Result]:
    """``model.predict`` for the followers among the ``rows`` that ``network`` holds, a part at a time."""
    contents = model._contents
    network = with_type_weights(network, contents.type_weights)
    queries = Queries.of(network, len(contents.reached), contents.accounts, rows.start)
    if given := new_features(features, None, queries.user_ids, contents):
        queries = queries.with_users(given[0]).with_features(*given)
    step = max(1, _BATCH_CELLS // min(top or len(contents.label_names), len(contents.label_names)) // 4)
    for first in range(0, max(len(queries.user_ids), 1), step):
        yield contents.result_for(queries.part(first, first + step), top)


def write_model(model: Model, path: Path) -> None:
    """Over whatever is there."""
    with fork_safe():
        container.write(storage.to_container(model._contents), path, model._readers)


def has_two_sides(model: Model) -> bool:
    return model._contents.is_bipartite


def reading_of(model: Model, weights: Any, types: Any) -> tuple[Any, Any]:
    return model._contents.reading(weights, types)


def accounts_of(model: Model) -> Accounts:
    return model._contents.accounts
