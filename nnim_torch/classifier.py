"""``Classifier``: a method on one graph, as a scikit-learn estimator whose samples are the graph's users."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from .arrays.edges import whole_numbers
from .arrays.labels import Labels
from .core.split import split_network
from .graph import Network, network_of
from .inputs.matching import rows_of
from .options import Options
from .pipeline import predict
from .result.methods import method_for
from .runtime.arrays import Array, as_array
from .runtime.device import plain_arithmetic, resolve_device


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """``X`` is one column of user ids. It uses the graph's edges and features, and none of its labels.

    A user who was in ``fit`` gets her own labels back. So for honest scores of labelled users, as stacking
    needs them, use ``cross_val_predict`` or ``StackingClassifier``.

    Args:
        graph: a :class:`Graph`, or what it takes. Clones share it.
        method, device, seed: as in :func:`run`.

    Example:
        >>> follows = [("ada", "miles"), ("bob", "magnus")]
        >>> classifier = Classifier(follows, method="nnim").fit(["miles", "magnus"], ["jazz", "chess"])
        >>> classifier.predict([["ada"], ["bob"]]).tolist()
        ['jazz', 'chess']
    """

    def __init__(
        self, graph: Any, *, method: str = "nnim+", device: str | torch.device = "auto", seed: int = 17
    ) -> None:
        self.graph, self.method, self.device, self.seed = graph, method, device, seed

    def fit(self, X: Any, y: Any) -> "Classifier":
        """``y`` has a class for each user, or a row of 0s and 1s with a column for each label."""
        options, device = Options(self.method, seed=self.seed, progress=False), resolve_device(self.device)
        network = network_of(self.graph, device=device)
        rows, (classes, has, is_multilabel) = _rows(X, network.nodes.labelled_ids), _as_matrix(y)
        check_consistent_length(rows, has)
        if not has.any():
            raise ValueError("y: no user has any label, so there is nothing to learn.")
        network = _with_only(network, rows + network.nodes.labelled.start, has)
        with plain_arithmetic(device, network.edge_count):
            split = split_network(
                network, "auto" if not network.known.all() else network.nodes.labelled_ids, device
            )
            if len(split.core) == len(network.nodes.labelled):
                scores = split.labels
            elif (
                split.target.has_only_examples
            ):  # as for any classifier, one class is the answer for everyone
                scores = split.mean.expand(len(network.nodes.labelled), -1)
            else:
                options.method = method_for(self.method, "auto", network, split)[0]
                scores = predict(split, options).scores[
                    network.nodes.labelled.start : network.nodes.labelled.stop
                ]
        self._ids = network.nodes.labelled_ids
        self._scores = scores.numpy(force=True)
        self._is_multilabel = is_multilabel
        self.classes_, self.n_features_in_ = classes, 1
        return self

    def predict_proba(self, X: Any) -> Array:
        """(users, classes). With several labels a user, a row need not sum to 1."""
        check_is_fitted(self)
        scores = self._scores[_rows(X, self._ids)].astype(np.float64)
        return scores if self._is_multilabel else scores / scores.sum(1, keepdims=True)

    def predict(self, X: Any) -> Array:
        """Each user's likeliest class; or with several labels a user, those with a score of 0.5 or more."""
        scores = self.predict_proba(X)
        return (scores >= 0.5).astype(np.int64) if self._is_multilabel else self.classes_[scores.argmax(1)]

    def __sklearn_clone__(self) -> "Classifier":
        """Unlike scikit-learn's own, it shares the graph."""
        clone = type(self)(**self.get_params(deep=False))
        if hasattr(self, "_metadata_request"):
            clone._metadata_request = deepcopy(self._metadata_request)
        return clone

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.categorical = tags.classifier_tags.multi_label = True
        return tags


def _rows(X: Any, ids: Any) -> Array:
    """Of the users in ``X``. Ids come as floats from a pipeline that has stacked them beside numbers."""
    users = np.array(X, dtype=object) if isinstance(X, list | tuple) else as_array(X, "X")
    if users.shape[1:] not in ((), (1,)) or not users.size or not users.ndim:
        raise ValueError(f"X: got shape {users.shape}. Pass one column of user ids, with at least one row.")
    return rows_of(whole_numbers(users).ravel().tolist(), ids, "X")


def _as_matrix(y: Any) -> tuple[Array, Array, bool]:
    """The classes, who has which (users, classes), and whether a user may have several."""
    if y is None:
        raise ValueError("Classifier requires y to be passed, but the target y is None.")
    check_classification_targets(y := y.toarray() if sp.issparse(y) else as_array(y, "y"))
    if type_of_target(y) == "multilabel-indicator":
        # scikit-learn's scorers take any two classes for a binary problem, so two labels go by their values.
        return np.array([[0, 1], [0, 1]]) if y.shape[1] == 2 else np.arange(y.shape[1]), y > 0, True
    classes, codes = np.unique(column_or_1d(y, warn=True), return_inverse=True)
    return classes, codes[:, None] == np.arange(len(classes)), False


def _with_only(network: Network, rows: Array, has: Array) -> Network:
    """With those labels in place of its own. A user who comes twice, as in a bootstrap, gets their mean."""
    n = len(network.node_ids)
    counts = np.bincount(rows, minlength=n)
    means = sp.csr_array((1 / counts[rows], (rows, np.arange(len(rows)))), (n, len(rows))) @ sp.csr_array(has)
    labels = Labels(means.astype(np.float32), counts > 0, range(has.shape[1]))
    return replace(network, labels=labels, surveys=(), leak=None, guesses=None, topics={})
