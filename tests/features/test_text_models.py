import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tiny_text_model
import torch
from tiny_text_model import OTHER_WORDS, TOPICS

import nnim_torch
from nnim_torch import Graph
from nnim_torch.features import text_models
from nnim_torch.features.text_models import languages
from nnim_torch.graph import network_of
from nnim_torch.inputs.layout import Layout
from nnim_torch.inputs.topic_file import read_topics

NAMES, N = np.array([*TOPICS][:3]), 900
CLASSES = np.arange(N) % 3


@pytest.fixture(scope="module")
def edges():
    """Two thirds are within a class."""
    random = np.random.default_rng(0)
    within = random.integers(N // 3, size=(2, 1600)) * 3 + random.integers(3, size=1600)
    return np.c_[within, random.integers(N, size=(2, 800))]


@pytest.fixture(scope="module")
def bios():
    """Half have a word on their topic, which is never its name."""
    random = np.random.default_rng(1)
    telling = [random.choice(TOPICS[name].split()) * (random.random() < 0.5) for name in NAMES[CLASSES]]
    return pd.DataFrame({"bio": [" ".join([word, *random.choice(OTHER_WORDS, 3)]) for word in telling]})


def labels(users):
    return dict(zip(users, NAMES[CLASSES[users]].tolist(), strict=True))


def top1(graph, **options):
    result = nnim_torch.run(graph, method="nnim+", **options)
    return (result.top(1).label_1 == NAMES[CLASSES])[100:].mean()


def test_vectors_know_words_that_no_labelled_user_has(edges, bios, text_model):
    known = labels(range(15))
    assert top1(Graph(edges, known, features=bios, text_model=text_model)) > top1(Graph(edges, known)) + 0.1


def test_topics_give_an_unchecked_answer(edges, bios, text_model, device, caplog):
    graph = Graph(edges, features=bios, topics=NAMES)
    network_of(graph).features.to(torch.device("cpu"))  # the stand-in cannot run another library's model
    text_models.TextModel.named("default").vectors(NAMES.tolist(), torch.device("cpu"), are_topics=True)
    result = nnim_torch.run(graph, method="nnim+", device=device)
    assert result.label_names == NAMES.tolist() and len(result.core) == 0
    assert (result.top(1).label_1 == NAMES[CLASSES]).mean() > 0.75
    assert "Nothing has checked" in repr(result).splitlines()[1] and "Nothing has checked" in caplog.text
    for refused in (result.shares, lambda: nnim_torch.affinity(graph, device=device)):
        with pytest.raises(ValueError, match="Nothing has checked"):
            refused()
    with pytest.raises(ValueError, match=r"only nnim\+"):
        nnim_torch.run(graph, method="nnim", device=device)


def test_labels_take_over_from_wrong_topics(edges, bios, text_model):
    known, swapped = labels(range(90)), dict(zip(NAMES.tolist(), np.roll(NAMES, 1).tolist(), strict=True))
    alone = top1(Graph(edges, known, features=bios, text_model="default"))
    assert top1(Graph(edges, features=bios, topics=swapped)) < 0.2
    assert top1(Graph(edges, known, features=bios, topics=swapped)) > alone - 0.015


def test_guesses_help_and_noise_does_not_harm(edges, device):
    random, known, users = np.random.default_rng(2), labels(range(24)), np.arange(0, N, 4)
    noise = random.integers(3, size=len(users))
    good = np.where(random.random(len(users)) < 0.75, CLASSES[users], noise)
    alone, helped, harmed = (
        top1(
            Graph(edges, known, guesses=None if each is None else pd.Series(NAMES[each], users)),
            device=device,
        )
        for each in (None, good, noise)
    )
    assert helped > alone + 0.1 and harmed > alone - 0.02


def test_a_guess_is_never_a_label(edges):
    graph = Graph(
        edges, labels(range(60)), guesses={0: "chess", 100: "chess", 101: "yoga"}, random_sample=range(60)
    )
    result = nnim_torch.run(graph, method="nnim+")
    assert result.core.tolist() == [*range(60)] and result.validation["held_out"] == 60
    assert result.to_pandas().loc[0, "jazz"] == 1 and 0 < result.to_pandas().loc[100, "chess"] < 1
    assert "yoga" in result.label_names and nnim_torch.evaluate(graph, "constant").scored.iloc[0] == 60
    with pytest.warns(UserWarning, match="nnim cannot use guesses"):
        nnim_torch.run(graph, method="nnim")


def test_guesses_that_copy_the_labels_do_not_flatter_the_validation(edges):
    noise = dict(enumerate(np.random.default_rng(0).choice(NAMES, 200).tolist()))
    graph = Graph(edges, dict([*noise.items()][:100]), guesses=noise)
    assert nnim_torch.run(graph, method="nnim+").validation["auc_macro"] < 62


def test_texts_are_embedded_once(edges, bios, text_model, tmp_path, monkeypatch):
    seen, encoded = [], text_models._encoded
    monkeypatch.setattr(
        text_models,
        "_encoded",
        lambda model, texts, *rest: seen.extend(texts) or encoded(model, texts, *rest),
    )

    def vectors(cache):
        monkeypatch.setenv("NNIM_TEXT_CACHE", str(cache))
        features = network_of(Graph(edges, features=bios, text_model=text_model)).features
        return features.to(torch.device("cpu")).vectors.dense()

    first, distinct = vectors(tmp_path), bios.bio.str.strip().nunique()
    assert vectors(tmp_path).equal(first) and len(seen) == distinct < N
    (file,) = tmp_path.iterdir()
    assert file.stat().st_mode & 0o077 == 0 and b"coffee" not in file.read_bytes()
    file.write_bytes(b"damaged" * 1000)
    assert vectors(tmp_path).allclose(first, atol=1e-3) and vectors("off").allclose(first, atol=1e-3)
    assert len(seen) == 3 * distinct


def test_vectors_lie_beside_their_file_and_a_damaged_one_is_made_again(
    edges, bios, text_model, tmp_path, monkeypatch
):
    monkeypatch.delenv("NNIM_TEXT_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path))
    pd.DataFrame(edges.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)
    bios.to_csv(tmp_path / "bios.csv", index_label="id")

    def vectors(features):
        graph = nnim_torch.read_graph(tmp_path / "edges.csv", features=features, text_model=text_model)
        return network_of(graph).features.to(torch.device("cpu")).vectors.table

    vectors(bios)
    assert len([*tmp_path.iterdir()]) == 2
    first, cache = vectors(tmp_path / "bios.csv"), tmp_path / "bios.csv.vectors.sqlite"
    some = first[3].numpy().tobytes()[:32]
    assert some in cache.read_bytes()
    cache.write_bytes(cache.read_bytes().replace(some, b"\xff" * 32))
    assert vectors(tmp_path / "bios.csv").allclose(first, atol=1e-3)


def test_words_count_where_the_model_knows_none_and_styled_letters_are_plain(edges, text_model):
    emoji = pd.DataFrame({"bio": [f"{'🎷♟🥾'[each]} coffee {user}" for user, each in enumerate(CLASSES)]})
    with pytest.warns(UserWarning, match="merely repeats"):
        assert top1(Graph(edges, labels(range(60)), features=emoji, text_model=text_model)) > 0.95
    bold, plain = text_models.TextModel.named(text_model).vectors(["𝐣𝐚𝐳𝐳", "jazz"], torch.device("cpu"))
    assert bold.allclose(plain, atol=1e-3)


def test_the_default_model_goes_by_the_language(text_model):
    def is_english(*texts):
        return languages.is_english(texts, text_model, languages.LEAST_OF_TEXTS)

    assert is_english("Saxophone & swing, by Zoltan", "coffee")
    assert not is_english("Ich spiele Saxophon und jazz")
    assert not is_english("saxophone swing records coffee", "шахматы")


def test_earlier_predictions_are_no_guesses(edges, tmp_path, nnim):
    noise = dict(
        zip(np.unique(edges).tolist(), np.random.default_rng(0).choice(NAMES, 100).tolist(), strict=False)
    )
    earlier = nnim_torch.run(edges, noise, method="nnim+").to_pandas()
    with pytest.warns(UserWarning, match="guesses are left out"):
        assert network_of(Graph(edges, noise, guesses=earlier)).guesses is None
    with pytest.warns(UserWarning, match="guesses repeat the labels"):
        assert network_of(Graph(edges, noise, guesses=earlier.idxmax(axis=1))).leak
    pd.DataFrame(edges.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)
    pd.Series(noise, name="label").to_csv(tmp_path / "labels.csv", index_label="id")
    nnim("predict", "edges.csv", "--labels", "labels.csv", "--top", 2, "-o", "best.csv")
    with pytest.warns(UserWarning, match="guesses are left out"):
        nnim_torch.read_graph(tmp_path / "edges.csv", tmp_path / "labels.csv", guesses=tmp_path / "best.csv")


def test_a_saved_model_knows_its_text_model(edges, bios, text_model, tmp_path):
    folder = shutil.copytree(text_model, tmp_path / "text")
    model = nnim_torch.fit(Graph(edges, labels(range(30)), features=bios, text_model=folder, topics=NAMES))
    model.save(tmp_path / "model")
    loaded, new = (
        nnim_torch.load_model(tmp_path / "model"),
        {"ada": {"bio": "blitz"}, "bob": {"bio": "boots"}},
    )
    assert loaded.predict(None, features=new).top(1).label_1.tolist() == ["chess", "hiking"]
    assert loaded.predict(None, features=new).scores.equal(model.predict(None, features=new).scores)
    assert loaded.explain({"ada": [1]}, "ada", features=new).feature.dropna().tolist() == [
        "bio",
        "bio: blitz",
    ]
    assert loaded.predict({"ada": [1]}).scores.isfinite().all()
    dates = {file: file.stat().st_mtime_ns for file in folder.iterdir()}
    tiny_text_model.save(folder, seed=1)
    for file, date in dates.items():
        os.utime(file, ns=(date, date))
    with pytest.raises(ValueError, match="gives other vectors"):
        loaded.predict(None, features=new)


def test_unit_vectors_are_kept_as_they_are(edges):
    vectors = torch.nn.functional.normalize(torch.randn(3, 64)[CLASSES] + 2 * torch.randn(N, 64))
    graph = Graph(edges, labels(range(30)), features=vectors)
    assert network_of(graph).features.vectors.dense()[:, 0].allclose(vectors, atol=1e-3)
    assert top1(graph) > 0.9


def test_faults_show_before_the_work(edges, bios, text_model, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="needs the users' text"):
        Graph(edges, topics=NAMES)
    with pytest.raises(ValueError, match="no column of text"):
        Graph(edges, features=np.arange(N), text_model="default")
    folder = shutil.copytree(text_model, tmp_path / "text")
    (folder / "modules.json").write_text(
        json.dumps([{"idx": 0, "name": "0", "path": "", "type": "own.Module"}])
    )
    with pytest.raises(ValueError, match="no code that comes with a model is run"):
        Graph(edges, features=bios, text_model=folder)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(OSError, match="cannot be reached"):
        nnim_torch.read_graph("no such file", features="nor this", text_model="someone/something")
    monkeypatch.setattr(text_models, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"\[text\]"):
        Graph(edges, features=bios, topics=NAMES)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("topics.txt", "modern jazz: swing, and bebop\r\n\r\nchess\r\n"),
        ("topics.csv", 'topic,description\nmodern jazz,"swing, and bebop"\nchess,\n'),
        ("topics.csv", 'Our topics,\ndescription,topic\n"swing, and bebop",modern\xa0jazz\n,chess\n'),
        ("topics.json", '{"modern jazz": "swing, and bebop", "chess": ""}'),
    ],
)
def test_topics_are_read_from_files(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert read_topics(tmp_path / name, Layout()) == {"modern jazz": "swing, and bebop", "chess": ""}


def test_the_report_says_what_is_checked(edges, bios, text_model, tmp_path):
    def page(*known, **options):
        nnim_torch.report(
            Graph(edges, *known, features=bios, topics=NAMES, **options), tmp_path / "page.html"
        )
        return (tmp_path / "page.html").read_text()

    headings = (unchecked := page()).split("<h2>")
    assert "Nothing has checked" in headings[1] and headings[-1].startswith("Whom to label")
    assert "How common" not in unchecked
    with pytest.warns(UserWarning, match="only 20 labelled"):
        assert "the topics alone gave a right best label" in page(labels(range(20)), random_sample=range(20))


@pytest.mark.skipif(
    not os.environ.get("NNIM_TEST_HUB"), reason="set NNIM_TEST_HUB=1 to download the text model"
)
def test_the_real_default_model_knows_what_bios_mean(tmp_path):
    bios = [
        "I play tenor saxophone in a bebop quartet",
        "Grandmaster, fond of the Sicilian Defence",
        "Walks the Alps",
    ]
    (tmp_path / "follows.csv").write_text("follower,followed\nu0,u3\nu1,u4\nu2,u5\n")
    pd.DataFrame({"id": ["u0", "u1", "u2"], "bio": bios}).to_csv(tmp_path / "bios.csv", index=False)
    command = "predict follows.csv --features bios.csv --topics jazz,chess,hiking --top 1 -o out.csv"
    own_hub = os.environ | {"HF_HUB_CACHE": str(tmp_path / "hub")}
    subprocess.run(
        [sys.executable, "-m", "nnim_torch", *command.split()], cwd=tmp_path, env=own_hub, check=True
    )
    assert pd.read_csv(tmp_path / "out.csv").label_1.tolist() == NAMES.tolist() * 2
