"""Rows that are chosen by ``where``, and rows that undo others."""

import pytest

RATED = """source,target,type,rating,day
1,2,follow,5,2024-01-05
2,3,block,4,2024-02-01
3,4,follow,3.5,2023-12-31
4,1,follow,,
"""
EVENTS = [
    ("1", "2", "follow"),
    ("2", "3", "follow"),
    ("3", "1", "follow"),
    ("1", "2", "unfollow"),
    ("2", "3", "unfollow"),
    ("4", "1", "unfollow"),
    ("2", "3", "follow"),
]
IN_FORCE = {("2", "3"), ("3", "1")}


@pytest.mark.parametrize(
    ("where", "followers"),
    [
        ("type!=block", "134"),
        (["type != Block", "rating>=4"], "1"),
        (["type=follow", "rating<5"], "3"),
        (["rating>3.5", "rating<=5", "type<>block"], "1"),
        ("rating=5.0", "1"),
        ("day<2024", "3"),
        (["day>=2024-01-05", "day<1 Feb 2024"], "1"),
    ],
)
def test_where_keeps_its_operator(where, followers, read):
    assert {follower for follower, _ in read(RATED, where=where)[0]} == set(followers)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("type>follow", "cannot be compared"),
        ("rating=>4", "Write it as COLUMN=VALUE"),
        ("rating>2024-01-01", "cannot be compared"),
    ],
)
def test_a_condition_that_means_nothing_is_refused(where, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(RATED, where=where)


def log(time=None, column="type", order=slice(None), words=("follow", "unfollow")):
    rows = [
        f"{u},{v},{words[event == 'unfollow']}" + (f",{time.format(n + 13)}" if time else "")
        for n, (u, v, event) in enumerate(EVENTS)
    ]
    return "\n".join([f"source,target,{column}" + (",time" if time else ""), *rows[order]]) + "\n"


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("time", ["2024-01-{}", "{}/01/2024", "{} Jan 2024", "17000000{}", "{}", "10:{}"])
@pytest.mark.parametrize(
    "names",
    [
        ("type", ("follow", "unfollow")),
        ("operation", ("CREATE", "ＤＥＬＥＴＥ.")),
        ("status", ("followed", "unfollowed")),
    ],
)
def test_the_last_event_decides(names, time, order, read):
    assert read(log(time, names[0], order, names[1]))[0] == IN_FORCE


def test_without_a_time_the_rows_must_be_in_order(read):
    assert read(log())[0] == IN_FORCE
    with pytest.raises(ValueError, match=r"line \d: 'type' makes this a log.*Add a column of times"):
        read(log(order=slice(None, None, -1)))


def test_where_on_a_log(read):
    content = log("2024-01-{}")
    assert read(content, where="type=follow")[0] == read(content, where="type!=unfollow")[0] == IN_FORCE
    assert read(content, where="time<2024-01-17")[0] == {("2", "3"), ("3", "1")}
    assert read(content, where="time<2024-01-18")[0] == {("3", "1")}
    assert read(content, where="type=unfollow")[0] == {("1", "2"), ("2", "3"), ("4", "1")}


def test_an_unlike_leaves_the_follow(read):
    rows = "1,2,follow,1\n1,2,like,2\n1,2,unlike,3\n2,3,like,4\n2,3,unlike,5\n"
    assert read(f"source,target,type,seq\n{rows}")[0] == {("1", "2")}


def test_an_undoing_far_down_counts(read):
    rows = "".join(f"{n},{n + 1},follow\n" for n in range(21_000))
    assert len(read(f"source,target,action\n{rows}0,1,unfollow\n")[0]) == 20_999
