import math

import numpy as np
import pytest
import torch
from sklearn import metrics

from nnim_torch import Graph, datasets, evaluate, homophilic_index, run, select_core
from nnim_torch.metrics import measure


def test_metrics_against_scikit_learn():
    random = np.random.default_rng(0)
    truth = (random.random((200, 6)) < [0.5, 0.3, 0.1, 0, 1, 0.005]).astype(np.float32)
    scores = (0.2 * truth + 0.8 * random.random(truth.shape)).round(1).astype(np.float32)
    top = [4, 0, 1]
    assert measure(truth, scores) == pytest.approx(
        {
            "auc_micro": 100 * metrics.roc_auc_score(truth.ravel(), scores.ravel()),
            "auc_macro": 100 * metrics.roc_auc_score(truth[:, :3], scores[:, :3]),
            "auc_top_half": 100 * metrics.roc_auc_score(truth[:, top].ravel(), scores[:, top].ravel()),
            "f1_micro": 100 * metrics.f1_score(truth, scores >= 0.5, average="micro"),
            "rmse_per_label": metrics.root_mean_squared_error(truth.mean(0), scores.mean(0)),
            "rmse_per_user": metrics.root_mean_squared_error(truth.mean(1), scores.mean(1)),
            "brier": metrics.mean_squared_error(truth, scores),
            "top1": 100 * np.mean([row[np.argmax(each)] for row, each in zip(truth, scores, strict=True)]),
        },
        rel=1e-5,
    )


def test_labels_of_one_class_give_nan(network):
    with pytest.warns(UserWarning, match="same labels"):
        row = evaluate(Graph(network, np.ones((network.num_nodes, 2))), ["nnim"]).iloc[0]
    assert math.isnan(row.auc_macro)
    assert row.brier == 0


def test_methods_get_only_the_edges_that_the_table_says(network):
    core, edges, methods = (
        select_core(network),
        network.edge_index,
        ["label-spreading", "nnim+", "cf-dynamic"],
    )
    bipartite = Graph(edges[:, np.isin(edges[1], core)], network.labels)
    whole, cut, everything = (
        evaluate(network, methods, core),
        evaluate(bipartite, methods, core),
        evaluate(network, methods, core, all_edges=True),
    )
    assert whole.edges.tolist() == ["into core", "into core", "all"]
    assert np.isclose(whole.brier, cut.brier).tolist() == [True, True, False]
    assert np.isclose(whole.brier, everything.brier).tolist() == [False, False, True]


def test_part_of_the_core_is_held_out_where_only_it_has_labels(network):
    labels = torch.full_like(network.labels, torch.nan)
    labels[:300] = torch.eye(12).repeat(25, 1)  # no signal, so a high AUC would be a leak
    with pytest.warns(UserWarning, match="75 of its 300 accounts were held out"):
        table = evaluate(Graph(network, labels), ["cf", "label-spreading", "nnim+"], users="periphery")
    assert set(evaluate(Graph(network, labels), "cf").scored_on) == {"5 folds"}
    assert set(table.scored_on) == {"held-out core"}
    assert table.auc_micro.max() < 62


@pytest.mark.parametrize("k", ["degree", "log"])
def test_the_homophilic_index_against_its_definition(k, device):
    labels = np.random.default_rng(1).random((150, 3))
    graph = Graph(datasets.synthetic(150, 900).edge_index, labels)
    followers, followed = graph.edge_index.numpy()
    total = 0
    for w in range(150):
        circle = [w, *followed[followers == w]]
        nearest = np.linalg.norm(labels - labels[w], axis=1).argsort()[: len(circle) if k == "degree" else 6]
        total += len(circle) * np.linalg.norm(labels[circle].mean(0) - labels[nearest].mean(0)) / math.sqrt(3)
    expected = 100 * (1 - total / (graph.num_edges + 150))
    assert homophilic_index(graph, k, device=device) == pytest.approx(expected, abs=1e-3)
    assert homophilic_index(graph, k, sample=5000, device=device) == pytest.approx(expected, abs=0.5)


def partly_labelled(network, labels):
    known = torch.full((network.num_nodes, labels.shape[1]), torch.nan)
    known[: len(labels)] = labels
    return Graph(network, known)


def test_folds_score_every_labelled_user_once_with_all_edges(network):
    table = evaluate(partly_labelled(network, network.labels[:99]), ["constant", "cf", "poisson"], folds=5)
    assert set(zip(table.scored, table.edges, table.scored_on, strict=True)) == {(99, "all", "5 folds")}
    assert table.loc["constant", ["auc_macro", "auc_macro_se"]].tolist() == [50, 0]
    assert table.auc_macro["poisson"] > 55
    assert 0 < table.top1_se["poisson"] < 10


def test_folds_leak_no_label(network):
    noise = partly_labelled(network, torch.eye(12).repeat(25, 1))
    assert evaluate(noise, ["cf", "poisson", "link", "nnim+"], folds=3).auc_macro.max() < 57


def test_all_users_are_scored_as_run_scores_them(network):
    result = run(network, core=30, device="cpu")
    others = np.setdiff1d(np.arange(network.num_nodes), result.core)
    expected = measure(network.labels[others].numpy(), result.scores[others].numpy())
    row = evaluate(network, ["nnim"], 30, users="all", device="cpu").iloc[0]
    assert row.scored == len(others) > len(result.periphery)
    assert row[list(expected)].tolist() == pytest.approx(list(expected.values()))


def test_the_standard_error_of_top1_is_about_the_binomial_one(network):
    row = evaluate(network, ["cf"]).iloc[0]
    assert row.top1_se == pytest.approx(math.sqrt(row.top1 * (100 - row.top1) / row.scored), rel=0.5)
