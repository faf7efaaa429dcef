import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import StackingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict, cross_val_score
from sklearn.utils import estimator_checks

from nnim_torch import Classifier, Graph


@pytest.fixture(scope="module")
def three():
    """Edges within three classes; and 150 users with their classes."""
    random = np.random.default_rng(0)
    edges = random.integers(200, size=(2, 4000)) * 3 + random.integers(3, size=4000)
    users = random.permutation(600)[:150]
    return edges, users[:, None], np.array(["chess", "jazz", "yoga"])[users % 3]


def test_it_stacks_on_held_out_scores(three):
    edges, users, classes = three
    stack = StackingClassifier([("graph", Classifier(Graph(edges)))], cv=2).fit(users[:100], classes[:100])
    assert stack.score(users[100:], classes[100:]) > 0.95


def test_the_graphs_own_labels_are_not_used(three):
    edges, users, _ = three
    noise = np.random.default_rng(1).integers(2, size=600)
    assert cross_val_score(Classifier(Graph(edges, noise)), users, noise[users[:, 0]], cv=3).mean() < 0.62


def test_a_user_may_have_several_labels(three):
    edges, users, classes = three
    has = np.c_[classes != "jazz", classes != "chess"].astype(int)
    scores = cross_val_predict(Classifier(edges), users, has, cv=2, method="predict_proba")
    assert scores.shape == has.shape and roc_auc_score(has, scores) > 0.95


def test_it_is_cloned_and_pickled(three, device):
    edges, users, classes = three
    classifier = Classifier(graph := Graph(edges), device=device)
    assert clone(classifier).graph is graph
    with pytest.raises(NotFittedError):
        classifier.predict(users)
    copy = pickle.loads(pickle.dumps(classifier.fit(users, classes)))
    assert copy.classes_.tolist() == ["chess", "jazz", "yoga"]
    everyone = np.arange(600.0)[:, None]
    np.testing.assert_array_equal(copy.predict_proba(everyone), classifier.predict_proba(everyone))
    with pytest.raises(ValueError, match="not nodes of the graph: 600"):
        copy.predict([[600]])
    with pytest.raises(ValueError, match="one column of user ids"):
        copy.predict([[1, 2]])


@pytest.mark.parametrize(
    "check", ["no_attributes_set_in_init", "get_params_invariance", "set_params", "estimators_unfitted"]
)
def test_scikit_learns_checks_that_need_no_matrix_of_features(check):
    getattr(estimator_checks, f"check_{check}")("Classifier", Classifier(Graph([(0, 1)])))
