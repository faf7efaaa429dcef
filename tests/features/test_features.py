import json
import logging

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import torch
from conftest import ROOT
from torch_geometric.data import Data

from nnim_torch import Graph, baselines, evaluate, fit, load_model, read_graph, run
from nnim_torch.plus.chain import Stage
from nnim_torch.plus.stages import LEARNING

N, CORE = 600, range(150)
RANDOM = np.random.default_rng(0)
CLASSES = np.arange(N) % 3
NOISE_EDGES = RANDOM.integers(N, size=(2, 4000))  # they say nothing of the classes
SEEN = np.where(RANDOM.random(N) < 0.85, CLASSES, RANDOM.integers(3, size=N))  # right nine times in ten
WORDS = np.array([["jazz", "sax", "blues"], ["шахматы", "ферзь", "мат"], ["登山が好き", "山と川", "富士山"]])
PROFILES = pd.DataFrame(
    {
        "bio": [
            f"I like {RANDOM.choice(WORDS[c])}, {RANDOM.choice(WORDS[c])} and tea {n}"
            for n, c in enumerate(SEEN)
        ],
        "country": RANDOM.choice(["FR", "NA", "de", None], N),
        "age": np.where(RANDOM.random(N) < 0.2, np.nan, RANDOM.integers(18, 80, N)),
    }
)
COUNTS = sp.csr_array((RANDOM.random((N, 300)) < 0.01 + 0.15 * (np.arange(300) % 3 == SEEN[:, None])) * 1.0)


def top1(features, method="nnim+", edges=NOISE_EDGES, device="cpu"):
    graph = Graph(edges, CLASSES, features=features)
    return evaluate(graph, method, CORE, users=range(150, N), device=device).top1.item()


@pytest.mark.parametrize(
    "features",
    [
        PROFILES,
        COUNTS,
        COUNTS.toarray(),
        np.eye(3)[SEEN] + RANDOM.normal(0, 0.2, (N, 3)),
        pd.Series(SEEN).map("c{}".format),
    ],
    ids=["table", "sparse", "dense counts", "numbers", "category"],
)
def test_features_of_every_kind_are_used(features, device):
    assert top1(features, device=device) > 80


def test_noise_does_no_harm_and_without_features_there_is_no_signal():
    random = np.random.default_rng(1)
    edges = random.integers(N, size=(2, 5000))
    edges = edges[:, (CLASSES[edges[0]] == CLASSES[edges[1]]) | (random.random(5000) < 0.25)]
    assert top1(random.normal(size=(N, 200)), edges=edges) > top1(None, edges=edges) - 3 > 60
    assert top1(None) < 45


@pytest.mark.parametrize("name", ["logistic", "sgc", "gcn"])
def test_the_baselines_that_need_features(name, device):
    edges = NOISE_EDGES[:, CLASSES[NOISE_EDGES[0]] == CLASSES[NOISE_EDGES[1]]]
    state = torch.get_rng_state()
    result = getattr(baselines, name)(Graph(edges, CLASSES, features=COUNTS), core=CORE, device=device)
    assert (result.scores.argmax(1).cpu().numpy() == CLASSES)[150:].mean() > 0.85
    assert torch.get_rng_state().equal(state)
    with pytest.raises(ValueError, match="needs features"):
        evaluate(Graph(edges, CLASSES), name)


def test_a_line_says_how_each_column_was_read(tmp_path, caplog):
    pd.DataFrame(NOISE_EDGES.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)
    PROFILES.assign(code=[f"h{n}" for n in range(N)]).to_csv(tmp_path / "profiles.csv", index_label="user")
    with caplog.at_level(logging.INFO):
        read_graph(tmp_path / "edges.csv", features=tmp_path / "profiles.csv")
        read_graph(tmp_path / "edges.csv", features=tmp_path / "profiles.csv", feature_column="Age")
        sp.save_npz(tmp_path / "x.npz", COUNTS)
        read_graph(tmp_path / "edges.csv", features=tmp_path / "x.npz")
    for said in (
        "'age' as numbers; 'country' as 3 categories; 'bio' as text",
        "not using 'code'",
        "'age' as numbers; 4",
        "300 columns as counts",
    ):
        assert said in caplog.text


def test_the_summary_says_what_was_not_used():
    data = Data(edge_index=torch.from_numpy(NOISE_EDGES), y=torch.from_numpy(CLASSES), x=torch.rand(N, 2))
    with_x = run(data, max_iter=0)
    assert "nnim ignores them" in repr(with_x)
    assert with_x.scores.equal(run(Graph(data, features=False), max_iter=0).scores)


@pytest.mark.parametrize(("bio", "label"), [("sax and blues", 0), ("ферзь, мат", 1)])
def test_a_lone_user_who_follows_nobody_is_added_and_scored(bio, label):
    extra = pd.DataFrame({"bio": [bio]}, index=["ada"])
    graph = Graph(NOISE_EDGES, CLASSES, features=pd.concat([PROFILES.iloc[100:], extra]))
    result = run(graph, method="nnim+")
    assert (result.roles[-1], result.scores[-1, label] > 0.7) == ("indirect", True)


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        (np.full((N, 2), np.inf), "row 0 has an infinite value"),
        (sp.csr_array(np.eye(N, 40, -7) * 1e39), "row 7 has an infinite value"),
        (PROFILES.assign(age=np.inf), "infinite value in column 'age'"),
        (np.ones((N - 1, 2)), "599 rows for a graph of 600"),
        (np.ones((N + 1, 2)), "601 rows for a graph of 600"),
        (PROFILES.rename(index="u{}".format), "none of its 600 ids"),
        (pd.concat([PROFILES, PROFILES[1:2].set_axis([0])]), "'0' has other features in an earlier row"),
        (True, "PyG"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_bad_features_are_named(features, cause):
    with pytest.raises(ValueError, match=cause):
        Graph(NOISE_EDGES, CLASSES, features=features)


@pytest.mark.parametrize("leak", [CLASSES, CLASSES == 1, np.array(["a", "b", "c"])[CLASSES]])
def test_a_column_that_repeats_the_label_gets_a_warning(leak):
    with pytest.warns(UserWarning, match="'leak.*merely repeats a label"):
        Graph(NOISE_EDGES, CLASSES, features=PROFILES.assign(leak=leak))


@pytest.fixture(scope="module")
def graph():
    return Graph(NOISE_EDGES, CLASSES, directed=False, features=PROFILES)


def test_a_model_scores_from_follows_features_or_both(graph, tmp_path, device):
    fit(graph, core=CORE, device=device).save(tmp_path / "model")
    model, whole = (
        load_model(tmp_path / "model", device=device),
        run(graph, core=CORE, method="nnim+", device=device),
    )
    for scored in (model.predict(graph), model.predict(graph.edge_index, features=PROFILES)):
        torch.testing.assert_close(scored.scores[150:].cpu(), whole.scores[150:].cpu(), atol=1e-3, rtol=0)
    hers = {"ada": {"bio": "ФЕРЗЬ, мат!"}}
    assert model.predict(None, features=hers).top(1).label_1.tolist() == [1]
    assert model.predict({"ada": [1, 2], "bo": [3]}, features=hers).node_ids == ["ada", "bo"]
    with pytest.raises(ValueError, match="none of the model's columns"):
        model.predict([], features={"ada": {"text": "jazz"}})


def test_explain_names_the_features_that_count(graph, device):
    model, edges = fit(graph, core=CORE, device=device), {"ada": [1, 2]}

    def score(bio):
        return model.predict(edges, features={"ada": {"bio": bio, "age": 30}}).scores[0, 0].item()

    table = model.explain(edges, "ada", 0, features={"ada": {"bio": "tea jazz", "age": 30}})
    assert (table.feature[0], table.account[0]) == ("bio: jazz", None)
    assert table.score[0] == pytest.approx(score("tea jazz"), abs=1e-5)
    assert table.effect[0] == pytest.approx(score("tea jazz") - score("tea"), abs=1e-4)
    assert set(table.account.dropna()) == {1, 2}


@pytest.mark.parametrize("version", [2, 3, 4, "4-likeness", "4-logistic", "4-across", "4-other-side"])
def test_a_stored_model_opens_and_scores_as_it_did(version, device):
    """Some have gates that were opened by hand, so that every kind of part counts in their scores."""
    fixtures = ROOT / "tests" / "fixtures"
    expected = json.loads((fixtures / f"model-{version}.json").read_text())
    model = load_model(fixtures / f"model-{version}.safetensors", device=device)
    result = model.predict(expected["edges"], weights=True, features=expected["features"])
    assert (result.node_ids, result.label_names) == (expected["users"], expected["labels"])
    np.testing.assert_allclose(result.scores.cpu(), expected["scores"], atol=1e-5)


def test_the_commands(nnim, tmp_path):
    pd.DataFrame(NOISE_EDGES.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)
    pd.Series(CLASSES[:150], name="class").to_csv(tmp_path / "labels.csv", index_label="id")
    PROFILES.to_csv(tmp_path / "profiles.csv", index_label="id")
    (tmp_path / "new.csv").write_text("id,bio,age\nada,jazz and sax,\n")
    nnim("fit", "edges.csv", "--labels", "labels.csv", "--features", "profiles.csv", "-o", "model")
    nnim("predict", "--model", "model", "--features", "new.csv", "--top", 1, "-o", "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").iloc[0].tolist()[:3] == ["ada", "indirect", 0]
    assert "bio: jazz" in nnim("explain", "--model", "model", "--features", "new.csv", "--user", "ada").stdout


@pytest.mark.parametrize(
    "cells",
    [
        ["1.234,5", "2.234,5", "934,5", "#DIV/0!"],
        ["2020/02/13", "2020/05/23", "2020/01/14", ""],
        ["13.02.2020", "23.05.2020", "14.01.2020", ""],
    ],
)
def test_numbers_and_dates_as_spreadsheets_write_them(cells):
    def encoded(cells):
        return Graph([(0, 1), (2, 3)], features=pd.DataFrame({"x": cells}))._network.features.numbers

    torch.testing.assert_close(encoded(cells), encoded([30, 130, 0, None]))


def test_short_texts_that_repeat_are_no_categories():
    bios = [" ".join(words) for words in np.random.default_rng(2).choice([*"abcdefgh"], (N, 3))]
    encoding = Graph(NOISE_EDGES, features=pd.DataFrame({"bio": bios}))._network.encoding
    assert encoding.names == [f"bio: {word}" for word in "abcdefgh"]


def test_many_weak_features_are_learned_from_guessed_labels_too(monkeypatch):
    random = np.random.default_rng(0)
    classes = np.arange(2000) % 4
    features = random.normal(size=(2000, 200)) + 0.25 * random.normal(size=(4, 200))[classes]
    graph = Graph(random.integers(2000, size=(2, 8000)), classes, features=features)

    def top1():
        return evaluate(graph, "nnim+", range(80), users=range(80, 2000), device="cpu").top1.item()

    with_guesses = top1()
    monkeypatch.setitem(LEARNING, "self-training", Stage(lambda signals: signals, ("signals",)))
    assert with_guesses > top1() + 2


@pytest.mark.parametrize("filler", ["", "unknown"])
def test_answers_that_only_the_labelled_have_are_left_out(filler, tmp_path):
    labels, answers = np.where(np.arange(N) < 150, CLASSES, -1), np.array(["a", "b", "c"])[CLASSES]
    with_answers = Graph(NOISE_EDGES, features=PROFILES.assign(answer=np.where(labels < 0, filler, answers)))
    with pytest.warns(UserWarning, match="'answer' are left out"):
        graph = Graph(with_answers, labels)
    result = run(graph)
    assert "'answer' are left out" in repr(result)
    torch.testing.assert_close(result.scores, run(Graph(NOISE_EDGES, labels, features=PROFILES)).scores)
    fit(graph).save(tmp_path / "model")
    assert load_model(tmp_path / "model").predict(None, features=PROFILES).scores.shape == (N, 3)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("contact", "given{}.family{}@mail.example"),
        ("Last Name", "x{} family{}"),
        ("about", "I like tea. Write to given{}.family{}@mail.example"),
    ],
)
def test_a_model_holds_nobodys_name(column, cell, tmp_path):
    profiles = PROFILES.assign(**{column: [cell.format(user, user // 2) for user in range(N)]})
    profiles["phone"] = ["android", "apple"] * (N // 2)
    fit(Graph(NOISE_EDGES, CLASSES, features=profiles), core=CORE).save(tmp_path / "model")
    assert b"family" not in (content := (tmp_path / "model").read_bytes()) and b"android" in content
