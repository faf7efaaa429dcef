"""What a table's columns and values mean, in files and in DataFrames alike."""

import io
import logging
from contextlib import nullcontext

import networkx as nx
import pandas as pd
import pytest
from conftest import facts

from nnim_torch import Graph, read_graph

EDGES = list(nx.gnm_random_graph(20, 60, seed=1, directed=True).edges)
FOLLOWS = "follower,followed\nann,bob\ncat,bob\ncat,dan\n"
NUMBERED = "source,target\n" + "".join(f"{user},{user + 1}\n" for user in range(100, 120))


def table(header, row):
    """The edges under a header, with the fields u, v and i, the row's number."""
    rows = (row.format(u=u, v=v, i=i, key=i * 7919 % 1009, few=i % 3) for i, (u, v) in enumerate(EDGES, 1))
    return "\n".join(filter(None, [header, *rows])) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "prefix"),
    [
        ("id,user_id,follow_user_id", "{i},{u},{v}", ""),
        ("id,a,b", "{i},{u},{v}", ""),
        ("nr,left,right", "{i},{u},{v}", ""),
        ("", "{i},{u},{v}", ""),
        ("", "{i},u{u},u{v}", "u"),
        ("", "k{key},u{u},u{v}", "u"),
        ("", "2024-01-0{few},{u},{v}", ""),
        ("", "17000000{few}0,{u},{v}", ""),
        ("", "u{u},FOLLOWS,u{v}", "u"),
        ("", "{u},FOLLOWS,{v}", ""),
        ("", "{u},{v},{few}", ""),
        ("", "{u},{v},{i}", ""),
        ("did,rkey,subject,created_at", "u{u},k{key},u{v},2024-01-01T10:00:00Z", "u"),
        ("subject_did,actor_did", "u{v},u{u}", "u"),
        ("subject,predicate,object", "u{u},follows,u{v}", "u"),
        (":START_ID(User),role,:END_ID(User),:TYPE", "u{u},r{few},u{v},FOLLOWS", "u"),
        ("target,source", "{v},{u}", ""),
        ("followeeid,followerid", "{v},{u}", ""),
        ("account,followed_by", "{v},{u}", ""),
        ("friend1,friend2", "{u},{v}", ""),
        ("user_id,friend_id,source", "{u},{v},app{few}", ""),
        ("id_1,name_1,id_2,name_2", "{u},Ann {u},{v},Ann {v}", ""),
        ("start,end,user,contact", "2024-01-01,2024-02-02,u{u},u{v}", "u"),
        ("follower_id,follower_name,followed_name", "{u},u{u},u{v}", "u"),
    ],
)
def test_columns_are_judged_by_name_and_content(header, row, prefix, read):
    expected = {(f"{prefix}{u}", f"{prefix}{v}") for u, v in EDGES}
    assert read(table(header, row))[0] == expected
    frame = pd.read_csv(io.StringIO(table(header, row)), header=0 if header else None)
    assert {(str(u), str(v)) for u, v in facts(Graph(frame))[0]} == expected


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (table("user_id,movie_id", "{u},{v}"), "--bipartite"),
        (table("user,joined", "u{u},2024-01-0{few}"), "holds dates"),
        (table("", "{u},10{few},{v}"), "--source and --target"),
        (table("source,target,type", "{u},{v},follow") + "1,2,block\n", "--where type=TYPE"),
        ("".join(f"{u} {(u + 1) % 9} {(u + 2) % 9}\n" for u in range(9)), "--shape lists"),
        (
            "a,b,c,d,e,note\n" + "".join(f"{u},0,1,0,0,x{u}\n" for u in "bcde"),
            "adjacency matrix.*--shape edges",
        ),
        (table("followed,weight", "u{v},{few}"), "only values"),
        ("0 1 2 3 4\n1 2 3 4 0\n", "two rows.*Transpose"),
        ("0,1,0,0,1\n1,1,0,0,0\n0,0,1,0,0\n", "--bipartite"),
    ],
    ids=lambda value: value[:20],
)
def test_two_readings_are_refused_with_the_option_that_decides(content, option, read):
    with pytest.raises(ValueError, match=option):
        read(content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("a b c d\nb c\nc\nd a\n", {}),
        ("a,b,c,d\nb,c,,\nc,,,\nd,a,,\n", {}),
        ("a: b c d\nb: c\nd: a\n", {}),
        ("a 3 b c d\nb 1 c\nd 1 a\nc 0\n", {}),
        ("a b c d\nb c\nd a\n", {"shape": "lists"}),
        ("user,friend_1,friend_2,friend_3\na,b,c,d\nb,c,,\nd,a,,\n", {}),
        ("user,following\na,b;c;d\nb,c\nc,\nd,a\n", {}),
        ('user,followers\nb,a\nc,"a, b"\nd,a\na,d\n', {}),
        ("source,target\na,b\na,c\n\ufeffsource,target\na,d\nb,c\nd,a\n", {}),
        ("Who,,More\nfollower,followed,since\na,b,1\na,c,1\na,d,1\nb,c,1\nd,a,1\n", {}),
        ("Who follows whom\n\n,a,b,c,d\na,0,1,1,1\nb,0,0,1,0\nc,0,0,0,0\nd,1,0,0,0\n", {}),
        ('```json\n// follows\n{"a": ["b", "c", "d"], "b": ["c"], "d": ["a"]}\n```', {}),
        ("# dst src\nb a\nc a\nd a\nc b\na d\n", {}),
        ("from,to,kind\na,b,F\na,c,f\na,d,F\nb,c,G\nd,a,F\nx,,L\n", {"where": ["kind=f", "kind=G"]}),
        ("from,to,type\na,b,Directed\na,c,Directed\na,d,Undirected\nb,c,Directed\n", {}),
        (
            '{"nodes":[{"name":"a"},{"name":"b"},{"name":"c"},{"name":"d"}],"links":[[0,1],[0,2],[0,3],[1,2],[3,0]]}',
            {},
        ),
    ],
)
def test_other_shapes(content, options, read):
    assert read(content, **options)[0] == {("a", "b"), ("a", "c"), ("a", "d"), ("b", "c"), ("d", "a")}


@pytest.mark.parametrize(
    ("opening", "is_mutual"),
    [
        ("# Undirected graph: x.txt", True),
        ("% sym unweighted", True),
        ("% asym unweighted", False),
        ("# Directed graph (each unordered pair of nodes is saved once)", False),
        ("# undirected: false", False),
    ],
)
def test_what_a_file_declares_counts(opening, is_mutual, read):
    assert (("2", "1") in read(f"{opening}\n1 2\n3 2\n")[0]) == is_mutual


@pytest.mark.parametrize("content", ["source,target,rating\n1,2,5\n3,2,-1\n", "1 2 +1\n3 2 -1\n"])
def test_a_negative_row_is_no_follow(content, read):
    with nullcontext() if "rating" in content else pytest.warns(UserWarning, match="1 rows are negative"):
        assert read(content)[0] == {("1", "2")}
    with pytest.raises(ValueError, match=r"line \d: the weight -1.0 is negative"):
        read(content, weights=True)


def test_a_column_called_weight_is_read_leniently(tmp_path):
    (path := tmp_path / "edges.csv").write_text("source,target,Weight\n1,2,4\n3,2,\n4,2,-1\n")
    for graph in (read_graph(path), Graph(pd.read_csv(path))):
        assert graph.edge_weight.tolist() == [4, 1]


@pytest.mark.parametrize(
    ("content", "weights", "expected"),
    [
        ("source,target,n,weight\n1,2,9,0.5\n3,2,9,2\n1,2,9,1\n", True, [1.5, 2]),
        ("source,target,n,weight\n1,2,9,0.5\n3,2,4,2\n", "N", [9, 4]),
        ("1;2;0,5\n3;2;2\n4;2;0\n", True, [0.5, 2]),
        ("source,target,when\n1,2,2024-01-01\n3,2,2024-01-01\n1,2,2024-01-02\n", True, [2, 1]),
        ("1 2\n3 2\n", [7, 8], [7, 8]),
    ],
)
def test_weights_in_a_file(content, weights, expected, tmp_path):
    (tmp_path / "edges").write_text(content)
    assert read_graph(tmp_path / "edges", weights=weights).edge_weight.tolist() == pytest.approx(expected)
    assert read_graph(tmp_path / "edges", weights=False).edge_weight is None
    assert (read_graph(tmp_path / "edges").edge_weight is None) == ("weight" not in content)


@pytest.mark.parametrize(
    ("cell", "fault"), [("", "missing"), ("inf", "infinite"), ("x", "no number"), ('"1,234"', "comma")]
)
def test_a_bad_weight_names_its_line(cell, fault, read):
    with pytest.raises(ValueError, match=f"line 4.*{fault}"):
        read(f"source,target,weight\n1,2,1\n\n3,2,{cell}\n", weights=True)


@pytest.mark.parametrize("mark", ["-1", "NA", "NULL", r"\N", "", "nan"])
def test_a_mark_for_unknown_is_no_class(mark, read, caplog):
    labels = f"id,class\nbob,2\ndan,0\nann,{mark}\n"
    with caplog.at_level(logging.INFO):
        assert read(FOLLOWS, labels)[1] == {"bob": {"2": 1}, "dan": {"0": 1}}
    assert "1 marked unknown" in caplog.text


def test_marks_that_are_classes(read):
    assert read(FOLLOWS, "id,class\nbob,1\ndan,-1\n")[1] == {"bob": {"1": 1}, "dan": {"-1": 1}}
    assert read(FOLLOWS, "id,class\nbob,1\ndan,-1\nann,-1\ncat,1\n")[1]["dan"] == {"-1": 1}
    assert read(FOLLOWS, "id,region\nbob,EU\ndan,NA\n", keep_na=True)[1]["dan"] == {"NA": 1}


@pytest.mark.parametrize(
    "content",
    [
        "101 a b c\n102 a\n103 b c\n",
        "102,a\n101,a,b,c\n103,b,c\n",
        "a\t101\t102\nb\t101\t103\nc\t103\t101\n".replace("102\n", "102\t101\n"),
        'Id,Label,tags\n101,Ann,"a,b,c"\n102,Bob,a\n103,Cy,"b,c"\n',
        "id,label\n101,a;b;c\nid,label\n102,a\n103,b;c\n",
        '{"id": 101, "tags": ["a", "b", "c"]}\n{"id": 102, "tags": ["a"]}\n{"id": 103, "tags": ["b", "c"]}',
    ],
)
def test_other_shapes_of_labels(content, read):
    found = {user: "".join(names) for user, names in read(NUMBERED, content)[1].items()}
    assert found == {"101": "abc", "102": "a", "103": "bc"}


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{100 + n},{n % 2},{n // 6},c{n % 3}\n" for n in range(12)),
        "Id,Label\n" + "".join(f"{100 + n},Person {n}\n" for n in range(12)),
    ],
)
def test_features_and_display_names_are_not_taken_for_labels(content, read):
    with pytest.raises(ValueError, match="--label-column"):
        read(NUMBERED, content)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a,via,b\n1,FOLLOWS,7\n2,FOLLOWS,7\n", {("1", "7"), ("2", "7")}),
        ("user_id,friend_id,source\n1,2,web\n2,3,app\n3,1,web\n", {("1", "2"), ("2", "3"), ("3", "1")}),
        (
            "".join(f"{row % 20},{30 + row % 17},{row % 19}\n" for row in range(60)),
            {(str(row % 20), str(30 + row % 17)) for row in range(60)},
        ),
    ],
    ids=["a verb", "a source that is no user", "items numbered after the users, and a count"],
)
def test_a_third_column_is_not_taken_for_an_end(text, edges, read):
    assert read(text, header=text[0].isalpha())[0] == edges
