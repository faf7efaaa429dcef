import subprocess
import sys
from collections import Counter, defaultdict

import pytest
from conftest import ROOT, facts

from nnim_torch import crawl, datasets


class Service:
    """A generated network that answers for one account at a time, and fails at the call ``fails_at``."""

    def __init__(self, name=str, fails_at=None, failure=KeyboardInterrupt):
        self.follows, self.fans, self.calls = defaultdict(list), defaultdict(list), Counter()
        self.fails_at, self.failure = fails_at, failure
        for user, account in datasets.synthetic(1500, communities=4).edge_index.T.tolist():
            self.follows[name(user)].append(name(account))
            self.fans[name(account)].append(name(user))

    def following(self, user):
        self.calls["following", user] += 1
        return ((account, len(self.fans[account])) for account in self.follows[user])

    def followers(self, account):
        self.calls["followers", account] += 1
        yield from self.fans[account][:1]
        if self.calls.total() == self.fails_at:
            raise self.failure()
        yield from self.fans[account][1:]

    def crawl(self, size=60, seeds=("5",), **options):
        return crawl(seeds, self.following, self.followers, size, **options)


def test_it_always_visits_the_most_followed_account_seen():
    service = Service()
    graph = service.crawl()
    visited = [account for kind, account in service.calls if kind == "followers"]
    assert (len(visited), len(service.calls), set(service.calls.values())) == (60, 120, {1})
    for turn in range(1, 60):
        seen = {account for user in visited[:turn] for account in service.follows[user]} - set(visited[:turn])
        assert len(service.fans[visited[turn]]) == max(len(service.fans[account]) for account in seen)
    assert facts(graph)[0] == {(user, account) for account in visited for user in service.fans[account]}


@pytest.mark.parametrize("name", [str, int, lambda number: ("user", number)])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, ConnectionError])
def test_it_goes_on_where_it_stopped(name, failure, tmp_path):
    service, options = Service(name, 40, failure), {"seeds": [name(5)], "state": tmp_path / "state"}
    with pytest.raises(failure):
        service.crawl(**options)
    with options["state"].open("ab") as state:
        state.write(b'["a line that was cu')
    resumed, plain = service.crawl(**options), Service(name).crawl(seeds=[name(5)])
    assert service.calls.total() == 122
    assert (resumed.node_ids, facts(resumed)) == (plain.node_ids, facts(plain))
    assert facts(service.crawl(10, **options)) == facts(Service(name).crawl(10, [name(5)]))
    assert service.calls.total() == 122


def test_it_survives_a_kill(tmp_path):
    script = f"""if True:
        import os, sys
        sys.path[:0] = [os.path.dirname({__file__!r}), {str(ROOT / "tests")!r}]
        from test_crawl import Service
        Service(fails_at=40, failure=lambda: os._exit(9)).crawl(state="state")
    """
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    service = Service()
    assert facts(service.crawl(state=tmp_path / "state")) == facts(Service().crawl())
    assert service.calls.total() == 120 - 38


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("my notes", "not the state of a crawl"),
        ('["nnim-torch crawl",3,["5"]]\n', "newer"),
        ('["nnim-torch crawl",1,["6"]]\n', "other seeds"),
        ('["nnim-torch crawl",1,["5"]]\n["5",[[\n', "line 2, is damaged"),
    ],
)
def test_another_file_is_refused_and_left_alone(content, cause, tmp_path):
    (tmp_path / "state").write_text(content)
    with pytest.raises(ValueError, match=cause):
        Service().crawl(state=tmp_path / "state")
    assert (tmp_path / "state").read_text() == content


def test_a_state_of_version_1_opens(tmp_path):
    (tmp_path / "state").write_text('["nnim-torch crawl",1,["a"]]\n["a",[["b",2.0]],[]]\n["b",[],["a",7]]\n')
    assert facts(crawl(["a"], None, None, 2, state=tmp_path / "state"))[0] == {("a", "b"), (7, "b")}


def test_at_a_dead_end_it_turns_to_the_followers():
    fans = {"star": ["ann"], "ann": [], "moon": ["ann"]}
    graph = crawl("star", lambda user: [("moon", 1)] * (user == "ann"), fans.get, 99)
    assert facts(graph)[0] == {("ann", "star"), ("ann", "moon")}


def test_ids_without_their_counts_are_refused():
    with pytest.raises(ValueError, match="following: for 'a' it gave 'bo'"):
        crawl(["a"], lambda user: ["bo"], lambda user: [], 2)


class Gone(Exception):
    pass


def test_an_account_that_is_gone_is_named_or_skipped_for_good(tmp_path):
    service, state = Service(fails_at=40, failure=Gone), tmp_path / "state"
    with pytest.raises(Gone) as raised:
        service.crawl()
    gone = list(service.calls)[-1][1]
    assert f"account {gone!r}" in raised.value.__notes__[0]

    service = Service(fails_at=40, failure=Gone)
    service.crawl(30, state=state, skip=Gone)
    accounts = {account for _, account in facts(service.crawl(state=state))[0]}
    assert (len(accounts), gone in accounts, service.calls["followers", gone]) == (60, False, 1)


def test_a_generator_is_not_read_past_the_cap():
    def endless(account):
        yield from (f"{account}{number}" for number in range(5))
        raise AssertionError("a sixth follower was asked for")

    assert crawl("a", lambda user: [("b", 9)], endless, 2, max_followers=5).num_edges == 10


@pytest.mark.parametrize(
    ("following", "followers", "cause"),
    [
        ([(7, 1)], ["7"], "'a'.*numbers and as text: 7 from following, and '7' from followers"),
        ([], [("bo", 12)], r"followers: for 'a' it gave \('bo', 12\)"),
        ([], [{"id": "bo"}], "followers: for 'a' it gave {'id'"),
        ([], {"data": ["bo"], "meta": {}}, "followers: for 'a' it gave a whole response"),
        ({"data": [("bo", 1)]}, [], "following: for 'a' it gave a whole response"),
        ([], "bo", "followers: for 'a' it gave a str"),
    ],
)
def test_answers_that_would_make_a_wrong_graph_are_refused_and_not_recorded(
    following, followers, cause, tmp_path
):
    with pytest.raises(ValueError, match=cause):
        crawl("a", lambda user: following, lambda user: followers, 2, state=tmp_path / "state")
    assert len((tmp_path / "state").read_text().splitlines()) == 1


def star(gone=(), expires_after=None):
    """Two functions of a service whose user "a" follows twenty accounts, each with nine followers."""
    calls = []

    def following(user):
        calls.append(user)
        if user in gone or len(calls) > (expires_after or len(calls)):
            raise Gone
        return [(account, 9) for account in range(20)] * (user == "a")

    return following, lambda account: [f"fan{number}" for number in range(9)]


@pytest.mark.parametrize("skip", [Gone, lambda error: isinstance(error, Gone)])
@pytest.mark.parametrize("expires_after", [3, 19])
def test_a_service_that_stops_answering_marks_nobody_as_gone(skip, expires_after, tmp_path):
    following, followers = star(expires_after=expires_after)
    with pytest.raises(RuntimeError, match="token"):
        crawl("a", following, followers, 21, state=tmp_path / "state", skip=skip)
    assert crawl("a", *star(), 21, state=tmp_path / "state").num_edges == 21 * 9


def test_a_long_run_of_accounts_that_are_truly_gone_is_skipped():
    assert crawl("a", *star(gone=range(12)), 9, skip=Gone).num_edges == 9 * 9


def test_a_state_remembers_its_cap(tmp_path):
    (state := tmp_path / "state").write_text('["nnim-torch crawl",1,["a"]]\n')
    crawl("a", *star(), 5, state=state, max_followers=4)
    assert crawl("a", *star(), 6, state=state, max_followers=3).num_edges == 6 * 3
    with pytest.raises(ValueError, match="max_followers=4 again"):
        crawl("a", *star(), 7, state=state)

    as_version_1 = (
        state.read_text().replace('crawl",2', 'crawl",1').replace("],4]", "]]").replace("],3]", "]]")
    )
    state.write_text(as_version_1)
    with pytest.warns(UserWarning, match="just 4 followers.*max_followers"):
        crawl("a", *star(), 7, state=state)
