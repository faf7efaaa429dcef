"""Figures measured on public networks by plain versions of each method."""

import json
from functools import cache

import numpy as np
import pytest

from nnim_torch import Graph, coverage, datasets, evaluate, homophilic_index, read_graph, select_core

# Micro and macro AUC of constant, cf, label-spreading, nnim, nnim-sqrt and nnim-reg.
PLAIN = {
    "facebook": [(85.3, 50), (79.8, 58.1), (86.2, 60.2), (83.9, 58.6), (84.7, 58.2), (84.0, 59.0)],
    "fb-pages": [(64.7, 50), (93.4, 91.9), (93.6, 92.5), (93.8, 92.5), (92.4, 90.8), (93.7, 92.2)],
    "github": [(50, 50), (71.3, 71.3), (69.8, 69.8), (71.3, 71.3), (71.3, 71.3), (71.3, 71.3)],
    "deezer-hu": [(92.0, 50), (70.6, 50.7), (90.9, 50.3), (75.4, 51.2), (81.6, 50.6), (75.2, 51.3)],
    "blogcatalog": [(71.6, 50), (66.3, 56.5), (72.0, 56.3), (68.1, 54.8), (70.2, 53.8), (68.2, 55.6)],
    "dblp-areas": [(56.0, 50), (83.0, 82.9), (88.5, 88.0), (85.4, 85.3), (84.1, 83.2), (81.9, 83.0)],
}
# The least that nnim+ must reach with the edges into the core, and with all edges.
FLOORS = {
    "facebook": [(86.4, 62.4), (86.4, 63.0)],
    "fb-pages": [(95.9, 95.4), (97.5, 97.2)],
    "github": [(86.0, 86.0), (88.1, 88.1)],
    "deezer-hu": [(92.0, 54.2), (92.0, 55.6)],
    "blogcatalog": [(73.4, 58.2), (75.0, 63.0)],
    "dblp-areas": [(90.7, 89.8), (90.9, 90.0)],
}
every_network = pytest.mark.parametrize("name", PLAIN)


@cache
def load(name, data):
    core = [int(node) for node in (data / "cores" / f"{name}.txt").read_text().split()]
    return datasets.load(name, data, download=False), core


@pytest.mark.real_gpu
@every_network
def test_nnim_and_the_baselines(name, data, device):
    graph, core = load(name, data)
    methods = ["constant", "cf", "label-spreading", "nnim", "nnim-sqrt", "nnim-reg"]
    table = evaluate(graph, methods, core, device=device)
    for row, (micro, macro) in zip(table.itertuples(), PLAIN[name], strict=True):
        if row.Index.startswith("nnim"):
            assert row.auc_micro >= micro - 0.5, row
            assert row.auc_macro >= macro - 0.5, row
        else:
            assert (row.auc_micro, row.auc_macro) == pytest.approx((micro, macro), abs=0.1), row


@pytest.mark.real_gpu
@every_network
@pytest.mark.parametrize("all_edges", [False, True])
def test_nnim_plus(name, all_edges, data, device):
    graph, core = load(name, data)
    table = evaluate(graph, ["constant", "nnim+"], core, all_edges=all_edges, device=device)
    assert table.brier["nnim+"] < 1.01 * table.brier["constant"]  # deezer-hu has hardly any signal
    figures, floors = table.loc["nnim+", ["auc_micro", "auc_macro"]].to_numpy(float), FLOORS[name][all_edges]
    assert np.all(figures >= floors), figures


@every_network
def test_select_core_covers_as_many_as_the_listed_core(name, data):
    graph, core = load(name, data)
    for kind in ("coverage", "engaged_coverage"):
        assert coverage(graph, select_core(graph))[kind] >= 0.99 * coverage(graph, core)[kind]


def test_githubs_homophilic_index(data):
    assert homophilic_index(load("github", data)[0]) == pytest.approx(85.48, abs=0.005)


@pytest.mark.parametrize(
    ("name", "edges", "labels", "column"),
    [
        ("github", "git_web_ml/musae_git_edges.csv", "git_web_ml/musae_git_target.csv", None),
        (
            "fb-pages",
            "facebook_large/musae_facebook_edges.csv",
            "facebook_large/musae_facebook_target.csv",
            "page_type",
        ),
        ("deezer-hu", "deezer_clean_data/HU_edges.csv", "deezer_clean_data/HU_genres.json", None),
    ],
)
def test_the_files_read_as_they_are(name, edges, labels, column, data):
    read, loaded = (
        read_graph(data / edges, data / labels, label_column=column, directed=False),
        load(name, data)[0],
    )
    assert read.label_names == loaded.label_names
    assert read.edge_index.equal(loaded.edge_index)
    assert read.labels.equal(loaded.labels)


def field_case(name, given, data, methods):
    """The methods' table with all edges, on all other labelled users; and the rivals' figures."""
    saved = np.load(data / "field" / f"{name}.npz")
    labels = np.where(saved["y"].any(1, keepdims=True), saved["y"], np.nan)
    graph = Graph(
        np.stack([saved["src"], saved["dst"]]),
        labels,
        directed=bool(saved["directed"]),
        weights=saved.get("weight"),
    )
    rivals = json.loads((data / "field" / "rivals.json").read_text())[f"{name} {given}"]
    return evaluate(graph, methods, saved[given], all_edges=True, users="all"), rivals


@pytest.mark.parametrize("given", ["core", "sample"])
@pytest.mark.parametrize("name", ["cora-ml", "email-eu", "humango", "olympics-mentions", "uk-mps"])
def test_nnim_plus_is_level_with_the_best_of_nine_rivals(name, given, data):
    table, rivals = field_case(name, given, data, ["constant", "nnim+"])
    for figure in ("macro", "micro"):
        assert table[f"auc_{figure}"]["nnim+"] >= max(rival[figure] for rival in rivals.values())
    assert table.brier["nnim+"] < table.brier["constant"]


@pytest.mark.parametrize(("name", "least_lead"), [("dblp-citation", 15), ("deezer-europe", -1.3)])
def test_nnim_plus_follows_the_cores_trend_with_degree_as_far_as_it_holds(name, least_lead, data):
    """In both, the core's labels go with its members' degrees. In deezer-europe that ends with the core."""
    table, rivals = field_case(name, "core", data, ["nnim+"])
    assert table.auc_macro.item() >= max(rival["macro"] for rival in rivals.values()) - 2
    assert table.top1.item() >= max(rival["top1"] for rival in rivals.values()) + least_lead


@pytest.mark.parametrize("name", ["cora-ml", "humango"])
def test_the_new_baselines_score_as_plain_versions_do(name, data):
    names = {
        "poisson": "poisson",
        "link": "link",
        "correct-and-smooth": "c&s",
        "label-spreading": "spreading",
    }
    table, rivals = field_case(name, "sample", data, list(names))
    for ours, theirs in names.items():
        # Correct & Smooth starts from a randomised embedding, so it varies more.
        assert table.loc[ours, ["auc_macro", "auc_micro", "top1"]].tolist() == pytest.approx(
            list(rivals[theirs].values()), abs=1.5 if theirs == "c&s" else 0.5
        ), ours
