"""The grouped rounds, held against the formula applied user by user."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
import torch
from sklearn.decomposition import PCA

from nnim_torch import Graph, run
from nnim_torch.dynamics.buffers import Buffers, room_for_the_start
from nnim_torch.dynamics.groups import group_equal, start_fingerprints
from nnim_torch.dynamics.projection import Projection, fit_projection
from nnim_torch.graph import network_of
from nnim_torch.runtime.memory import Workspace
from nnim_torch.runtime.sparse import CSR
from nnim_torch.runtime.threads import slices


def user_by_user(start, k, alpha, rounds):
    state = start
    for _ in range(rounds):
        # A stubborn user's start is part of her state.
        keys = [(*now, *(began if alpha else ())) for now, began in zip(state, start, strict=True)]
        first = [keys.index(key) for key in keys]
        moved = []
        for u, own in enumerate(state):
            distances = ((state - own) ** 2).sum(1)
            order = sorted(range(len(state)), key=lambda v: (first[v] != first[u], distances[v], first[v]))
            moved.append((state[order[:k]].sum(0) + alpha * start[u]) / (k + alpha))
        state = np.array(moved)
    return state


def followers_of(labels, follows):
    """A graph whose core has ``labels`` and whose periphery ``follows`` these lists, and its start."""
    edges = [(len(labels) + user, account) for user, accounts in enumerate(follows) for account in accounts]
    known = np.vstack([labels.astype(float), np.full((len(follows), labels.shape[1]), np.nan)])
    return Graph(edges, known), np.array([labels[accounts].sum(0) / len(accounts) for accounts in follows])


@pytest.mark.parametrize("seed", range(12))
def test_duplicates_and_stubbornness(seed, search, device):
    random = np.random.default_rng(seed)
    labels, users = random.random((12, 3)), int(random.integers(2, 120))
    graph, start = followers_of(labels, [[random.integers(12)] for _ in range(users)])
    k, alpha = int(random.choice([1, 2, 5, min(users, 60), 17])), random.choice([0, 0, 0.5, 3])
    result = run(graph, k=k, alpha=alpha, pca=None, tol=0, max_iter=2, search=search, device=device)
    expected = user_by_user(start, min(k, users), alpha, 2)
    np.testing.assert_allclose(result.scores[12:].cpu(), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_ties_follow_the_total_order(seed, device):
    random = np.random.default_rng(seed)
    labels = np.vectorize(Fraction)(random.integers(2, size=(8, random.integers(1, 5))).astype(object))
    users = int(random.choice([4, 16, 32]))
    follows = [random.choice(8, random.choice([1, 2, 4]), replace=False) for _ in range(users)]
    graph, start = followers_of(labels, follows)
    # Each k + α is a power of two, so that float32 is as exact as the fractions are.
    k, alpha = [(2, 0), (4, 0), (3, 1), (users, 0), (1, 1)][seed % 5]
    result = run(graph, k=k, alpha=alpha, pca=None, tol=0, max_iter=3, search="exact", device=device)
    np.testing.assert_allclose(
        result.scores[8:].cpu(), user_by_user(start, k, alpha, 3).astype(float), atol=1e-6
    )


@pytest.mark.parametrize(("pca", "d"), [(0.8, 6), (2, 6), (0.9, 40)])
def test_pca_and_its_inverse(pca, d, device):
    random = np.random.default_rng(d)
    labels = random.random((20, d)) ** 3
    follows = [random.choice(20, 5, replace=False) for _ in range(50)]
    graph, start = followers_of(labels, follows)
    fitted = PCA(pca, svd_solver="full").fit(labels)
    expected = fitted.inverse_transform(user_by_user(fitted.transform(start), 4, 0, 1)).clip(0, 1)
    result = run(graph, k=4, pca=pca, max_iter=1, device=device)
    np.testing.assert_allclose(result.scores[20:].cpu(), expected, atol=1e-5)
    np.testing.assert_allclose(result.prevalence.cpu(), expected.mean(0), atol=1e-5)


@pytest.mark.parametrize("dropped", [0, 1, 9])
@pytest.mark.parametrize("kind", ["shares", "classes", "last ones idle"])
def test_a_pca_that_drops_little_is_the_same_in_its_cheap_basis(kind, dropped, device):
    random, d = np.random.default_rng(dropped), 130
    labels = random.random((400, d)) ** 3
    if kind == "classes":  # their sum never varies
        labels = np.eye(d)[np.r_[np.arange(d), random.integers(d, size=270)]] * random.uniform(0.5, 1, d)
    if kind == "last ones idle":  # the dropped directions are then the axes that they are swapped with
        labels[:, d - dropped :] *= 1e-3
    p = d - dropped - (kind == "classes")
    sparse = CSR.from_scipy(sp.csr_array(labels.astype(np.float32))).to(torch.device(device))
    projection, fitted = fit_projection(sparse, p), PCA(p, svd_solver="full").fit(labels)
    assert projection.factors
    components = projection.components.cpu()
    torch.testing.assert_close(components @ components.T, torch.eye(p))
    expected = fitted.inverse_transform(fitted.transform(labels))
    np.testing.assert_allclose(projection.invert(projection.reduce(sparse)).cpu(), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_in_one_dimension_order_persists_and_the_run_rests(seed, search, device):
    graph, start = followers_of(np.random.default_rng(seed).random((150, 1)), [[user] for user in range(150)])
    options = {"k": 3 + seed, "tol": 0, "search": search, "device": device}
    rested = run(graph, max_iter=500, **options)
    assert rested.converged
    assert rested.history[-1]["change"] == 0
    for result in (run(graph, max_iter=1, **options), run(graph, max_iter=3, **options), rested):
        assert result.scores[150:, 0].cpu()[start[:, 0].argsort()].diff().min() >= -1e-6


def test_the_change_is_the_mean_absolute_change_of_a_score(network):
    before, after = (run(network, pca=None, max_iter=rounds) for rounds in (1, 2))
    moved = (after.scores - before.scores)[after.periphery].abs().mean()
    assert after.history[1]["change"] == pytest.approx(float(moved), rel=1e-4)
    assert not after.converged


def test_starts_that_are_equal_on_paper_share_a_group():
    labels = np.array([[1, 0], [0, 1], [0, 1], [1, 0], [0, 1], [0, 1]])
    graph, _ = followers_of(labels, [[0, 1], [0, 1, 2], [0, 1, 2, 3, 4, 5], [0, 2, 3, 4]])
    follows = network_of(graph).follows.take_rows(torch.arange(6, 10)).take_columns(torch.arange(6))
    prints = start_fingerprints(follows, CSR.from_scipy(sp.csr_array(labels)), Workspace(torch.device("cpu")))
    assert group_equal(prints)[0].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("k", [1, 3, 40])
def test_wide_states_that_are_joined_by_their_neighbours_follow_the_formula(k, search, device):
    random = np.random.default_rng(k)
    graph, start = followers_of(random.random((60, 40)), [[random.zipf(1.3) % 60] for _ in range(150)])
    result = run(graph, k=k, pca=None, tol=0, max_iter=2, search=search, device=device)
    np.testing.assert_allclose(result.scores[60:].cpu(), user_by_user(start, k, 0, 2), atol=1e-5)


@pytest.mark.parametrize("rounds", range(4))
@pytest.mark.parametrize(("pca", "alpha"), [(None, 0), (36, 0), (36, 1)])
@pytest.mark.parametrize("follows", [2, 5])  # with two, so many users start alike that both buffers fit
def test_states_in_the_memory_of_the_scores_give_the_same_scores(follows, rounds, pca, alpha, monkeypatch):
    """In the worst case: the core comes last, batches are small, and two run out of memory."""
    random, tries = np.random.default_rng(0), itertools.count(1)
    edges = np.stack([np.arange(600).repeat(follows), 600 + random.zipf(1.3, 600 * follows) % 60])
    graph, options = Graph(edges, random.random((660, 40))), {"core": range(600, 660), "k": 3, "pca": pca}
    options |= {"alpha": alpha, "tol": 0, "max_iter": rounds, "search": "approximate", "device": "cpu"}
    rooms = []
    with monkeypatch.context() as patch:
        patch.setattr(Buffers, "borrow", lambda *_: None)
        patch.setattr(
            "nnim_torch.dynamics.nnim.room_for_the_start",
            lambda *sizes: rooms.append(room_for_the_start(*sizes)),
        )
        expected = run(graph, **options)
    assert all((room is not None) == (follows == 2) for room in rooms)

    def scarce(self, inverted, as_scores=Projection.as_scores):
        if next(tries) in (3, 6):
            raise torch.OutOfMemoryError
        return as_scores(self, inverted)

    monkeypatch.setattr(Projection, "as_scores", scarce)
    monkeypatch.setattr(Workspace, "batches", lambda self, count, *_, **__: slices(count, 50))
    result = run(graph, **options)
    assert next(tries) > 12
    torch.testing.assert_close(result.scores, expected.scores)
    torch.testing.assert_close(result.prevalence, expected.prevalence)
