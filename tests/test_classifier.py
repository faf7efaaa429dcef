import pickle

import numpy as np
import pytest
import sklearn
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


def test_it_keeps_its_requests_and_is_scored_on_two_labels(three):
    edges, users, classes = three
    with sklearn.config_context(enable_metadata_routing=True):
        asking = Classifier(edges).set_score_request(sample_weight=True)
        assert clone(asking).get_metadata_routing().score.requests == {"sample_weight": True}
    has = np.c_[classes != "chess", classes != "jazz"].astype(int)
    classifier = Classifier(edges, method="nnim")
    assert cross_val_score(classifier, users, has, cv=2, scoring="roc_auc", error_score="raise").min() > 0.8
    assert cross_val_predict(classifier, users, has, cv=2, method="predict_proba").shape == has.shape
