import json
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import ROOT
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from nnim_torch import Graph, datasets, fit, load_model, run, select_core
from nnim_torch.metrics import macro_auc

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def model(network):
    return fit(network, device="cpu")


@pytest.fixture(scope="module")
def follows(network):
    """A new user's."""
    return [("ada", int(account)) for account in [*select_core(network)[:3], 5, 6, 7]]


def test_in_a_mutual_network_it_scores_known_users_as_run_does(network, device):
    graph = Graph(network, directed=False)
    whole, scored = run(graph, method="nnim+", device=device), fit(graph, device=device).predict(graph)
    assert scored.node_ids == list(graph.node_ids)
    others = torch.cat([whole.periphery, whole.indirect])
    torch.testing.assert_close(scored.scores[others], whole.scores[others], atol=1e-4, rtol=0)
    assert set(whole.indirect.tolist()) <= set(scored.indirect.tolist())


@pytest.mark.filterwarnings("ignore:.*unknown to the model")
def test_new_users_are_scored_about_as_well_as_by_a_new_run(network):
    core, edges = select_core(network), network.edge_index
    new = np.setdiff1d(np.arange(0, network.num_nodes, 8), core)
    from_new, to_new = (np.isin(ends, new) for ends in edges)
    scored = fit(edges[:, ~from_new & ~to_new], network.labels, core=core).predict(
        edges[:, from_new & ~to_new]
    )
    anew = run(edges[:, ~to_new], network.labels, core=core, method="nnim+").scores[scored.node_ids]
    has = network.labels[scored.node_ids].numpy() > 0
    assert macro_auc(has, scored.scores.cpu().numpy()) > macro_auc(has, anew.cpu().numpy()) - 1.5 > 60


def test_a_user_is_scored_from_her_own_edges_alone(model, follows):
    alone = model.predict(follows)
    with pytest.warns(UserWarning, match="2 of the accounts followed are unknown.*'ada', 'zed'"):
        among = model.predict([(10**15, 9), (10**15, "ada"), *follows, ("bo", "zed"), ("ada", "zed")])
    table = among.to_pandas()
    np.testing.assert_allclose(table.loc["ada"], alone.scores[0], atol=1e-6)
    assert [among.node_ids[row] for row in [*among.periphery, *among.indirect]].count("bo") == 0
    as_text = pd.DataFrame(follows).astype(str)
    torch.testing.assert_close(model.predict(as_text).scores, alone.scores, atol=1e-6, rtol=0)
    pd.testing.assert_frame_equal(model.predict(follows, top=2).top(2), alone.top(2))


def test_weights_count_and_their_unit_does_not(model, follows):
    plain, heavy, scaled = (
        model.predict(follows, weights=w).scores for w in (None, [50, 1, 1, 1, 1, 1], [5, *[0.1] * 5])
    )
    torch.testing.assert_close(heavy, scaled)
    assert (heavy - plain).abs().max() > 0.01


@pytest.mark.parametrize("weights", [None, [5, 1, 2, 1, 9, 1]])
def test_an_effect_is_what_removing_the_edge_does(model, follows, weights):
    frame = pd.DataFrame(follows).assign(weight=weights or 1)
    table = model.explain(Graph(frame, weights=True), "ada", n=99)
    scores = model.predict(frame, weights=True).to_pandas().loc["ada"]
    assert (list(table), len(table), set(table.label)) == (
        ["account", "label", "effect", "feature", "score"],
        6,
        {scores.idxmax()},
    )
    assert table.effect.is_monotonic_decreasing
    for account, label, effect, feature, score in table.itertuples(index=False):
        assert (feature, score) == (None, pytest.approx(scores[label], abs=1e-6))
        without = model.predict(frame[frame[1] != account], weights=True).to_pandas().loc["ada", label]
        assert effect == pytest.approx(scores[label] - without, abs=1e-5)
    plot = pytest.importorskip("nnim_torch.plot", exc_type=ImportError)
    assert len(plot.explanation(table).axes[0].patches) == 6


def test_explain_takes_a_label_and_names_mistakes(model, follows):
    assert model.explain(follows[:1], "ada", "interest_3").label.tolist() == ["interest_3"]
    with pytest.raises(ValueError, match="user: 'bo' follows nobody"):
        model.explain(follows, "bo")
    with pytest.raises(ValueError, match="label: 'x' is not one"):
        model.explain(follows, "ada", "x")


@pytest.mark.parametrize("options", [{}, {"directed": False}, {"bipartite": True}])
@pytest.mark.parametrize("labels", [5, 400])
def test_a_loaded_model_gives_the_same_bits(options, labels, tmp_path):
    source = datasets.synthetic(400, labels=labels, communities=4)
    edges = pd.DataFrame(source.edge_index.T).map(lambda node: ("Zoë", node))
    known = {
        account: [*source.labels[account[1]].nonzero()[:, 0].tolist(), account[1] % labels]
        for account in edges[1].unique()[:330]
    }
    model = fit(Graph(edges, known, **options), device="cpu")
    model.save(tmp_path / "model")
    before, after = model.predict(edges), load_model(tmp_path / "model", device="cpu").predict(edges)
    assert after.scores.equal(before.scores)
    assert (after.node_ids, after.label_names, after.validation) == (
        before.node_ids,
        before.label_names,
        before.validation,
    )


def test_the_model_of_version_1_opens_and_scores_as_it_did(device):
    expected = json.loads((FIXTURES / "model-1.json").read_text())
    result = load_model(FIXTURES / "model-1.safetensors", device=device).predict(
        [*map(tuple, expected["edges"])], weights=True
    )
    assert (result.node_ids, result.label_names) == (expected["users"], expected["labels"])
    np.testing.assert_allclose(result.scores.cpu(), expected["scores"], atol=1e-5)


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-100], "cut short"),
        (lambda content: content[:100], "cut short"),
        (lambda content: b"", "cut short"),
        (lambda content: flipped(content, len(content) // 2), "damaged"),
        (lambda content: content.replace(b'is_mutual\\": false', b'is_mutual\\":  true'), "damaged"),
        (lambda content: pickle.dumps(list(range(99))), "not a model"),
    ],
)
def test_a_spoiled_file_is_refused_with_its_cause(spoil, cause, tmp_path):
    (tmp_path / "model").write_bytes(spoil((FIXTURES / "model-1.safetensors").read_bytes()))
    with pytest.raises(ValueError, match=cause):
        load_model(tmp_path / "model")


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": "5"}, "newer.*Upgrade"), ({"format": "pt"}, "not a model")]
)
def test_a_newer_or_foreign_file_is_refused(change, cause, tmp_path):
    with safe_open(FIXTURES / "model-1.safetensors", "pt") as file:
        save_file(load_file(FIXTURES / "model-1.safetensors"), tmp_path / "model", file.metadata() | change)
    with pytest.raises(ValueError, match=cause):
        load_model(tmp_path / "model")


def test_a_failed_save_leaves_the_old_file(model, tmp_path, monkeypatch):
    def full_disk(tensor):
        raise OSError("no space")

    (tmp_path / "model.safetensors").write_text("old")
    monkeypatch.setattr("nnim_torch.runtime.tensor_files.bytes_of", full_disk)
    with pytest.raises(OSError, match="no space"):
        model.save(tmp_path / "model.safetensors")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_commands(nnim, files):
    nnim("fit", "edges.csv", "--labels", "labels.csv", "-o", "model")
    (files / "new.csv").write_text("follower,followed\nada,u1\nada,u2\nbo,u3\nbo,nobody\n")
    assert "1 of the accounts" in nnim("predict", "new.csv", "--model", "model", "-o", "out.csv").stderr
    expected = load_model(files / "model").predict([("ada", "u1"), ("ada", "u2"), ("bo", "u3")]).to_pandas()
    np.testing.assert_allclose(
        pd.read_csv(files / "out.csv", index_col="id").iloc[:, 1:], expected, atol=1e-6
    )
    shown = nnim("explain", "new.csv", "--model", "model", "--user", "ada", "--plot", "why.png").stdout
    assert {line.split()[0] for line in shown.splitlines()} == {"account", "u1", "u2"}
