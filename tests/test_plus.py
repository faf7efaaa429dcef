from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

from nnim_torch import Graph, datasets, evaluate, fit, load_model, run
from nnim_torch.metrics import auc
from nnim_torch.plus import effort
from nnim_torch.plus.blend.network import mean_blend
from nnim_torch.plus.blend.prevalence import _stratum
from nnim_torch.plus.blend.weights import shipped_weights
from nnim_torch.plus.chain import Stage
from nnim_torch.plus.signals import logistic
from nnim_torch.plus.stages import LEARNING
from nnim_torch.plus.targets import SUMMARIES


@pytest.mark.real_gpu
@pytest.mark.parametrize(("users", "labels", "core"), [(700, 300, 50), (3000, 20, "auto"), (3000, 2, 70)])
def test_it_is_level_with_the_best_rival_or_ahead(users, labels, core, device):
    shape = {"labels": labels, "communities": 6, "homophily": 0.85, "labels_per_user": min(labels / 2, 4)}
    tables = [
        evaluate(datasets.synthetic(users, **shape, seed=s), core=core, device=device) for s in range(3)
    ]
    table = pd.concat(tables).groupby("method").mean(numeric_only=True)
    rivals = table.drop("nnim+")
    assert table.auc_macro["nnim+"] >= rivals.auc_macro.max()
    assert table.auc_micro["nnim+"] >= rivals.auc_micro.max()
    assert table.brier["nnim+"] < table.brier["constant"]


@pytest.mark.parametrize("core", [45, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_on_shuffled_labels_it_falls_back_to_the_constant(network, core, seed):
    shuffled = network.labels[
        torch.randperm(network.num_nodes, generator=torch.Generator().manual_seed(seed))
    ]
    table = evaluate(Graph(network, shuffled), ["constant", "nnim+"], core)
    assert table.brier["nnim+"] <= 1.01 * table.brier["constant"]


def test_validation_tells_signal_from_none(network):
    found = run(network, method="nnim+")
    assert found.validation["auc_macro"] > 60 > found.validation["constant_auc_macro"] == 50
    assert "core differs from the periphery" in repr(found)
    shuffled = network.labels[torch.randperm(network.num_nodes, generator=torch.Generator().manual_seed(0))]
    assert run(network, shuffled, method="nnim+").validation["auc_macro"] < 55
    assert run(network).validation is None


def test_a_tiny_core_gets_fixed_weights_and_says_so(network):
    with pytest.warns(UserWarning, match="fixed weights"):
        result = run(network, core=8, method="nnim+")
    assert (result.validation["held_out"], result.n_iter) == (0, 0)
    assert result.scores[result.periphery].std(0).min() > 0


def planted(affinity, n=900, edges=9000, seed=0):
    """Edges between classes, as often as ``affinity`` says, and each user's class."""
    random, count = np.random.default_rng(seed), len(affinity)
    pairs = random.integers(n, size=(2, edges * count))
    return pairs[:, random.random(pairs.shape[1]) < np.array(affinity)[tuple(pairs % count)]], np.arange(
        n
    ) % count


def top1(graph, known=60):
    return evaluate(graph, "nnim+", range(known), all_edges=True, users="all").top1.item()


@pytest.mark.parametrize(
    ("affinity", "directed", "known"),
    [
        (np.eye(4) + 0.05, True, 20),
        (np.roll(np.eye(4), 2, 1) + 0.03, False, 60),  # unlike users connect
        (
            0.5 + 0.45 * (np.roll(np.eye(3), 1, 1) - np.roll(np.eye(3), 2, 1)),
            True,
            90,
        ),  # only direction tells
    ],
)
def test_it_finds_planted_classes(affinity, directed, known):
    assert top1(Graph(*planted(affinity), directed=directed), known) > 90


def test_weights_count_and_their_unit_does_not():
    edges, classes = planted(np.full((3, 3), 0.5))
    weights = np.where(classes[edges[0]] == classes[edges[1]], 30.0, 1.0)
    assert top1(Graph(edges, classes, weights=weights)) > 90 > 45 > top1(Graph(edges, classes))
    small, large = (
        run(Graph(edges, classes, weights=unit * weights), method="nnim+", core=range(60))
        for unit in (1e-40, 7e60)
    )
    torch.testing.assert_close(small.scores, large.scores)


def test_classes_that_exclude_each_other_sum_to_one(network):
    scores = run(network, np.arange(network.num_nodes) % 5, method="nnim+").scores
    torch.testing.assert_close(scores.sum(1), torch.ones(len(scores), device=scores.device))


def test_everyone_with_a_path_gets_a_prediction_and_a_role():
    edges, classes = planted(np.eye(3) + 0.02, n=300, edges=2000)
    # A long chain that a core user starts and nobody in it follows back; and two users by themselves.
    chain = np.stack([[0, *range(300, 399)], range(300, 400)])
    result = run(
        np.hstack([edges, chain, [[400], [401]]]), dict(enumerate(classes[:30].tolist())), method="nnim+"
    )
    assert set(result.indirect.tolist()) >= set(range(300, 400))
    assert len(result.core) + len(result.periphery) + len(result.indirect) == 400
    assert result.scores[300:400].argmax(1).tolist() == [0] * 100
    torch.testing.assert_close(result.scores[400:].cpu(), torch.full((2, 3), 1 / 3))
    assert "indirect, 2 unreached" in repr(result)


def test_it_needs_no_periphery():
    edges = [(account, 12 + account % 2 + 2 * n) for account in range(12) for n in range(4)]
    result = run(edges, {account: account % 2 for account in range(12)}, method="nnim+")
    assert result.scores[result.indirect].argmax(1).tolist() == [0, 1] * 4


def test_a_class_of_the_famous_is_not_taken_for_everyones():
    """The edges say nothing of the classes. Only the five ordinary users in a core of hubs do."""
    random, n = np.random.default_rng(0), 2000
    fame = np.where(np.arange(n) < 15, 100.0, 1.0)
    edges = np.stack([random.integers(n, size=12 * n), random.choice(n, 12 * n, p=fame / fame.sum())])
    classes = np.where(np.arange(n) < 15, 0, 1)
    result = run(Graph(edges, classes, directed=False), method="nnim+", core=range(20))
    assert result.scores[20:, 1].mean() > 0.5  # the core's mean is 0.25


@pytest.mark.parametrize(("shift", "is_unlike"), [(0, False), (2, True)])
def test_the_walk_counts_for_a_label_only_where_like_users_connect(shift, is_unlike):
    graph = Graph(*planted(np.roll(np.eye(4), shift, 1) + 0.1), directed=False)
    predictor = fit(graph, core=range(90))._contents.predictor
    gates = dict(zip(predictor.signals, predictor.blend.gates.mean(1).tolist(), strict=True))
    assert (gates.get("walk", 0) > 0) != is_unlike
    assert is_unlike or min(gates.values()) > -0.01


def test_scores_are_no_surer_than_on_held_out_users_and_keep_a_samples_mean():
    """Two classes and a weak signal, which is where the trained blend alone errs."""
    random, n = np.random.default_rng(0), 6000
    classes, pairs = (random.random(n) < 0.25).astype(int), random.integers(n, size=(2, 8 * n))
    edges = pairs[:, (classes[pairs[0]] == classes[pairs[1]]) | (random.random(8 * n) < 0.7)]
    scores = run(edges, classes, core=range(1500), method="nnim+", device="cpu").scores[1500:, 1].numpy()
    assert scores.mean() == pytest.approx(classes[:1500].mean(), abs=0.012)
    assert np.polyfit(scores, classes[1500:], 1)[0] > 0.8


def test_the_blend_lies_between_those_of_its_trainings(network, monkeypatch):
    seen = []
    watch = Stage(lambda blend, evidence, shares: seen.extend([blend, evidence, shares]) or blend, ("blend",))
    monkeypatch.setitem(LEARNING, "refit", watch)
    run(network, method="nnim+", device="cpu")
    mean, evidence, shares = seen
    blends = [mean_blend([weights], evidence, shares) for weights in shipped_weights()["final"]]
    for name in ("offset", "borrowed", "base", "inner", "outer"):
        least, most = torch.stack([getattr(blend, name) for blend in blends]).aminmax(dim=0)
        assert ((least < getattr(mean, name)) & (getattr(mean, name) < most)).all(), name


def test_the_largest_graphs_settings_are_about_as_good(network, device, monkeypatch):
    def figures():
        table = evaluate(network, "nnim+", range(200), all_edges=True, users="all", device=device)
        return table[["auc_macro", "auc_micro"]].to_numpy()

    usual = figures()
    monkeypatch.setattr(effort, "BUDGET", 0)
    assert 0 < abs(figures() - usual).max() < 1


def test_classes_that_nobody_has_get_next_to_nothing():
    edges, classes = planted(np.eye(3) + 0.3)
    labels = np.eye(40)[classes]
    assert run(edges, labels, core=range(200), method="nnim+").scores[200:, 3:].sum(1).mean() < 1e-4


def test_one_class_with_a_single_example_shows_that_others_were_missed():
    edges, classes = planted(np.eye(3) + 0.3)
    classes[[0, 300, 400, 500, 600, 700]] = 3, 4, 4, 5, 5, 5
    missed = run(edges, classes, core=range(200), method="nnim+").scores[200:, 4:].sum(1).mean()
    assert 0.1 < missed / (classes[200:] > 3).mean() < 10


def test_a_class_with_two_examples_stays_rare():
    edges, classes = planted(np.eye(3) + 0.3, n=3000, edges=20_000)
    classes[[0, 1, *range(2990, 2997)]] = 3
    assert run(edges, classes, core=range(582), method="nnim+").scores[582:, 3].mean() < 0.01


def test_an_error_that_all_labels_share_is_mended_for_the_rare_ones_too(monkeypatch):
    graph = datasets.synthetic(4000, labels=150, labels_per_user=2)
    is_rare = graph.labels[:600].sum(0) < 8

    def level():
        scores = run(graph, core=range(600), method="nnim+", device="cpu").scores
        return float(scores[600:, is_rare].logit().mean())

    lowered = Stage(lambda blend: (replace(blend, base=blend.base - 0.5), None), ("blend", "weighing"))

    usual = level()
    monkeypatch.setitem(LEARNING, "guesses", lowered)
    assert level() == pytest.approx(usual, abs=0.1)


def test_timid_scores_are_sharpened_though_no_class_has_ten_examples(monkeypatch):
    classes = torch.arange(3000) % 40
    followers = torch.arange(3000).repeat_interleave(12)
    alike = 40 * torch.randint(75, followers.shape) + classes[followers]
    followed = alike.where(torch.rand(followers.shape) < 0.25, torch.randint(3000, followers.shape))
    graph = Graph(torch.stack([followers, followed]), classes)

    timid = Stage(lambda blend: (replace(blend, outer=0.6 * blend.outer), None), ("blend", "weighing"))

    monkeypatch.setitem(LEARNING, "guesses", timid)
    sureness, guessed = run(graph, core=range(320), method="nnim+", device="cpu").scores[320:].max(1)
    top1 = float((guessed == classes[320:]).float().mean())
    assert float(sureness.mean()) == pytest.approx(top1, abs=0.15)


def test_a_stratum_starts_exactly_where_a_degree_has_doubled(device):
    degrees = torch.tensor([0.0, 1, 2, 3, 6, 7, 14, 15], device=device)[:, None].repeat(1, 2)
    assert _stratum(degrees).tolist() == [0, 1, 1, 2, 2, 3, 3, 4]


def test_one_more_user_changes_hardly_anyones_best_label():
    graph = datasets.synthetic(1500, 6000, labels=8)
    follows = [(f"u{a}", f"u{b}") for a, b in graph.edge_index.T.tolist()]
    labels = {user: int(graph.labels[int(user[1:])].argmax()) for user, _ in follows[::40]}
    before, after = (
        run(edges, labels, method="nnim+", device="cpu").top(1).label_1
        for edges in (follows, [("a newcomer", follows[0][1]), *follows])
    )
    assert (before != after[before.index]).mean() < 0.01


def test_a_label_that_two_numbers_tell_only_together_is_found_and_kept_in_a_model(device, tmp_path):
    random = np.random.default_rng(0)
    numbers = random.normal(size=(1500, 2))
    classes = (numbers.prod(1) > 0).astype(int)
    graph = Graph(random.integers(1500, size=(2, 9000)), classes, features=numbers)
    model = fit(graph, core=range(500), device=device)
    model.save(tmp_path / "model")
    scores = load_model(tmp_path / "model", device=device).predict(graph.edge_index, features=numbers)
    assert (scores.top(1).label_1 == classes[scores.node_ids])[500:].mean() > 0.85


def test_a_number_that_means_something_else_in_each_community_is_read_so():
    edges, communities = planted(np.eye(2) + 0.05, n=1500)
    numbers = np.random.default_rng(0).normal(size=(1500, 1))
    classes = communities ^ (numbers[:, 0] > 0)
    scores = run(
        Graph(edges, classes, features=numbers), core=range(500), method="nnim+", device="cpu"
    ).scores
    assert (scores.argmax(1).numpy() == classes)[500:].mean() > 0.85


@pytest.mark.parametrize("is_exclusive", [True, False])
def test_the_logistic_signal_comes_near_scikit_learns_fit(is_exclusive):
    random = np.random.default_rng(0)
    vectors = random.normal(0, 0.3, (400, 20))
    classes = (vectors @ random.normal(size=(20, 3)) + random.gumbel(size=(400, 3))).argmax(1)
    truth, theirs = np.eye(3)[classes], LogisticRegression(C=1 / logistic._PENALTY, fit_intercept=False)
    theirs = theirs if is_exclusive else OneVsRestClassifier(theirs)
    expected = theirs.fit(vectors, classes if is_exclusive else truth).predict_proba(vectors)
    vectors, truth = (torch.from_numpy(each) for each in (vectors, truth))
    logits = vectors @ logistic._likeliest(vectors, truth, vectors.new_zeros(3), is_exclusive)
    np.testing.assert_allclose(logits.softmax(1) if is_exclusive else logits.sigmoid(), expected, atol=0.02)


@pytest.mark.parametrize("is_exclusive", [True, False])
def test_the_logistic_signal_bears_labels_that_all_or_none_have(is_exclusive, device, tmp_path):
    edges, classes = planted(np.eye(3) + 0.3)
    labels = np.c_[np.eye(4)[classes], np.full(len(classes), not is_exclusive)]
    model = fit(Graph(edges, labels), core=range(400), device=device)
    assert "logistic" in model._contents.predictor.signals
    model.save(tmp_path / "model")
    scores = load_model(tmp_path / "model", device=device).predict(edges).scores
    assert scores.isfinite().all()
    assert (scores[:, :4].argmax(1).cpu().numpy() == classes)[400:].mean() > 0.9


@pytest.mark.parametrize("seed", range(2))
def test_after_a_crawl_it_is_level_with_the_mean_of_the_followed(seed):
    """The hubs follow each other at random, so that their own follows show no signal."""
    random, n, hubs = np.random.default_rng(seed), 1500, 60
    classes, followers = np.arange(n) % 20, np.arange(n).repeat(3)
    alike = classes[followers] + 20 * random.integers(3, size=len(followers))
    is_astray = (followers < hubs) | (random.random(len(followers)) < 0.2)
    edges = np.stack([followers, np.where(is_astray, random.integers(hubs, size=len(followers)), alike)])
    table = evaluate(Graph(edges, classes), ["nnim+", "cf"], range(hubs))
    assert table.top1["nnim+"] > table.top1["cf"] - 3


def learned(name, graph, core, device, monkeypatch):
    """What the stages have under that ``name`` once the signals are fitted."""
    seen = {}
    watch = Stage(
        lambda blend, shares, signals: seen.update(shares=shares, signals=signals) or blend, ("blend",)
    )
    monkeypatch.setitem(LEARNING, "refit", watch)
    run(graph, core=core, method="nnim+", device=device)
    return seen[name]


@pytest.mark.parametrize(("is_followed_by_all", "least", "most"), [(True, 0.1, 0.35), (False, 0.43, 0.55)])
def test_a_circle_of_hubs_counts_in_full_only_with_an_audience_to_itself(
    is_followed_by_all, least, most, device, monkeypatch
):
    """Ten classes have two hubs each, and the first has twenty more. A plain prior would give it 46%."""
    random, classes = np.random.default_rng(0), np.r_[np.zeros(20, int), np.arange(1480) % 10]
    odds = np.where(classes[:, None] == classes[:40], 0.8, 0.02)
    if is_followed_by_all:
        odds[:, :20] = 0.8
    graph = Graph(np.stack((random.random(odds.shape) < odds).nonzero()), classes)
    assert least < learned("shares", graph, range(40), device, monkeypatch).prior[0] < most
    sampled = Graph(graph.edge_index, classes, random_sample=range(40, 70))
    plain = (25 + 1) / (70 + 10)  # with ten imagined users
    assert float(learned("shares", sampled, range(70), device, monkeypatch).prior[0]) == pytest.approx(plain)


@pytest.mark.parametrize("is_real", [True, False])
def test_after_a_crawl_degrees_rank_the_unseen_labels_only_by_a_real_trend(is_real, device, monkeypatch):
    """Ten of the hubs have a class of their own each. They follow more than the others do, or as much."""
    random, classes = np.random.default_rng(0), np.r_[np.arange(2, 12), np.arange(990) % 2]
    activity = random.uniform(0.02, 0.15, len(classes))
    if is_real:
        activity[:10] = 0.3
    graph = Graph(np.stack((random.random((len(classes), 50)) < activity[:, None]).nonzero()), classes)
    slopes = learned("signals", graph, range(50), device, monkeypatch).parts["degrees"].slopes
    assert bool(slopes[:, -SUMMARIES].any()) == is_real


def test_a_class_without_examples_is_not_ranked_backwards():
    edges, classes = planted([[0.6, 0.03, 0.03], [0.03, 0.6, 0.03], [0.1, 0.03, 0.3]])
    core = [*np.flatnonzero(classes == 0)[:32], *np.flatnonzero(classes == 1)[:18]]
    result = run(edges[:, np.isin(edges[1], core)], classes, core=core, method="nnim+", device="cpu")
    others = result.periphery.numpy()
    assert auc(classes[others, None] == 2, result.scores[others, 2:].numpy()) > 50


def test_the_ten_best_of_thousands_of_labels_beat_the_ten_commonest():
    """Most have one example or none, and are spread thinly, so that one example says little."""
    graph = datasets.synthetic(8000, labels=3000, communities=24)
    scores = run(graph, core=range(1200), method="nnim+", device="cpu").scores[1200:]
    core, others = graph.labels[:1200], graph.labels[1200:]
    best = scores.topk(10)
    hits = others.gather(1, best.indices)
    assert hits.sum() > 1.1 * others[:, core.sum(0).topk(10).indices].sum()
    assert best.values.mean() < 1.25 * hits.mean()


def test_many_labels_mend_gates_that_were_set_wrongly(monkeypatch):
    edges, classes = planted(np.eye(3) + 0.5, n=3000, edges=20_000)
    real = LEARNING["blend"].work

    def with_degrees(evidence, shares):
        """They say nothing here, and get as much as all the other signals."""
        blend = real(evidence, shares)
        is_degrees = torch.tensor([[name == "degrees"] for name in evidence.signal_names])
        return replace(blend, gates=blend.gates + is_degrees * blend.gates.sum(0))

    def top1():
        scores = run(edges, classes, core=range(1500), method="nnim+", device="cpu").scores
        return (scores.argmax(1).numpy() == classes)[1500:].mean()

    usual = top1()
    monkeypatch.setitem(LEARNING, "blend", Stage(with_degrees, ("blend",)))
    mended = top1()
    monkeypatch.delitem(LEARNING, "refit")
    assert usual - mended < (usual - top1()) / 2


@pytest.mark.parametrize("factor", [2, 4])
def test_far_too_sure_scores_are_softened(factor, monkeypatch):
    edges, classes = planted(np.eye(3) + 1, n=3000, edges=20_000)
    bold = Stage(lambda blend: (replace(blend, outer=factor * blend.outer), None), ("blend", "weighing"))
    monkeypatch.setitem(LEARNING, "guesses", bold)
    sureness, guessed = (
        run(edges, classes, core=range(1500), method="nnim+", device="cpu").scores[1500:].max(1)
    )
    assert float(sureness.mean()) == pytest.approx((guessed.numpy() == classes[1500:]).mean(), abs=0.05)
