"""What a table's columns and values mean, in files and in DataFrames alike."""

import json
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


COLUMNS = [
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
]


@pytest.mark.parametrize(("header", "row", "prefix"), COLUMNS)
def test_columns_are_judged_by_name_and_content(header, row, prefix, read):
    assert read(table(header, row))[0] == {(f"{prefix}{u}", f"{prefix}{v}") for u, v in EDGES}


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


@pytest.mark.parametrize(
    "title", ["Follows, March 2024", "Account,Other", "Export of 2024-03-01, all users, by Ann"]
)
@pytest.mark.parametrize("header", ["follower,followed", "Source,Target", "user_id,friend_id"])
def test_a_title_may_have_commas(title, header, read):
    assert read(f"{title}\n{table(header, 'u{u},u{v}')}")[0] == {(f"u{u}", f"u{v}") for u, v in EDGES}


@pytest.mark.parametrize("header", ["", "fan_key,idol_key"])
def test_a_title_never_reverses_the_edges(header, read):
    assert read(f"Follows, March 2024\n{table(header, '{u},{v}')}")[0] == {(str(u), str(v)) for u, v in EDGES}


def test_a_few_odd_names_make_no_lists(read):
    bands = [*(f"Band {n}" for n in range(17)), "Band 1; Band 2", "[brackets]", "Band 3|Band 4"]
    pairs = {(f"u{u}", bands[v]) for u, v in EDGES}
    assert read("user,artist\n" + "".join(f"{u},{v}\n" for u, v in sorted(pairs)))[0] == pairs


def test_a_namesake_does_not_join_two_sides(read):
    rows = "user,artist\n311,Band 1\nu1,311\n" + "".join(f"u{n},Band {n % 30}\n" for n in range(60))
    with pytest.raises(ValueError, match=r"share a few names.*--bipartite"):
        read(rows)


def test_friendships_that_are_listed_once_must_be_called_so(read):
    pairs = sorted(nx.gnm_random_graph(100, 300, seed=1).edges)
    rows = "".join(f"{u},{v}\n" for u, v in pairs)
    for content in (rows, f"node_1,node_2\n{rows}"):
        with pytest.raises(ValueError, match=r"listed once.*--mutual"):
            read(content)
        assert len(read(content, directed=False)[0]) == 2 * len(read(content, source=1, target=2)[0]) == 600
    assert len(read(f"source,target\n{rows}")[0]) == len(read(f"# Directed graph\n{rows}")[0]) == 300
    with pytest.raises(ValueError, match=r"listed once.*directed=False\. In a frame"):
        Graph(pd.DataFrame(pairs))


def test_a_services_answers_and_events(read):
    pairs = {(f"did:{u}", f"did:{v}") for u, v in EDGES}

    def profile(did):
        return {"handle": f"{did[4:]}.example", "did": did}

    answers = [
        {
            "subject": profile(user),
            "follows": [profile(v) for u, v in sorted(pairs) if u == user],
            "cursor": "x",
        }
        for user in sorted({u for u, _ in pairs})
    ]
    events = [
        {"did": u, "commit": {"rev": f"r{n}x", "record": {"subject": v}}}
        for n, (u, v) in enumerate(sorted(pairs))
    ]
    assert read(json.dumps(answers))[0] == read("\n".join(map(json.dumps, events)))[0] == pairs
    with pytest.raises(ValueError, match="does not say whose"):
        read(json.dumps([{"follows": answer["follows"], "cursor": "x"} for answer in answers]))


@pytest.mark.parametrize(
    "content",
    [
        "id,label\n---,-----\n101,a\n102,b\n103,a\n\n(3 rows affected)\n",
        '"101" "102" "103"\n"a" "b" "a"\n',
        '"","x"\n"101","a"\n"102","b"\n"103","a"\n',
        "Account,Survey\nuser,label\n101,a\n102,b\n103,a\n",
        "id,display_name,label\n101,Ann Lee,a\n102,Bo Ek,b\n103,Cy Vo,a\n",
        '{"labels": {"101": "a", "102": "b", "103": "a"}, "edges": [[101, 102], [103, 104]]}',
    ],
)
def test_labels_as_other_programs_write_them(content, read):
    assert read(NUMBERED, content)[1] == {"101": {"a": 1}, "102": {"b": 1}, "103": {"a": 1}}


def test_counts_are_not_taken_for_numbered_users(read):
    edges = "source,target\n" + "".join(f"{user},{user + 1}\n" for user in range(60))
    rows = "".join(f"{n % 7},{20 + n},c{n % 2}\n" for n in range(30))
    assert set(read(edges, f"posts,uid,label\n{rows}")[1]) == {str(20 + n) for n in range(30)}
    with pytest.raises(ValueError, match="--id-column"):
        read(edges, f"posts,person_no,label\n{rows}")


def test_a_first_tab_may_explain_the_labels(tmp_path):
    with pd.ExcelWriter(tmp_path / "labels.xlsx") as book:
        pd.DataFrame({"label": ["a", "b"], "means": ["jazz", "chess"]}).to_excel(
            book, sheet_name="Key", index=False
        )
        pd.DataFrame({"id": [101, 102], "label": ["a_x000D_\nb", "b"]}).to_excel(
            book, sheet_name="Users", index=False
        )
    (tmp_path / "edges.csv").write_text(NUMBERED)
    assert facts(read_graph(tmp_path / "edges.csv", tmp_path / "labels.xlsx"))[1] == {
        "101": {"a": 1, "b": 1},
        "102": {"b": 1},
    }


def test_rows_of_a_sheet_whose_boxes_nobody_reached_are_unknown(read):
    edges = "source,target\n" + "".join(f"u{user},u{user + 1}\n" for user in range(60))
    ticks = [f"{n % 2 == 0},{n % 2 == 1}" if n < 30 else "False,False" for n in range(60)]
    sheet = "id,drawn,labels,jazz,chess\n" + "".join(
        f"u{n},chosen,,{cells}\n" for n, cells in enumerate(ticks)
    )
    assert set(read(edges, sheet)[1]) == {f"u{n}" for n in range(30)}
