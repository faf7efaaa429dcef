"""What an account's followers like, true for that group and for this week."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from nnim_torch import Graph, affinity, evaluate, read_graph, report, run, suggest

N, OLD = 1600, 1200
NAMES = np.array(["jazz", "chess", "golf"])


def planted():
    """Newcomers all play golf. Account 0 draws those who like jazz, and account 1 anybody."""
    random = np.random.default_rng(0)
    classes = np.r_[random.integers(2, size=OLD), np.full(N - OLD, 2)]
    pairs = random.integers(2, N, size=(2, 20 * N))
    pairs = pairs[:, (classes[pairs[0]] == classes[pairs[1]]) | (random.random(20 * N) < 0.2)]
    users = np.arange(2, N)
    fans = [users[random.random(N - 2) < chance] for chance in (np.where(classes[2:] == 0, 0.7, 0.1), 0.3)]
    return classes, np.hstack([pairs, *([each, 0 * each + account] for account, each in enumerate(fans))])


CLASSES, EDGES = planted()
OLD_EDGES = EDGES[:, (EDGES < OLD).all(0)]


def followers(account):
    return np.unique(EDGES[0, EDGES[1] == account])


def true_shares(users=slice(None)):
    return pd.Series(np.eye(3)[CLASSES[users]].mean(0), NAMES)


def holds(low, high, truth):
    return ((low <= truth[low.index]) & (truth[low.index] <= high)).all()


def drawn(size, edges=EDGES, **group):
    return suggest(edges, size, random=size, **group)


def labelled(*tables, **options):
    labels = {user: NAMES[CLASSES[user]] for table in tables for user in table.id}
    return Graph(EDGES, labels, random_sample=[*tables], **options)


def text_of(path):
    page = re.sub(r"(?s)<style.*?</style>", "", path.read_text())
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


@pytest.fixture(scope="module")
def graph():
    return labelled(drawn(100), drawn(50, followers_of=0), drawn(50, followers_of=1))


@pytest.fixture
def without_the_map(monkeypatch):
    """It takes most of a small report's time."""
    monkeypatch.setattr("nnim_torch.reporting.first_look.map_of", lambda *_: None)


@pytest.fixture
def folder(tmp_path):
    for name, edges in {"old.csv": OLD_EDGES, "new.csv": EDGES}.items():
        pd.DataFrame(edges.T, columns=["follower", "followed"]).to_csv(tmp_path / name, index=False)
    return tmp_path


def fill(path):
    sheet = pd.read_csv(path)
    sheet.assign(labels=NAMES[CLASSES[sheet.id]]).to_csv(path, index=False)
    return pd.read_csv(path)


def test_an_audience_beside_everyone_and_beside_a_rival(graph, device):
    table = affinity(graph, [0], device=device, level=0.99).set_index("label")
    truth = true_shares(followers(0))
    assert (table.index[0], table.followers.iloc[0]) == ("jazz", len(followers(0)))
    assert holds(table.low, table.high, truth) and (table.high - table.low).max() < 0.3
    assert holds(table.difference_low, table.difference_high, truth - true_shares())
    np.testing.assert_allclose(table.lift, table.share / table.baseline)

    table = affinity(graph, [0], against=1, device=device, level=0.99).set_index("label")
    assert holds(table.difference_low, table.difference_high, truth - true_shares(followers(1)))
    assert table.difference_low["jazz"] > 0


def test_an_audiences_sample_does_not_pass_for_everyones(graph):
    assert len(graph.random_sample) == 100
    result = run(labelled(drawn(60, followers_of=0)), method="nnim+")
    assert result.shares().low.isna().all() and result.shares(followers(0)).low.notna().all()


def test_every_one_of_the_most_followed_gets_an_interval(graph):
    table = affinity(graph)
    truth = np.array([true_shares(followers(row.account))[row.label] for row in table.itertuples()])
    assert table.account.nunique() == 20 and ((table.low <= truth) & (truth <= table.high)).mean() > 0.9
    widths = (table.high - table.low).groupby(table.followers > 100).mean()
    assert widths[True] < 0.2 and widths[False] < 0.6  # the others have about twenty followers
    with pytest.raises(ValueError, match="accounts: 1 of its ids are not nodes"):
        affinity(graph, ["nobody"])


def test_a_group_that_the_scores_chose_gets_no_interval(caplog):
    result = run(labelled(drawn(200)), method="nnim+")
    assert result.shares(result.audience("jazz", 300).index).low.isna().all()
    assert "chosen by their scores" in caplog.text


def test_last_weeks_sample_needs_one_of_the_newcomers():
    old = drawn(100, OLD_EDGES)
    with pytest.warns(UserWarning, match="miss about 400 of today's 1,600 users.*--since"):
        wide = run(labelled(old)).shares(level=0.99)
    assert holds(wide.low, wide.high, true_shares()) and (wide.high - wide.low).max() < 0.4
    new = drawn(50, since=Graph(OLD_EDGES))
    assert new.id.min() >= OLD
    shares = run(labelled(old, new), method="nnim+").shares(level=0.99)
    assert holds(shares.low, shares.high, true_shares()) and (shares.high - shares.low).max() < 0.2
    with pytest.raises(ValueError, match="nobody is new"):
        drawn(5, since=Graph(EDGES))


def test_the_commands_with_names(nnim, folder):
    (folder / "names.csv").write_text("id,handle\n" + "".join(f"{user},person{user}\n" for user in range(N)))
    for edges, sheet, *group in [
        ("old.csv", "all.csv"),
        ("new.csv", "newcomers.csv", "--since", "old.csv"),
        ("new.csv", "fans.csv", "--followers-of", "0"),
    ]:
        said = nnim(
            "suggest", edges, "--size", 50, "--random", 50, "--names", "names.csv", "-o", sheet, *group
        )
        assert "more would halve the intervals" in " ".join(said.stderr.split())
        filled = fill(folder / sheet)
        assert filled.handle.tolist() == [f"person{user}" for user in filled.id]
    assert filled.id.isin(followers(0)).all()
    given = ["new.csv", "--names", "names.csv"]
    given += [f"--labels={sheet}.csv" for sheet in ("all", "newcomers", "fans")]

    assert "Warning" not in nnim("affinity", *given, "--accounts", "0", "-o", "likes.csv").stderr
    first = pd.read_csv(folder / "likes.csv").iloc[0]
    assert (first["name"], first.label) == ("person0", "jazz") and first.low < first.share < first.high
    nnim("predict", *given, "--shares", "shares.csv", "-o", "scores.csv")
    shares = pd.read_csv(folder / "shares.csv", index_col=0)
    assert holds(shares.low, shares.high, true_shares())
    assert pd.read_csv(folder / "scores.csv", index_col="id").handle[7] == "person7"


def test_sorting_a_sheet_or_deleting_its_blank_rows_keeps_the_caveat(nnim, folder):
    nnim("suggest", "new.csv", "--size", 90, "--random", 90, "-o", "sheet.csv")
    sheet = fill(folder / "sheet.csv")
    sheet.loc[sheet.labels == "golf", "labels"] = None
    for changed in (sheet.sort_values("labels"), sheet.dropna(subset="labels")):
        changed.to_csv(folder / "sheet.csv", index=False)
        with pytest.warns(UserWarning, match="only for users like those"):
            evaluate(read_graph(folder / "new.csv", folder / "sheet.csv"), "constant")


def test_the_page_has_names_and_evaluates_figure(tmp_path, without_the_map):
    graph = labelled(drawn(100), names={user: f"person{user}" for user in range(N)})
    report(graph, tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert "person0" in text and f"{evaluate(graph, 'nnim+').top1.item():.0f}%" in text


def test_known_buyers_beside_a_sample_are_no_signal():
    is_buyer = np.random.default_rng(1).random(N) < 0.2
    listed = np.flatnonzero(is_buyer)[:200]
    sample = np.random.default_rng(2).permutation(np.setdiff1d(np.arange(N), listed))[:100]
    classes = np.where(np.isin(np.arange(N), [*listed, *sample]), is_buyer, -1)
    table = evaluate(Graph(EDGES, classes, random_sample=sample), ["constant", "nnim+"])
    assert table.top1["constant"] == pytest.approx(100 * (~is_buyer[sample]).mean())


def test_a_feature_that_only_labelled_users_have_is_named_on_the_page(tmp_path, without_the_map):
    sample = drawn(100)
    answers = pd.Series(NAMES[CLASSES[sample.id] * (sample.id % 4 > 0)], sample.id).reindex(range(N))
    with pytest.warns(UserWarning, match="'survey' are left out"):
        graph = labelled(sample, features=answers.to_frame("survey"))
    report(graph, tmp_path / "page.html")
    assert "'survey' are left out" in text_of(tmp_path / "page.html")
    assert run(graph).scores.equal(run(labelled(sample)).scores)


def test_without_a_sample_there_are_only_mean_scores():
    graph = Graph(EDGES, {user: NAMES[CLASSES[user]] for user in range(0, N, 10)})
    table, result = affinity(graph, [0]).set_index("label"), run(graph, method="nnim+")
    shares = result.shares()
    assert shares.share.isna().all() and table.share.isna().all() and "by mean score" in repr(result)
    np.testing.assert_allclose(shares.mean_score, result.scores.mean(0), atol=1e-5)
    np.testing.assert_allclose(table.lift, table.mean_score / shares.mean_score[table.index], rtol=1e-4)
    assert table.index[0] == "jazz"


def test_a_label_that_nobody_has_leads_no_audience():
    sample = drawn(100)
    labels = pd.DataFrame(np.eye(12)[CLASSES[sample.id]], sample.id)
    table = affinity(Graph(EDGES, labels, random_sample=sample))
    assert (table.groupby("account").label.first() < 3).all()
    assert not (table.lift > 1.001 * N / table.followers).any()


def test_unanswered_rows_widen_an_interval():
    sample = drawn(600)
    answers = pd.Series(NAMES[CLASSES[sample.id]], sample.id)
    answers[answers.index[answers == "golf"][:55]] = "?"
    shares = run(Graph(EDGES, answers, random_sample=sample), method="nnim").shares()
    assert holds(shares.low, shares.high, true_shares()) and shares.share["golf"] < 0.22


def test_users_with_only_features_are_no_newcomers():
    ages = pd.DataFrame({"age": np.arange(N + 200) % 50})
    then = drawn(40, Graph(pd.DataFrame(OLD_EDGES.T), features=ages.drop(range(OLD, N))))
    today = Graph(pd.DataFrame(EDGES.T), dict.fromkeys(then.id, "jazz"), features=ages, random_sample=then)
    assert drawn(5, today, since=Graph(OLD_EDGES)).group_size[0] == N - OLD
