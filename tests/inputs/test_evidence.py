"""Where a file can be read in several ways, the evidence decides, or the reader says what would."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch
from conftest import facts
from test_columns import EDGES, FOLLOWS, table
from torch_geometric.data import Data

from nnim_torch import Graph, read_graph

NAMED = {(f"u{u}", f"u{v}") for u, v in EDGES}
FOLLOWING = {f"u{user}": [f"u{v}" for u, v in EDGES if u == user] for user in range(20)}
FOLLOWERS = {f"u{user}": [f"u{u}" for u, v in EDGES if v == user] for user in range(20)}
NUMBERED = table("source,target", "{u},{v}")


def lines(form, header=""):
    return header + "".join(form(user, follows) + "\n" for user, follows in FOLLOWING.items() if follows)


def both_lists(write):
    # Each edge stands in one of the two lists only.
    halves = {
        "followers": [write([u for u in FOLLOWERS[user] if u < user]) for user in FOLLOWING],
        "following": [write([v for v in FOLLOWING[user] if v < user]) for user in FOLLOWING],
    }
    return pd.DataFrame({"user": list(FOLLOWING), **halves}).to_csv(index=False)


@pytest.mark.parametrize(
    "content",
    [
        table("id,display_name,handle,from_id", "u{v},Ann {v},@h{v},u{u}"),
        table("post_id,dst_forum,src_forum", "k{key},u{v},u{u}"),
        table('"","X1","X2"', '"{i}","u{u}","u{v}"'),
        table("V1,V2", "u{u},u{v}"),
        table('"to"\t"from"', '"{i}"\t"u{v}"\t"u{u}"'),
        table('"to" "from"', '"{i}" "u{v}" "u{u}"'),
        lines(lambda user, follows: " ".join([user, "follows", *follows])),
        lines(
            lambda user, follows: json.dumps(
                {"user": user, "friends": [{"name": "A", "id": v} for v in follows]}
            )
        ),
        lines(lambda user, follows: f'{user},"{[{"userId": v} for v in follows]}"', "user,following\n"),
        both_lists(repr),
        both_lists(";".join),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_edges_are_read_by_what_the_columns_share(content, read):
    assert read(content)[0] == NAMED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("a,edge,b", "u{u},following,u{v}") + "u1,follower,u2\n", "reverse direction"),
        (table("user,other,direction", "u{u},u{v},out") + "u1,u2,in\n", "reverse direction"),
        (table("", "{u},10{few},{v}"), r"\(0 → 101, 0 → 102\).*--source and --target"),
        ("dl n=3\nformat=edgelist1\ndata:\n1 2\n", "UCINET"),
        (
            "+------+----+\n| from | to |\n+------+----+\n| a    | b  |\n+------+----+\n",
            "drawn for the screen",
        ),
        ("| from | to |\n|---|---|\n| a | b |\n", "drawn for the screen"),
        ("account,muted\n" + "".join(f"u{n},false\n" for n in range(9)), "one account's own follows"),
        ("window.YTD.follower.part0 = []", "one account's export"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_refusal_names_the_true_cause(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_the_labels_choose_between_ids_and_names(read):
    edges = table("follower_id,followed_id,follower_name,followed_name", "{u},{v},u{u},u{v}")
    assert read(edges, "user,tag\nu1,a\nu2,b\n")[0] == NAMED
    assert read(edges, "user,tag\n1,a\n2,b\n")[0] == {(str(u), str(v)) for u, v in EDGES}


def labels(header, row):
    return header + "\n" + "".join(row(user) + "\n" for user in range(20))


@pytest.mark.parametrize(
    "content",
    [
        labels("site_id,logins,topic,graph_id", lambda n: f"{9000 + n},{n * 7 % 13},t{n % 3},{n}"),
        labels("id,followers,adds,engaged_coverage,kind", lambda n: f"{n},9,0,20.5,t{n % 3}"),
        labels("id,role,label", lambda n: f"{n},core,t{n % 3}"),
    ],
)
def test_the_users_and_their_labels_are_found_among_other_columns(content, read):
    assert read(NUMBERED, content)[1] == {str(n): {f"t{n % 3}": 1} for n in range(20)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (labels("id,faction,is_bot,private", lambda n: f"{n},t{n % 3},{n % 2},0"), "--label-column"),
        (labels("id,louvain_class,leiden_class", lambda n: f"{n},{n % 4},{n % 3}"), "--label-column"),
        (labels("id,stance", lambda n: f"{n},{n / 10 - 0.95:.2f}"), "measurement.*--as-classes"),
        (labels("id;height", lambda n: f"{n};-{n},5"), "measurement.*--as-classes"),
        ("".join(f"{n % 3}\n" for n in range(20)), "add a column of ids"),
    ],
)
def test_labels_that_no_reading_suits_are_refused(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(NUMBERED, content)


def test_numbers_stay_classes_if_they_repeat_or_if_asked(read):
    assert read(NUMBERED, labels("id,year", lambda n: f"{n},{1990 + n // 2}"))[1]["5"] == {"1992": 1}
    assert read(NUMBERED, labels("id,x", lambda n: f"{n},{n}.5"), as_classes=True)[1]["5"] == {"5.5": 1}
    assert read(FOLLOWS, "id,party\nbob,2\ndan,.\nann,3\n")[1].keys() == {"bob", "ann"}


def test_a_list_of_ids_is_one_label(read):
    assert read(FOLLOWS, "customer\nbob\ndan\n")[1] == {"bob": {"labels": 1}, "dan": {"labels": 1}}


def test_a_user_typed_in_full_width_letters_gets_a_warning(read):
    with pytest.warns(UserWarning, match="2 ids differ.*full-width"):
        read(FOLLOWS + "ａｎｎ,dan\n")


def test_an_arrow_stream_is_read(read):
    edges, sink = pa.table({"source": ["a"], "target": ["b"]}), io.BytesIO()
    with pa.ipc.new_stream(sink, edges.schema) as writer:
        writer.write_table(edges)
    assert read(sink.getvalue())[0] == {("a", "b")}


@pytest.mark.parametrize(
    ("header", "options", "side"),
    [
        ("user_id", {}, "follower"),
        ("UserID", {}, "follower"),
        ("movie", {}, "followed"),
        ("id", {"label_side": "follower"}, "follower"),
    ],
)
def test_labels_may_be_on_either_side(header, options, side, tmp_path):
    (tmp_path / "edges").write_text(table("user_id,movie_id", "{u},{v}"))
    (tmp_path / "labels").write_text(f"{header},tag\n1,a\n2,b\n")
    graph = read_graph(tmp_path / "edges", tmp_path / "labels", bipartite=True, **options)
    known = ~graph.labels.isnan().any(1).numpy()
    assert (np.array(graph.node_ids)[known].tolist(), set(graph._network.nodes.sides[known])) == (
        ["1", "2"],
        {side},
    )
    assert Graph(graph).labels.nan_to_num().equal(graph.labels.nan_to_num())


def test_ids_that_fit_both_sides_are_refused(read):
    with pytest.raises(ValueError, match=r"both sides.*--labels follower=FILE or --labels followed=FILE"):
        read(table("user_id,movie_id", "{u},{v}"), "id,tag\n1,a\n2,b\n", bipartite=True)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "jsonl"])
def test_predictions_read_back_as_labels(ending, nnim, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n@a,@b\n@c,@b\n@c,=d\n")
    (tmp_path / "labels.csv").write_text("id,label\n@b,+x\n=d,why\n")
    nnim("predict", "edges.csv", "--labels", "labels.csv", "-k", 1, "-o", f"out.{ending}")
    found = facts(read_graph(tmp_path / "edges.csv", tmp_path / f"out.{ending}"))[1]
    assert (found["@b"], found["=d"], found["@c"]) == ({"+x": 1}, {"why": 1}, {"+x": 0.5, "why": 0.5})


def test_a_dataframes_index_may_hold_the_followers():
    frame = pd.read_csv(io.StringIO(table("source,target,weight", "u{u},u{v},{i}")), index_col=0)
    assert facts(Graph(frame))[0] == NAMED
    with pytest.raises(ValueError, match="matrix"):
        Graph(pd.crosstab(frame.index, frame.target).iloc[:, :4])


def test_labels_in_objects_are_read_as_in_files():
    edges = [(0, 1), (2, 1)]
    assert facts(Graph(edges, pd.Series({0: "chess;jazz"})))[1] == {0: {"chess": 1, "jazz": 1}}
    assert facts(Graph(edges, np.array([[2.0], [np.nan], [0.0]])))[1] == {0: {2: 1}, 2: {0: 1}}
    assert facts(Graph(edges, pd.Series({0: 0.25, 1: 1.0})))[1] == {0: {0: 0.25}, 1: {0: 1}}
    data = Data(
        edge_index=torch.tensor(edges).T,
        y=torch.tensor([0, 1, 1]),
        train_mask=torch.tensor([True, True, False]),
    )
    with pytest.warns(UserWarning, match="train_mask is not used"):
        Graph(data, data.y)
