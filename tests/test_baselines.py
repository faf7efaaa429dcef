import inspect

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import torch

from nnim_torch import Graph, baselines, datasets, evaluate, select_core
from nnim_torch.baselines import graph_wave, node_sketch

KARATE = sp.csr_array(nx.to_numpy_array(nx.karate_club_graph(), weight=None))


@pytest.mark.parametrize("name", baselines.__all__)
def test_one_shape_and_no_label_from_outside_the_core(name, device):
    if name == "node2vec":
        pytest.importorskip("fastnode2vec")
    graph = datasets.synthetic(300, labels=5, communities=3, homophily=0.9, labels_per_user=1)
    features = np.random.default_rng(0).normal(size=(300, 4))
    graph = Graph(graph, features=features)
    method, core, labels = getattr(baselines, name), select_core(graph), graph.labels
    result = method(graph, core=core, device=device)
    assert list(inspect.signature(method).parameters)[:5] == ["graph", "labels", "core", "device", "seed"]
    assert (result.method, result.scores.shape) == (name.replace("_", "-"), (300, 5))
    assert 0 <= result.scores.min() <= result.scores.max() <= 1
    if name != "node2vec":  # it cannot be seeded
        labels[result.periphery.cpu()] = 1
        torch.testing.assert_close(method(graph, labels, core=core, device=device).scores, result.scores)


def test_propagation_waits_for_informed_accounts():
    # 3 follows 0, 1, 2 and the uninformed 6; 4 follows 0 and 3; 5 follows 1 and 2.
    edges = [(3, 0), (3, 1), (3, 2), (3, 6), (4, 0), (4, 3), (5, 1), (5, 2)]
    graph = Graph(edges, np.array([[1], [1], [0], *[[np.nan]] * 4]))
    assert baselines.cf_dynamic(graph).scores[3:6, 0].tolist() == pytest.approx([2 / 3, 5 / 6, 1 / 2])
    assert baselines.label_propagation(graph).scores[3:6, 0].tolist() == [1, 1, 0]


def test_random_hk_averages_only_within_its_radius():
    starts = [0.0, 0.1, 0.2, 0.9, 1.0, 0.5]
    graph = Graph([(6 + user, user) for user in range(6)], np.array(starts + [np.nan] * 6))
    scores = baselines.random_hk(graph, k=3, radius=0.25, max_iter=1).scores[6:, 0]
    assert scores.tolist() == pytest.approx([0.1, 0.1, 0.1, 0.95, 0.95, 0.5])
    partners = {
        round(float(baselines.random_hk(graph, k=2, radius=0.25, max_iter=1, seed=s).scores[6, 0]), 2)
        for s in range(20)
    }
    assert partners == {0.05, 0.1}


def test_graphwave_against_the_matrix_exponential():
    degree, times = KARATE.sum(1), 0.1 * np.arange(200)
    wavelets = scipy.linalg.expm(-(np.eye(34) - KARATE.toarray() / np.sqrt(np.outer(degree, degree))))
    expected = np.exp(1j * wavelets[..., None] * times).mean(0)
    np.testing.assert_allclose(
        graph_wave.wave_embedding(KARATE, times, 1.0), np.hstack([expected.real, expected.imag]), atol=1e-5
    )


def test_nodesketch_against_its_definition():
    hashes, dense, decay = np.random.default_rng(0).random((8, 34)), KARATE.toarray(), 2.0
    weights = dense + np.eye(34)
    for order in (1, 2, 3):
        with np.errstate(divide="ignore"):
            expected = (-np.log(hashes) / weights[:, None]).argmin(2)
        np.testing.assert_array_equal(node_sketch.sketch(KARATE, hashes, order, decay), expected)
        weights = dense + np.eye(34) + decay / 8 * dense @ np.eye(34)[expected].sum(1)


def test_node2vec_finds_two_cliques():
    graph = Graph(nx.barbell_graph(15, 0), [0] * 15 + [1] * 15)
    assert evaluate(graph, ["node2vec"], [0, 1, 2, 27, 28, 29], all_edges=True).auc_macro.item() > 90


def test_a_method_that_cannot_fit_says_so(network, monkeypatch):
    monkeypatch.setattr(graph_wave, "_MOST_WORK", 1000)
    with pytest.raises(ValueError, match=r"graphwave.*too long"):
        baselines.graphwave(network)
    with pytest.warns(UserWarning, match="graphwave was not run"):
        assert evaluate(network, ["graphwave", "cf"]).auc_micro.isna().tolist() == [True, False]


def test_bad_settings(network):
    with pytest.raises(TypeError, match="walks: cf has no such setting"):
        baselines.cf(network, walks=3)
    with pytest.raises(ValueError, match="order: got 0"):
        baselines.nodesketch(network, order=0)
