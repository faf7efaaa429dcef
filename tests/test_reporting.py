import html
import re
import shutil
import subprocess

import numpy as np
import pytest

from nnim_torch import Graph, describe, report, run, segments

N = 600
RANDOM = np.random.default_rng(0)
CLASSES = np.arange(N) % 3
PAIRS = RANDOM.integers(N, size=(2, 12_000))
PAIRS = PAIRS[:, (CLASSES[PAIRS[0]] == CLASSES[PAIRS[1]]) | (RANDOM.random(12_000) < 0.05)]
NAMES = ["<script>document.title = 'ran'</script>", "a & b", "w" * 300]
IDS = [f"<img src=x>{user}" for user in range(N)]
EDGES = [(IDS[a], IDS[b]) for a, b in PAIRS.T]
LABELS = {IDS[user]: NAMES[CLASSES[user]] for user in range(120)}
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(autouse=True)
def small_map(monkeypatch):
    monkeypatch.setattr("nnim_torch.reporting.map._USERS", 60)


def text_of(graph, path, **options):
    report(graph, path / "report.html", **options)
    body = (path / "report.html").read_text().partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_it_shows_the_runs_own_shares_and_users(tmp_path):
    graph = Graph(EDGES, LABELS, random_sample=IDS[:60])
    text, result = text_of(graph, tmp_path), run(graph, method="nnim+")
    share, low, high, _ = result.shares().loc["a & b"]
    assert f"a & b {share:.0%} {low:.0%} to {high:.0%}" in text
    assert result.audience("a & b", 41).index[-1] in text  # the first after the 40 known to have it
    for sentence in ("There is a clear signal", "the 60 users who were drawn at random", "personal data"):
        assert sentence in text
    page = (tmp_path / "report.html").read_text()
    assert not re.search(r"<script|<img|<link|https?:", page)


def test_it_is_frank_without_a_signal_or_a_sample(tmp_path, device):
    shuffled = dict(
        zip(LABELS, np.random.default_rng(1).permutation([*LABELS.values()]).tolist(), strict=True)
    )
    text = text_of(Graph(EDGES, shuffled), tmp_path, device=device)
    for sentence in (
        "No signal has been shown",
        "There is no random sample",
        "may be far from the true shares",
    ):
        assert sentence in text


@pytest.mark.filterwarnings("ignore:nnim\\+. too few")
@pytest.mark.parametrize(
    ("labels", "sentence"),
    [
        (dict.fromkeys(IDS[:60:3], "buyer"), "These scores only rank"),
        (dict([*LABELS.items()][:5]), "Nothing is known of the accuracy"),
        ({IDS[user]: NAMES[CLASSES[user]] for user in range(N)}, "Everyone is labelled already"),
    ],
)
def test_other_kinds_of_labels(labels, sentence, tmp_path):
    assert sentence in text_of(Graph(EDGES, labels), tmp_path)


def test_a_wrong_name_is_refused_before_the_work(tmp_path):
    with pytest.raises(ValueError, match=r"\.html"):
        report(None, tmp_path / "report.pdf")


@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is installed")
def test_in_a_browser_it_fits_a_phone_and_runs_no_users_text(tmp_path):
    report(Graph(EDGES, LABELS, random_sample=IDS[:60]), tmp_path / "report.html")
    # A headless window cannot be as narrow as a phone, but a frame can.
    (tmp_path / "phone.html").write_text(
        '<iframe src="report.html" width="360" onload="const page = this.contentDocument, root = '
        "page.documentElement; document.body.textContent = "
        "[root.scrollWidth <= root.clientWidth, page.images.length, page.title].join('|')\"></iframe>"
    )
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [BROWSER, *flags, *offline, f"--user-data-dir={tmp_path}/profile", tmp_path / "phone.html"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    assert "true|0|Predicted interests of 600 users" in shown


def test_without_labels_it_shows_the_segments_and_ends_with_the_next_command(tmp_path, device):
    graph = Graph(EDGES, names={user: f"<b>{n}</b>" for n, user in enumerate(IDS)})
    text = text_of(graph, tmp_path, device=device)
    assert "600 users fall into 3 segments" in text and text.endswith(
        "--guesses segments.csv --size 150 -o sheet.xlsx"
    )
    best = describe(graph, segments(graph, device=device), 1).set_index("group").loc["1"]
    assert f"{best['item']} {best.share:.0%}" in text
    assert not re.search(r"<script|<img|<b>\d", (tmp_path / "report.html").read_text())


@pytest.mark.parametrize(
    ("edges", "options"), [(1_500, {"directed": False}), (12_000, {}), (5_000, {"bipartite": True})]
)
def test_a_random_graph_has_no_clear_segments(edges, options, tmp_path):
    pairs = np.random.default_rng(edges).integers(N, size=(2, edges))
    text = text_of(Graph(pairs, **options), tmp_path)
    assert "No clear segments were found" in text and "Segment 1" not in text


def test_an_audience_is_compared_with_a_rivals(tmp_path):
    fans = [(IDS[user], "ada" if CLASSES[user] else "bob") for user in range(N)]
    text = text_of(Graph(EDGES + fans), tmp_path, followers_of="ada", against="bob")
    assert "400 followers of ada fall into 2 segments" in text and "its rival, bob" in text
    text = text_of(Graph(EDGES + fans, LABELS), tmp_path, accounts=["bob"], against="ada")
    assert text.index("mean score") < text.index("Segment 1") < text.index("among the followers of ada")
