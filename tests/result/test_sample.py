"""From no labels to an answer that holds: whom to label, how sure, and what share."""

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import facts
from scipy.sparse import csr_array

from nnim_torch import Graph, evaluate, fit, load_model, read_graph, run, suggest
from nnim_torch.metrics import auc
from nnim_torch.plus.blend import Blend
from nnim_torch.plus.calibration import calibrated
from nnim_torch.plus.record import Record
from nnim_torch.plus.targets import LabelShares
from nnim_torch.runtime.sparse import CSR
from nnim_torch.shares import SampleScores, Tally, estimate_shares, wilson
from nnim_torch.suggestion.greedy import most_informative

N, FAMOUS = 2000, 60
RANDOM = np.random.default_rng(0)
# The famous are of one class, which few others have.
CLASSES = np.where(np.arange(N) < FAMOUS, 0, RANDOM.choice(4, N, p=[0.05, 0.5, 0.25, 0.2]))
FAME = np.where(np.arange(N) < FAMOUS, 30.0, 1.0)
PAIRS = np.stack([RANDOM.integers(N, size=20 * N), RANDOM.choice(N, 20 * N, p=FAME / FAME.sum())])
EDGES = PAIRS[:, (CLASSES[PAIRS[0]] == CLASSES[PAIRS[1]]) | (RANDOM.random(20 * N) < 0.2)]
SAMPLE = FAMOUS + RANDOM.permutation(N - FAMOUS)[:200]


def labelled(users, **options):
    return Graph(EDGES, np.where(np.isin(np.arange(N), users), CLASSES, -1), **options)


@pytest.fixture(scope="module")
def graph():
    return labelled([*range(FAMOUS), *SAMPLE], random_sample=SAMPLE)


@pytest.fixture(scope="module")
def result(graph):
    return run(graph, method="nnim+", device="cpu")


def test_suggestions_are_new_distinct_and_repeatable(device):
    graph, among = labelled(range(100)), range(50, 900)
    table = suggest(graph, 30, random=10, among=among, device=device)
    assert table.drawn.tolist() == ["random"] * 10 + ["chosen"] * 20
    assert table.id.is_unique and table.id.min() >= 100 and table.id[10:].isin(among).all()
    assert not table.id[:10].isin(among).all()
    assert table.equals(suggest(graph, 30, random=10, among=among, device=device))


def test_it_chooses_a_user_from_each_community_that_lacks_labels():
    cliques = [(a, b) for a in range(120) for b in range(120) if a // 20 == b // 20]
    assert sorted(suggest(cliques, 6, random=0).id // 20) == [0, 1, 2, 3, 4, 5]
    with_labels = Graph(cliques, {0: "a", 21: "b", 119: "a"})
    assert sorted(suggest(with_labels, 3, random=0).id // 20) == [2, 3, 4]


def test_the_greedy_choice_is_that_of_the_formula():
    points = torch.randn(40, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    kernel, noise, taken = (
        (-torch.cdist(points, points).square()).exp(),
        torch.linspace(0.1, 1, 40).double(),
        [0, 1],
    )

    def explained(rows):
        return (
            kernel[:, rows] @ torch.linalg.solve(kernel[rows][:, rows] + noise[rows].diag(), kernel[rows])
        ).trace()

    for _ in range(6):
        taken.append(max(set(range(40)) - set(taken), key=lambda row: explained([*taken, row])))
    assert most_informative(kernel, kernel, noise, 2, 6).tolist() == taken[2:]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": N}, "only 1,900 users"),
        ({"size": 5, "random": 6}, "random: got 6"),
        ({"size": 5, "among": [1, 200]}, "among: only 1"),
    ],
)
def test_too_few_candidates_are_an_error(options, cause):
    with pytest.raises(ValueError, match=cause):
        suggest(labelled(range(100)), **options)


def test_evaluate_on_the_sample_tells_the_truth_of_the_others(graph, result):
    table = evaluate(graph, ["constant", "nnim+"], device="cpu")
    others = result.roles != "core"
    truth = 100 * (result.scores.argmax(1).numpy() == CLASSES)[others].mean()
    assert (table.scored_on["nnim+"], table.scored["nnim+"], table.auc_macro["constant"]) == (
        "random sample",
        200,
        50,
    )
    assert abs(table.top1["nnim+"] - truth) < 2.5 * table.top1_se["nnim+"] < 10
    assert 100 * result.scores.amax(1)[others].mean() == pytest.approx(truth, abs=5)


def test_without_a_sample_evaluate_warns_of_famous_labels():
    famous = np.argsort(-np.bincount(EDGES.ravel()))[:80]
    with pytest.warns(UserWarning, match="times as many edges.*random sample"):
        evaluate(labelled(famous), "constant", folds=2)


def test_users_by_id_or_mask_are_hidden_from_every_method():
    mask = np.arange(N) >= 300
    noise = np.where(mask, np.random.default_rng(1).integers(4, size=N), CLASSES)
    by_mask, by_id = (evaluate(Graph(EDGES, CLASSES), "cf", users=users) for users in (mask, range(300, N)))
    assert (by_mask.top1.item(), by_mask.scored.item(), by_mask.edges.item()) == (
        by_id.top1.item(),
        N - 300,
        "all",
    )
    assert evaluate(Graph(EDGES, noise), "nnim+", users=mask).auc_macro.item() < 54


def test_shares_hold_the_truth_and_say_of_whom_they_are(result):
    shares, truth = result.shares(level=0.99), np.bincount(CLASSES) / N
    assert ((shares.low <= truth) & (truth <= shares.high)).all()
    low, high = wilson(np.bincount(CLASSES[SAMPLE]) / 200, 200, 2.576)
    assert (shares.high - shares.low).mean() < 0.9 * (high - low).mean()
    assert "among all 2,000 users, with 95% intervals" in repr(result)
    plot = pytest.importorskip("nnim_torch.plot", exc_type=ImportError)
    assert "all 2,000 users" in plot.prevalence(result).legends[0].get_texts()[0].get_text()
    assert result.shares(range(FAMOUS)).share.tolist() == [1, 0, 0, 0]
    # The scores cannot know how a group was chosen, so few sampled members leave its interval wide.
    hidden = np.flatnonzero((CLASSES == 2) & (result.scores.argmax(1).numpy() != 2))[:40]
    assert result.shares(range(1000)).eval("high - low").max() < 0.2 < 0.6 < result.shares(hidden).high[2]


@pytest.mark.parametrize("share", [0.005, 0.3])
def test_intervals_cover_even_where_the_scores_are_biased(share):
    random, covered = np.random.default_rng(1), 0
    for _ in range(400):
        truth = (random.random((5100, 1)) < share) * 1.0
        scores = 0.5 * truth * random.random(truth.shape) + 0.1
        sample = SampleScores(None, torch.from_numpy(truth[:100]), torch.from_numpy(scores[:100]))
        found = estimate_shares(Tally(truth[:100].sum(0), scores[100:].sum(0), 5100, 5000), sample, 0.95)
        covered += found["low"] <= truth.mean() <= found["high"]
    assert covered >= 0.92 * 400


@pytest.mark.parametrize("method", ["nnim", "nnim+"])
def test_with_top_the_shares_are_from_before_the_cut(graph, method):
    whole, cut = (run(graph, method=method, top=top) for top in (None, 1))
    pd.testing.assert_frame_equal(cut.shares(), whole.shares(), atol=1e-4)
    assert whole.shares().low.notna().all()
    np.testing.assert_allclose(whole.shares().share, whole.shares(range(N)).share, atol=1e-4)
    for ask in (lambda: cut.shares([1]), lambda: cut.audience(0)):
        with pytest.raises(ValueError, match="without top"):
            ask()


def test_an_audience_is_the_likeliest_users(result):
    audience = result.audience(2, 300)
    assert list(audience) == ["score", "role"] and audience.score.is_monotonic_decreasing
    assert audience.score.min() >= result.scores[:, 2].sort().values[-300] > 0.3
    assert (CLASSES[audience.index] == 2).mean() > 0.8


def test_a_model_keeps_its_calibration(tmp_path):
    graph = labelled([*range(FAMOUS), *SAMPLE], random_sample=SAMPLE, directed=False)
    fit(graph).save(tmp_path / "model")
    scored, whole = load_model(tmp_path / "model").predict(graph), run(graph, method="nnim+")
    rows = whole.periphery.tolist()
    np.testing.assert_allclose(scored.to_pandas().loc[rows], whole.to_pandas().loc[rows], atol=1e-4)
    assert "calibrated" in repr(scored) and scored.shares().low.isna().all()


def test_a_bad_or_small_sample():
    with pytest.raises(ValueError, match="random_sample: 1 of its users have no labels: 70"):
        labelled(range(FAMOUS), random_sample=[3, 70])
    with pytest.raises(ValueError, match="random_sample: 1 of its ids are not nodes"):
        labelled(range(FAMOUS), random_sample=["ada"])
    with pytest.warns(UserWarning, match="only 20 labelled users"):
        small = labelled(SAMPLE, random_sample=SAMPLE[:20])
    assert run(small, method="nnim+").shares().low.isna().all()


def test_lookalikes_rank_the_others_and_give_no_shares(device, tmp_path):
    graph = Graph(EDGES, dict.fromkeys(np.flatnonzero(CLASSES == 2)[:30].tolist(), "buyer"))
    result = run(graph, method="nnim+", device=device)
    others = result.roles != "core"
    assert auc((CLASSES == 2)[others], result.scores[:, 0].cpu().numpy()[others]) > 80
    assert "no probabilities" in repr(result)
    with pytest.raises(ValueError, match="no probabilities"):
        result.shares()
    fit(graph, device=device).save(tmp_path / "model")
    assert "no probabilities" in repr(load_model(tmp_path / "model").predict({"ada": [100]}))
    for work in (lambda graph: run(graph, method="nnim"), lambda graph: evaluate(graph, "constant", folds=2)):
        with pytest.warns(UserWarning, match="the same labels"):
            work(graph)


def test_the_summary_says_how_many_labels_were_used_and_who_was_unreached():
    summary = repr(run(EDGES, CLASSES, core=[100, 101, 102, 103, 0], max_iter=0))
    assert "5 of 2,000 labelled users" in summary and "lookalikes" in summary
    assert 'method="nnim+"' in summary


@pytest.fixture
def sheets(tmp_path):
    pd.DataFrame(EDGES.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)

    def read(*contents):
        for number, content in enumerate(contents):
            (tmp_path / f"{number}.csv").write_text(content)
        return read_graph(tmp_path / "edges.csv", [tmp_path / f"{n}.csv" for n in range(len(contents))])

    return read


def sheet(cells, drawn="random", first=0):
    return "id,drawn,labels\n" + "".join(f"{first + n},{drawn},{cell}\n" for n, cell in enumerate(cells))


def test_sheets_are_merged_and_blank_rows_leave_the_sample(sheets):
    graph = sheets(
        sheet(["a;b", "[]", "", *"a" * 37, "", ""]), sheet(["b; a", "", "c"], "chosen"), "id,tag\n99,d\n"
    )
    labels = facts(graph)[1]
    assert [labels[user] for user in ("0", "1", "2", "99")] == [{"a": 1, "b": 1}, {}, {"c": 1}, {"d": 1}]
    assert graph.random_sample == [str(user) for user in range(40) if user != 2]
    with pytest.raises(ValueError, match=r"1.csv: '0' has the labels \['b'\] here, but \['a'\] in .*0.csv"):
        sheets(sheet("a", "chosen"), sheet("b", "chosen"))


def test_the_cells_of_all_sheets_are_judged_together(sheets):
    assert sheets(sheet("01", "chosen"), sheet("23", "chosen", 2)).label_names == ["0", "1", "2", "3"]
    assert facts(sheets(sheet(["yes", "no", "[]"], "chosen")))[1] == {"0": {"labels": 1}, "1": {}, "2": {}}
    assert sheets("id,drawn\n0,random\n1,ink\n").label_names == ["ink", "random"]


def test_skipped_random_rows_put_a_warning_on_every_figure(sheets):
    graph = sheets(sheet(["a", "b", ""] * 20))
    with pytest.warns(UserWarning, match="only for users like those"):
        evaluate(graph, "constant")
    result = run(graph, method="nnim+")
    assert "only for users like those" in repr(result)
    with pytest.warns(UserWarning, match="intervals are wider"):
        assert result.shares().eval("high - low").min() > 0.33


def test_the_path_from_a_follows_file(nnim, sheets, tmp_path):
    assert "drawn at random" in nnim("suggest", "edges.csv", "--size", 120, "-o", "sheet.xlsx").stderr
    book = pytest.importorskip("openpyxl").load_workbook(tmp_path / "sheet.xlsx")
    header, *rows = book.active.rows
    assert [cell.value for cell in header] == [
        "id",
        "drawn",
        "labels",
        "follows",
        "order",
        "group",
        "group_size",
        "check",
    ]
    assert "[]" in header[2].comment.text
    for user, _, cell, *_ in rows[:100]:
        cell.value = f"class {CLASSES[int(user.value)]}"
    book.save(tmp_path / "sheet.xlsx")
    assert "would be lost" in nnim("suggest", "edges.csv", "-o", "sheet.xlsx", code=1).stderr
    given = "edges.csv", "--labels", "sheet.xlsx"
    shown = nnim("evaluate", *given, "--methods", "nnim+").stdout
    assert (
        shown.splitlines()[-1].startswith("On the 40 users drawn at random, nnim+ finds")
        and "rmse" not in shown
    )
    assert "with 95% intervals" in nnim("predict", *given).stdout


def test_a_slip_in_a_sheet_is_named(read):
    edges = "source,target\n" + "".join(f"u{user},u{user + 1}\n" for user in range(9))
    rows = [f"u{user},{'random.' if user == 2 else 'random'}" for user in range(9)]
    with pytest.raises(ValueError, match=r"line 4: 'random\.' in 'drawn'"):
        read(edges, "id,drawn,labels\n" + "".join(f"{row},jazz\n" for row in rows))
    with pytest.raises(ValueError, match="its labels in one column"):
        read(edges, "id,drawn\n" + "\n".join(rows[3:]))


@pytest.mark.parametrize("is_exclusive", [True, False])
def test_calibration_learns_from_all_rare_labels_together(is_exclusive):
    """Sixty labels are each scored too high. No one of them has the examples to show that."""
    random = torch.Generator().manual_seed(0)
    true_base = torch.cat([torch.zeros(3), torch.full((60,), -6.0)])
    logits = true_base + torch.randn(4150, 63, generator=random)
    blend = Blend(None, None, None, torch.zeros(63), None, torch.ones(63), is_exclusive)
    right = blend.probabilities(logits)
    truth = torch.eye(63)[right.multinomial(1, generator=random)[:, 0]]
    truth = truth if is_exclusive else right.bernoulli(generator=random)
    logits[:, 3:] += 2

    sample, everyone = CSR.from_scipy(csr_array(truth[:150])), torch.ones(150, dtype=torch.bool)
    record = Record(
        blend, torch.arange(63), torch.arange(150), sample, logits[:150], everyone, everyone, logits
    )
    fitted = calibrated(
        blend,
        record,
        LabelShares.of(CSR.from_scipy(csr_array(truth[:400]))),
        torch.ones(()),
        torch.tensor(20.0),
        torch.zeros(63),
    ).blend
    before, after = blend.probabilities(logits), blend.probabilities(fitted.base + fitted.outer * logits)
    assert before[:, 3:].mean() > 4 * right[:, 3:].mean()
    assert after[:, 3:].mean() < 1.8 * right[:, 3:].mean()


def test_a_sample_does_not_favour_the_rare_labels_that_it_happens_to_have():
    """All labels are equally likely. The scores follow the counts in the core, as the blend's do."""
    truth = torch.full((300, 1000), 0.006).bernoulli()
    logits = ((truth.sum(0) + 1) / 450).logit().expand(300, -1)
    blend = Blend(None, None, None, torch.zeros(1000), None, torch.ones(1000), False)
    labels, users = CSR.from_scipy(csr_array(truth)), torch.arange(300)
    record = Record(blend, torch.arange(1000), users, labels, logits, users >= 0, users < 100, logits)
    shifts = calibrated(
        blend, record, LabelShares.of(labels), torch.ones(()), torch.tensor(20.0), torch.zeros(1000)
    ).blend.base
    is_seen = truth[:100].any(0)
    assert abs(shifts[is_seen].mean() - shifts[~is_seen].mean()) < 0.1


def test_the_sample_sets_the_level_beside_many_known_buyers():
    gaps = []
    for label in (1, 2, 3):
        is_buyer = label == CLASSES
        buyers = np.setdiff1d(np.flatnonzero(is_buyer), SAMPLE)
        listed = buyers[: len(buyers) * 3 // 4]
        sample = np.random.default_rng(label).permutation(np.setdiff1d(np.arange(N), listed))[:150]
        known = np.isin(np.arange(N), [*listed, *sample])
        graph = Graph(EDGES, np.where(known, is_buyer, np.nan)[:, None], random_sample=sample)
        gaps.append((run(graph, method="nnim+").scores[:, 0].cpu().numpy() - is_buyer)[~known].mean())
    assert abs(np.mean(gaps)) < 0.025


def test_evaluate_says_how_few_labels_its_macro_auc_covers(nnim, tmp_path):
    pd.DataFrame(EDGES.T, columns=["source", "target"]).to_csv(tmp_path / "edges.csv", index=False)
    labels = [f"rare{user}" if place < 4 else f"c{CLASSES[user] % 2}" for place, user in enumerate(SAMPLE)]
    sheet = pd.DataFrame({"id": SAMPLE, "drawn": "random", "labels": labels})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    said = nnim("evaluate", "edges.csv", "--labels", "sheet.csv", "--methods", "cf").stdout
    assert "the mean over only 2 of the 6 labels" in " ".join(said.split())
