"""Viewers and films, whose ids collide."""

import re

import numpy as np
import pandas as pd
import pytest
import torch

import nnim_torch
from nnim_torch import Graph, Sides, run
from nnim_torch.cli import nnim

VIEWERS, FILMS = 300, 90
GENRES = np.array(["comedy", "horror", "western"])
RANDOM = np.random.default_rng(0)
PAIRS = np.stack([RANDOM.integers(VIEWERS, size=9_000), RANDOM.integers(FILMS, size=9_000)])
PAIRS = np.unique(PAIRS[:, (PAIRS[0] % 3 == PAIRS[1] % 3) | (RANDOM.random(9_000) < 0.08)], axis=1)
SEEN = pd.DataFrame({"viewer": PAIRS[0], "film": PAIRS[1]})
TASTES = pd.Series(GENRES[np.arange(VIEWERS) % 3], name="genre").rename_axis("viewer")
KINDS = pd.Series(GENRES[np.arange(FILMS) % 3], name="genre").rename_axis("film")
APART = 700_000  # added to the films' ids, so that none collides


@pytest.fixture(autouse=True)
def small_map(monkeypatch):
    monkeypatch.setattr("nnim_torch.reporting.map._USERS", 40)


def test_renumbering_one_side_changes_no_commands_output(tmp_path, monkeypatch):
    # Draws hang on the ids, so other ids would act as another seed.
    monkeypatch.setattr(
        "nnim_torch.graph.network.keys_of", lambda ids: 2 * np.arange(len(ids), dtype=np.uint64)
    )
    monkeypatch.chdir(tmp_path)
    graph = "seen.csv --bipartite --labels tastes.csv "
    graph += "--features followed=plots.csv --features follower=ages.csv"
    named = f"{graph} --names titles.csv --device cpu"
    commands = [
        f"predict {named} --shares shares.csv -o scores.csv",
        f"affinity {named} -o audiences.csv",
        f"suggest {named} --side followed --size 9 -o sheet.csv",
        f"report {named} -o page.html",
        f"evaluate {graph} --methods nnim+ --folds 2 --device cpu -o figures.csv",
        f"fit {graph} --device cpu -o model.safetensors",
        "predict seen.csv --model model.safetensors --features ages.csv --device cpu -o new.csv",
    ]

    def outputs(shift):
        films = pd.Index(np.arange(FILMS) + shift, name="film")
        SEEN.assign(film=SEEN.film + shift).to_csv(tmp_path / "seen.csv", index=False)
        TASTES[:60].to_csv(tmp_path / "tastes.csv")
        pd.Series(np.arange(VIEWERS) % 47 + 18, TASTES.index, name="age").to_csv(tmp_path / "ages.csv")
        pd.Series([f"a {kind} of {n % 7} acts" for n, kind in enumerate(KINDS)], films, name="plot").to_csv(
            tmp_path / "plots.csv"
        )
        pd.Series([f"Film no. {n}" for n in range(FILMS)], films, name="title").to_csv(
            tmp_path / "titles.csv"
        )
        for command in commands:
            nnim.main(command.split(), standalone_mode=False)
        pd.read_csv(tmp_path / "figures.csv").drop(columns="seconds").to_csv(tmp_path / "figures.csv")
        texts = {}
        for name in ("scores", "shares", "audiences", "sheet", "figures", "new", "page"):
            path = next(tmp_path.glob(f"{name}.*"))
            texts[name] = re.sub(r'(?<=[">])7000(\d\d)(?=["<])', lambda id: str(int(id[1])), path.read_text())
            path.unlink()
        return texts

    colliding, apart = outputs(0), outputs(APART)
    assert [name for name in colliding if colliding[name] != apart[name]] == []
    assert f"{VIEWERS} viewers, {FILMS} films" in colliding["page"]


def test_each_side_has_shares_from_its_own_sample(device):
    labels, samples = Sides(TASTES[:45], KINDS[:36]), Sides(range(45), range(36))
    result = run(Graph(SEEN, labels, bipartite=True, random_sample=samples), device=device)
    for side, truth in {"follower": TASTES, "followed": KINDS}.items():
        own = result.of(side)
        assert list(own.node_ids) == truth.index.tolist()
        assert (own.top(1).label_1 == truth).mean() > 0.95
        shares = own.shares()
        assert ((shares.low < 1 / 3) & (shares.high > 1 / 3)).all()
        assert own.audience("horror", 5).index.map(truth).tolist() == ["horror"] * 5


def test_a_sample_of_the_films_gives_the_viewers_only_mean_scores():
    result = run(Graph(SEEN, KINDS[:36], bipartite=True, random_sample=range(36)))
    assert result.shares().share.notna().all()
    shares = result.of("follower").shares()
    assert shares.share.isna().all() and shares.mean_score.between(0.25, 0.42).all()


def test_the_films_plots_tell_of_viewers_who_share_no_film(device, tmp_path):
    viewers = np.arange(VIEWERS).repeat(4)
    seen = pd.DataFrame({"viewer": viewers, "film": np.arange(len(viewers))})
    plots = pd.DataFrame({"film": seen.film, "kind": GENRES[viewers % 3]})
    graph = Graph(seen, TASTES[:60], bipartite=True, features=plots)
    best = run(graph, device=device).of("follower").top(1).label_1
    assert (best == TASTES).mean() > 0.95
    nnim_torch.fit(graph, device=device).save(tmp_path / "model")
    new = nnim_torch.load_model(tmp_path / "model", device=device).predict({"ada": [401, 402]})
    assert new.top(1).label_1["ada"] == TASTES[100]


@pytest.mark.parametrize("argument", ["labels", "features", "names", "guesses"])
def test_a_table_that_fits_both_sides_is_refused(argument):
    with pytest.raises(ValueError, match=rf"{argument}.*both sides.*Sides\(follower="):
        Graph(SEEN, bipartite=True, **{argument: KINDS.rename_axis("id").reset_index()})


def test_suggest_prefers_films_that_people_see():
    rare = pd.DataFrame({"viewer": np.arange(900) % VIEWERS, "film": FILMS + np.arange(900)})
    sheet = nnim_torch.suggest(Graph(pd.concat([SEEN, rare]), bipartite=True), 20, random=0, side="followed")
    assert (sheet.id < FILMS).mean() > 0.8 and set(sheet.side) == {"followed"}


@pytest.mark.parametrize("labelled", ["viewer", "film"])
def test_pygs_labels_may_be_on_either_type(labelled):
    pyg = pytest.importorskip("torch_geometric")
    data = pyg.data.HeteroData()
    data["viewer"].x, data["film"].x = torch.rand(VIEWERS, 3), torch.rand(FILMS, 5)
    data["viewer", "saw", "film"].edge_index = torch.from_numpy(PAIRS)
    nodes = torch.arange(data[labelled].num_nodes)
    data[labelled].y, data[labelled].train_mask = nodes % 3, nodes < 30
    result = run(pyg.transforms.ToUndirected()(data)).of("follower" if labelled == "viewer" else "followed")
    assert len(result.core) == 30 and (result.scores.argmax(1) == nodes % 3).float().mean() > 0.95


@pytest.mark.parametrize("top", [None, 1])
def test_a_viewers_score_is_the_share_of_her_films_that_have_the_label(top, device, tmp_path):
    graph = Graph(SEEN, KINDS, bipartite=True)
    right = pd.crosstab(SEEN.viewer, KINDS[SEEN.film].to_numpy(), normalize="index")
    options = {"core": KINDS.index.tolist(), "device": device}
    result = run(graph, method="nnim+", top=top, **options).of("follower")
    np.testing.assert_allclose(result.top(1).score_1, right.max(axis=1), atol=0.08)
    np.testing.assert_allclose(result.shares().mean_score, right.mean(), atol=0.01)
    nnim_torch.fit(graph, **options).save(tmp_path / "model")
    by_model = nnim_torch.load_model(tmp_path / "model", device=device).predict(SEEN)
    np.testing.assert_allclose(by_model.top(1).score_1, result.top(1).score_1, atol=1e-5)
