import json

import numpy as np
import pandas as pd
import pytest

import nnim_torch
from nnim_torch import Graph
from nnim_torch.arrays.ranges import Ranges
from nnim_torch.graph import network_of

USERS = 1500


@pytest.fixture(scope="module")
def aged():
    """Users follow others of about their age, and the young follow account 0 too."""
    random = np.random.default_rng(0)
    place = np.linspace(0, 1, USERS)
    followers = np.arange(USERS).repeat(8)
    followed = (followers + random.normal(0, 60, len(followers))).clip(0, USERS - 1).astype(int)
    edges = np.c_[[followers, followed], [np.arange(1, 700), np.zeros(699, dtype=int)]]
    return edges, 20 + 40 * place + random.normal(0, 4, USERS), random.permutation(USERS)[:150]


def graph_of(edges, values, known, **options):
    return Graph(edges, pd.Series(values[known], known), numeric=True, **{"random_sample": known} | options)


SHAPES = {
    "ages": (lambda age: age, 0.8),
    "a long tail": (lambda age: np.exp(age / 8), 0.4),
    "mostly zeros": (lambda age: (age - 50).clip(0), 0.4),
    "three values": (lambda age: np.digitize(age, [33, 47]) - 1.0, 0.6),
    "large": (lambda age: 1.7e15 + 1e3 * age, 0.8),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_values_and_their_intervals_hold(aged, shape, device):
    (edges, ages, known), (transform, least_r2) = aged, SHAPES[shape]
    values, others = transform(ages), np.setdiff1d(np.arange(USERS), known)
    result = nnim_torch.run(graph_of(edges, values, known), method="nnim+", device=device)
    table = result.estimates(0.9)
    assert (table.iloc[known].to_numpy() == values[known, None]).all()
    assert ((table.low <= table.value) & (table.value <= table.high)).all()
    assert 1 - np.square(table.value - values)[others].mean() / values.var() > least_r2
    holds = ((table.low <= values) & (values <= table.high))[others].mean()
    assert 0.83 < holds < (0.96 if len(set(values)) > 1000 else 1)
    for users in (None, np.arange(700)):
        mean = result.average(users)
        assert mean.low <= values[slice(None) if users is None else users].mean() <= mean.high
    assert result.scores.shape == (USERS, len(result.label_names))


def test_ranges_keep_equal_values_together():
    assert Ranges.of(np.array([3.0, 1, 1, 2.5])).names == ["1", "2.5", "3"]
    ranges = Ranges.of(np.r_[np.zeros(80), np.arange(1, 21)])
    assert ranges.names == ["under 1", "1 to under 6", "6 to under 11", "11 to under 16", "16 or more"]


def test_no_number_outside_the_core_reaches_an_estimate(aged):
    edges, ages, known = aged
    changed = np.where(np.isin(np.arange(USERS), known), ages, 1e6 - ages)
    first, second = (
        nnim_torch.run(Graph(edges, each, numeric=True), core=known, method="nnim+")
        for each in (ages, changed)
    )
    assert first.label_names == second.label_names
    with pytest.warns(UserWarning, match="No random sample has checked"):
        pd.testing.assert_frame_equal(first.estimates(), second.estimates())
    assert first.average()[["low", "high"]].isna().all()


def test_other_methods_give_values_without_intervals(aged):
    edges, ages, _ = aged
    result = nnim_torch.run(graph_of(*aged), method="nnim", device="cpu")
    table = result.estimates().iloc[result.periphery]
    assert table.low.isna().all() and np.corrcoef(table.value, ages[result.periphery])[0, 1] > 0.7
    with pytest.raises(ValueError, match="numeric=True"):
        nnim_torch.run(edges, {3: "jazz", 4: "chess"}, method="nnim").estimates()


def test_a_group_chosen_by_its_estimates_gets_no_interval(aged):
    result = nnim_torch.run(graph_of(*aged), method="nnim+")
    assert np.isnan(result.average(result.estimates().value.between(30, 42)).low)


def test_affinity_gives_means(aged):
    table = nnim_torch.affinity(graph_of(*aged), [0])
    assert (
        " ".join(table)
        == "account followers mean low high baseline difference difference_low difference_high"
    )
    truth = aged[1][1:700].mean()
    assert table.low[0] < truth < table.high[0]
    assert table.difference_low[0] < truth - aged[1].mean() < table.difference_high[0] < 0


def test_a_saved_model_estimates_and_explains(aged, tmp_path):
    model, follows = nnim_torch.fit(graph_of(*aged)), {"ada": [0, 100, 120, 150], "bob": [1300, 1350, 1400]}
    model.save(tmp_path / "model")
    table = nnim_torch.load_model(tmp_path / "model").predict(follows).estimates()
    pd.testing.assert_frame_equal(table, model.predict(follows).estimates())
    assert table.value["ada"] < 32 and table.value["bob"] > 48
    why = model.explain(follows, "bob").iloc[0]
    without = model.predict({"bob": [each for each in follows["bob"] if each != why.account]}).estimates()
    assert (why.score, why.effect) == pytest.approx(
        (table.value["bob"], why.score - without.value["bob"]), abs=1e-3
    )


FILES = {
    "plain.csv": "id,name,age\na,Ada,-1\nb,Bob,1234.5\nc,Cy,\nd,Di,NA\n",
    "german.csv": "id;alter\na;-1\nb;1.234,5\nc;?\n",
    "bare.txt": "a -1\nb 1234.5\nb 1234.5\n",
    "by_id.json": json.dumps({"a": -1, "b": 1234.5, "c": None}),
    "sheet.csv": 'id,drawn,labels\na,chosen,-1\nb,chosen,"1,234.5"\nc,chosen,?\nd,chosen,\n',
}


@pytest.mark.parametrize("name", FILES)
def test_numbers_are_read_from_files(tmp_path, name):
    (tmp_path / "edges.csv").write_text("follower,followed\nc,a\nd,b\n")
    (tmp_path / name).write_text(FILES[name])
    graph = nnim_torch.read_graph(tmp_path / "edges.csv", tmp_path / name, numeric=True)
    np.testing.assert_array_equal(network_of(graph).labels.numbers, [-1, 1234.5, np.nan, np.nan])


@pytest.mark.parametrize("row", ["b,old", "b,inf", "b,[]", "b,30-39", "a,32"])
def test_a_bad_cell_is_an_error_with_its_line(read, row):
    with pytest.raises(ValueError, match="line 3"):
        read("follower,followed\nc,a\nd,b\n", f"id,age\na,31\n{row}\n", numeric=True)


def test_a_measurement_without_the_option_is_pointed_to_it(aged, read, caplog):
    edges, ages, _ = aged
    with pytest.raises(ValueError, match="--numeric"):
        read("follower,followed\nc,a\nd,b\n", "id,age\na,31.5\nb,20.25\nc,44.5\n")
    with pytest.raises(ValueError, match="user 1 has 'old'"):
        Graph(edges, {0: 31, 1: "old"}, numeric=True)
    Graph(edges, ages / 100)
    assert "numeric=True" in caplog.text


def test_the_whole_path_in_commands(aged, nnim, tmp_path):
    edges, ages, _ = aged
    pd.DataFrame(edges.T, columns=["follower", "followed"]).to_csv(tmp_path / "follows.csv", index=False)
    assert "number" in nnim("suggest", "follows.csv", "--numeric", "--size", 120, "-o", "sheet.csv").stderr
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    sheet.assign(labels=ages[sheet.id].round(1)).to_csv(tmp_path / "sheet.csv", index=False)
    given = "follows.csv", "--labels", "sheet.csv", "--numeric"
    said = nnim("evaluate", *given, "--methods", "nnim,nnim+").stdout
    assert "rmse" in said and "there is a clear signal" in said
    nnim("predict", *given, "-o", "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert [*table] == ["id", "role", "value", "low", "high"]
    assert np.abs(table.value - ages[table.id]).mean() < 4.5
    nnim("report", *given, "-o", "report.html")
    page = (tmp_path / "report.html").read_text()
    r2 = said.partition("R² of ")[2][:4]
    assert f"R² of {r2}" in page and "There is a clear signal" in page and "AUC" not in page


def test_guesses_do_not_go_with_a_measurement():
    with pytest.raises(ValueError, match="do not go with a measurement"):
        Graph([(0, 1), (1, 2)], {0: 31.5, 1: 40}, numeric=True, guesses={2: 28.5})


def test_a_sample_of_zeros_widens_the_interval_of_a_mean(aged):
    edges, ages, _ = aged
    users, spent = np.random.default_rng(0).permutation(len(ages)).tolist(), np.zeros(len(ages))
    spent[users[-20:]] = 50
    known = {user: spent[user] for user in users[:200] + users[-2:]}
    mean = nnim_torch.run(nnim_torch.Graph(edges, known, numeric=True, random_sample=users[:100])).average()
    assert mean.low <= spent.mean() <= mean.high < 3


def test_every_audiences_mean_gets_an_interval(aged):
    edges, ages, _ = aged
    known = {user: ages[user] for user in np.random.default_rng(0).permutation(len(ages))[:150].tolist()}
    table = nnim_torch.affinity(nnim_torch.Graph(edges, known, numeric=True, random_sample=[*known]))
    truth = np.array([ages[np.unique(edges[0, edges[1] == account])].mean() for account in table.account])
    assert ((table.low <= truth) & (truth <= table.high)).mean() >= 0.9
    assert (table.high - table.low).mean() < 2 * ages.std()
